/* rpmc_evidence_verify against the twelve HMACs that four counters need, called straight from
 * libsodium. One row: our seconds, their seconds, each the best of several rounds. */
#include "provisioned.h"

#include <sodium.h>

#define ROUNDS 15
#define REPEATS 2000

/* For each counter: the root key, the HMAC key and the reply. */
static void bare_hmacs(void)
{
    static const size_t sizes[] = {46, 4, 16};
    static const uint8_t message[46];
    uint8_t keys[4][RPMC_KEY_SIZE] = {{0}};
    for (size_t counter = 0; counter < 4; counter++)
        for (size_t i = 0; i < 3; i++)
            crypto_auth_hmacsha256(keys[i + 1], message, sizes[i], keys[i]);
}

static double better(double best, double started)
{
    double took = (real_seconds() - started) / REPEATS;
    return took < best ? took : best;
}

int main(void)
{
    const struct rpmc_crypto *crypto = rpmc_sodium();
    struct flashsim *sim = make_chip(FLASHSIM_INSTANT);
    struct flashio_chip chip;
    struct rpmc_provision provision;
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence;
    double ours = 1;
    double bare = 1;
    provision_chip(sim, &chip, &provision);
    MUST(rpmc_challenge_make(&challenge, crypto, master_key(), &provision.unit));
    MUST(rpmc_attest(&chip, &challenge, &evidence));
    for (int round = 0; round < ROUNDS; round++) {
        double started = real_seconds();
        for (int i = 0; i < REPEATS; i++)
            MUST(rpmc_evidence_verify(&evidence, &challenge, crypto, master_key(), &provision.unit,
                                      NULL));
        ours = better(ours, started);
        started = real_seconds();
        for (int i = 0; i < REPEATS; i++)
            bare_hmacs();
        bare = better(bare, started);
    }
    printf("%.9f\t%.9f\n", ours, bare);
    flashsim_close(sim);
    return 0;
}
