/* Proves a chip's counters to a verifier: example-attest PROGRAMMER MASTER_KEY
 *
 * This one program plays both sides. In a product the verifier is a server, which alone has the
 * master key, and the challenge and the evidence travel over a network. */
#include "device.h"

#include <rpmc/openssl.h>

#include <inttypes.h>
#include <stdio.h>

static enum rpmc_result attest(const struct flashio_chip *chip, const struct rpmc_key *master_key,
                               const struct rpmc_unit *unit)
{
    /* The verifier makes a challenge, and keeps a copy. It must accept each one only once. */
    struct rpmc_challenge challenge;
    enum rpmc_result result = rpmc_challenge_make(&challenge, rpmc_openssl(), master_key, unit);
    if (result != RPMC_OK)
        return result;

    /* The device passes it to the chip. For that it needs no key and no cryptography. */
    struct rpmc_evidence evidence;
    result = rpmc_attest(chip, &challenge, &evidence);
    if (result != RPMC_OK)
        return result;

    /* The verifier checks the answers against its own copy, and only then believes the values. */
    result = rpmc_evidence_verify(&evidence, &challenge, rpmc_openssl(), master_key, unit, NULL);
    for (unsigned i = 0; result == RPMC_OK && i < evidence.counters; i++)
        printf("counter %u is %" PRIu32 "\n", i, evidence.values[i]);
    return result;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: example-attest PROGRAMMER MASTER_KEY\n", stderr);
        return RPMC_KIND_USAGE;
    }
    struct device device;
    struct rpmc_provision record;
    enum rpmc_result result = device_open(&device, argv[1], argv[2]);
    /* This makes the unit's record as the factory did, and writes nothing. A real verifier takes
     * the record from its ledger, or else one genuine board could answer for all others. */
    if (result == RPMC_OK)
        result = rpmc_provision_identify(&record, &device.chip);
    if (result == RPMC_OK)
        result = attest(&device.chip, &device.key, &record.unit);
    return device_finish(&device, result);
}
