/* Plays random units of bench.py's ledger against `rpmc-fleet serve` on loopback. An attestation is
 * a new connection, a challenge, and evidence that is accepted. Prints attestations a second.
 *
 *     bench_http PORT UNITS SECONDS */
#include "bench.h"
#include "common/formats/attestation.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <pthread.h>
#include <sodium.h>
#include <string.h>

#define DEVICES 8

struct device {
    pthread_t thread;
    CURL *http;
    unsigned long port;
    uint32_t units;
    double until;
    unsigned long accepted;
    size_t size;
    uint8_t body[8192];
};

static size_t collect(const char *piece, size_t one, size_t size, void *context)
{
    struct device *device = context;
    if (one * size > sizeof device->body - device->size)
        return 0;
    memcpy(device->body + device->size, piece, size);
    device->size += size;
    return size;
}

/* Takes over `document`. */
static void post(struct device *device, const char *route, json_t *document, long then_close)
{
    char url[64];
    long status = 0;
    struct blob text = dump_object(document, false);
    snprintf(url, sizeof url, "http://127.0.0.1:%lu/v1/%s", device->port, route);
    device->size = 0;
    curl_easy_setopt(device->http, CURLOPT_URL, url);
    curl_easy_setopt(device->http, CURLOPT_POSTFIELDS, text.bytes);
    curl_easy_setopt(device->http, CURLOPT_FORBID_REUSE, then_close);
    MUST(curl_easy_perform(device->http) == CURLE_OK ? RPMC_OK : RPMC_E_BUS);
    curl_easy_getinfo(device->http, CURLINFO_RESPONSE_CODE, &status);
    MUST(status == 200 ? RPMC_OK : RPMC_E_BAD_EVIDENCE);
    blob_free(&text);
    json_decref(document);
}

/* Signs as the chip would. Unit n has n as the last bytes of its unique ID. */
static void answer(uint32_t number, const struct rpmc_challenge *challenge,
                   struct rpmc_evidence *evidence)
{
    struct rpmc_unit unit = {.jedec_id = {0xc8, 0x60, 0x18}, .unique_id_size = 16};
    uint32_t wire = htonl(number);
    memcpy(unit.unique_id + 12, &wire, sizeof wire);
    evidence->counters = challenge->counters;
    for (unsigned i = 0; i < challenge->counters; i++) {
        uint8_t root[RPMC_KEY_SIZE];
        uint8_t key[RPMC_KEY_SIZE];
        uint8_t message[RPMC_TAG_SIZE + 4] = {[RPMC_TAG_SIZE + 3] = 7};
        const struct rpmc_key root_key = {root, sizeof root, NULL};
        MUST(rpmc_derive_root_key(rpmc_sodium(), master_key(), &unit, i, root));
        MUST(rpmc_derive_hmac_key(rpmc_sodium(), &root_key, challenge->key_data, key));
        memcpy(message, challenge->tag, RPMC_TAG_SIZE);
        evidence->values[i] = 7;
        crypto_auth_hmacsha256(evidence->signatures[i], message, sizeof message, key);
    }
}

static void attest(struct device *device)
{
    uint32_t number = 1 + randombytes_uniform(device->units);
    struct envelope envelope;
    struct rpmc_challenge challenge;
    struct rpmc_evidence evidence;
    json_t *document = NULL;
    post(device, "challenges", json_pack("{so}", "serial", json_sprintf("U%08u", number)), 0);
    MUST(parse_object(device->body, device->size, "the challenge", &document).code);
    MUST(challenge_from_json(document, &envelope, &challenge).code);
    answer(number, &challenge, &evidence);
    post(device, "evidence", evidence_to_json(&envelope, &evidence), 1);
    json_decref(document);
}

static void *run_device(void *context)
{
    struct device *device = context;
    device->http = curl_easy_init();
    curl_easy_setopt(device->http, CURLOPT_PROXY, "");
    curl_easy_setopt(device->http, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(device->http, CURLOPT_TIMEOUT, 30L);
    curl_easy_setopt(device->http, CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(device->http, CURLOPT_WRITEDATA, device);
    for (; real_seconds() < device->until; device->accepted++)
        attest(device);
    curl_easy_cleanup(device->http);
    return NULL;
}

int main(int argc, char **argv)
{
    static struct device devices[DEVICES];
    unsigned long accepted = 0;
    MUST(argc == 4 && rpmc_sodium() ? RPMC_OK : RPMC_E_ARGUMENT);
    curl_global_init(CURL_GLOBAL_DEFAULT);
    double started = real_seconds();
    for (struct device *device = devices; device < devices + DEVICES; device++) {
        device->port = strtoul(argv[1], NULL, 10);
        device->units = (uint32_t)strtoul(argv[2], NULL, 10);
        device->until = started + strtod(argv[3], NULL);
        MUST(pthread_create(&device->thread, NULL, run_device, device));
    }
    for (const struct device *device = devices; device < devices + DEVICES; device++) {
        pthread_join(device->thread, NULL);
        accepted += device->accepted;
    }
    printf("%.1f\n", (double)accepted / (real_seconds() - started));
    return 0;
}
