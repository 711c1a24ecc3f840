#include "rig.h"

#include <sodium.h>

#define RPMC_HZ 104000000U

const uint8_t root_key[RPMC_KEY_SIZE] = {0x81, 0x02, 0x93, 0x04, 0xa5};
const uint8_t other_key[RPMC_KEY_SIZE] = {0x18, 0x20, 0x39, 0x40, 0x5a};
const uint8_t master_key[RPMC_KEY_SIZE] = {0xc1, 0x01, 0xd2, 0x02, 0xe3};

struct flashsim *sim;
const struct flashsim_stats *stats;
struct flashio_bus bus;
struct flashio_chip chip;
struct rpmc_session session;
struct rpmc_provision provision;
enum flashio_result (*interceptor)(const struct flashio_op *op);
unsigned frames_sent[4];
struct rpmc_crypto crypto;
unsigned crypto_calls;
unsigned failing_call;
int open_hashes;

static const struct rpmc_crypto *inner;
static uint8_t op1;
static uint8_t op2;

uint32_t random_below(uint32_t limit)
{
    static unsigned short seed[3] = {2, 6, 0};
    return (uint32_t)nrand48(seed) % limit;
}

bool is_filled(const void *memory, size_t size, uint8_t value)
{
    const uint8_t *bytes = memory;
    while (size > 0 && bytes[size - 1] == value)
        size--;
    return size == 0;
}

bool is_frame(const struct flashio_op *op, enum rpmc_command command)
{
    return op->opcode == op1 && op->out && op->out[0] == command;
}

static bool fails_now(void)
{
    return ++crypto_calls == failing_call;
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    if (fails_now())
        return RPMC_E_CRYPTO;
    return inner->hmac(context, key->handle ? KEY(key->handle) : key, message, size, mac);
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_below(256);
    return fails_now() ? RPMC_E_CRYPTO : RPMC_OK;
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    assert_int_equal(open_hashes, 0);
    enum rpmc_result result = fails_now() ? RPMC_E_CRYPTO : inner->hash_begin(context, hash, state);
    open_hashes += result == RPMC_OK;
    return result;
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    return fails_now() ? RPMC_E_CRYPTO : inner->hash_update(context, state, data, size);
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    open_hashes--;
    OK(inner->hash_end(context, state, digest));
    return fails_now() ? RPMC_E_CRYPTO : RPMC_OK;
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    if (fails_now())
        return RPMC_E_CRYPTO;
    return inner->verify(context, key, message, size, signature, signature_size);
}

void rig_reset_crypto(void)
{
    if (!inner)
        inner = rpmc_sodium();
    crypto = (struct rpmc_crypto){sizeof crypto, NULL,        hmac,     random_bytes,
                                  hash_begin,    hash_update, hash_end, verify};
    crypto_calls = failing_call = 0;
}

enum flashio_result rig_transfer(const struct flashio_op *op)
{
    for (unsigned command = 0; command < COUNT(frames_sent); command++)
        frames_sent[command] += is_frame(op, command);
    assert_int_equal(op->secret, is_frame(op, RPMC_WRITE_ROOT_KEY));
    return flashsim_bus(sim)->transfer(bus.context, op);
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    (void)context;
    return interceptor ? interceptor(op) : rig_transfer(op);
}

void rig_open(struct flashsim_config config)
{
    static const uint8_t unique_id[FLASHIO_MAX_UNIQUE_ID] = {1, 2, 3, 4, 5};
    config.struct_size = sizeof config;
    config.size = 65536; /* a small array is quicker to make, and some tests make thousands */
    if (!config.unique_id)
        config.unique_id = unique_id;
    op1 = config.op1 ? config.op1 : OP1;
    op2 = config.op2 ? config.op2 : OP2;
    flashsim_close(sim);
    OK(flashsim_open(&sim, &config, NULL));
    stats = flashsim_stats(sim);
    bus = *flashsim_bus(sim);
    bus.transfer = transfer;
    interceptor = NULL;
    memset(frames_sent, 0, sizeof frames_sent);
    rig_reset_crypto();
    OK(flashio_probe(&chip, &bus, NULL));
}

void rig_open_keyed(struct flashsim_config config)
{
    rig_open(config);
    if (config.quirks & FLASHSIM_NO_RPMC_TABLE)
        OK(flashio_probe(&chip, &bus, flashio_part_find("GD25LR128D")));
    assert_int_equal(raw_write_key(0, root_key), RPMC_STATUS_SUCCESS);
    OK(rpmc_session_open_root(&session, &chip, &crypto, 0, KEY(root_key), 0));
    crypto_calls = 0;
}

int rig_teardown(void **state)
{
    (void)state;
    flashsim_close(sim);
    sim = NULL;
    return 0;
}

enum rpmc_result provision_chip(void)
{
    enum rpmc_result result = rpmc_provision_identify(&provision, &chip);
    if (result == RPMC_OK)
        result = rpmc_provision_survey(&provision, &chip, &crypto, KEY(master_key));
    if (result == RPMC_OK)
        result = rpmc_provision_apply(&provision, &chip, &crypto, KEY(master_key));
    return result;
}

void open_credential(unsigned counter)
{
    OK(rpmc_session_open(&session, &chip, &crypto, counter, KEY(provision.hmac_keys[counter]),
                         RPMC_CREDENTIAL_KEY_DATA));
}

void assert_reads(uint32_t expected)
{
    uint32_t value = ~expected;
    OK(rpmc_counter_read(&session, &value));
    assert_int_equal(value, expected);
}

void raw_hmac(const uint8_t *key, const uint8_t *message, size_t size, uint8_t *mac)
{
    crypto_auth_hmacsha256(mac, message, size, key);
}

void raw_be32(uint8_t *bytes, uint32_t value)
{
    for (int i = 3; i >= 0; i--, value >>= 8)
        bytes[i] = (uint8_t)value;
}

void raw_reply(uint8_t reply[RPMC_REPLY_SIZE])
{
    const uint8_t command[] = {op2, 0xff};
    const struct flashsim_phase phases[] = {{1, command, NULL, sizeof command},
                                            {1, NULL, reply, RPMC_REPLY_SIZE}};
    OK(flashsim_transfer(sim, phases, COUNT(phases), RPMC_HZ));
}

uint8_t raw_status(void)
{
    uint8_t reply[RPMC_REPLY_SIZE];
    raw_reply(reply);
    return reply[0];
}

void raw_start(const uint8_t *frame, size_t size)
{
    OK(flashsim_transfer(sim, &(struct flashsim_phase){1, frame, NULL, size}, 1, RPMC_HZ));
}

uint8_t raw_send(const uint8_t *frame, size_t size)
{
    flashsim_advance(sim, SECOND_NS / 3);
    raw_start(frame, size);
    flashsim_advance(sim, SECOND_NS / 3);
    return raw_status();
}

uint8_t raw_write_key(uint8_t counter, const uint8_t *root)
{
    uint8_t frame[64] = {op1, 0, counter};
    raw_hmac(root, frame, 4, frame + 32); /* the key then covers the four bytes that are cut off */
    memcpy(frame + 4, root, RPMC_KEY_SIZE);
    return raw_send(frame, sizeof frame);
}

static uint8_t send_signed(uint8_t command, uint8_t counter, const uint8_t *root, uint32_t key_data,
                           uint32_t payload)
{
    uint8_t frame[40] = {op1, command, counter};
    uint8_t key[RPMC_KEY_SIZE];
    raw_be32(frame + 4, key_data);
    raw_hmac(root, frame + 4, 4, key);
    raw_be32(frame + 4, payload);
    raw_hmac(key, frame, 8, frame + 8);
    return raw_send(frame, sizeof frame);
}

uint8_t raw_update(uint8_t counter, const uint8_t *root, uint32_t key_data)
{
    return send_signed(1, counter, root, key_data, key_data);
}

uint8_t raw_increment(uint8_t counter, const uint8_t *root)
{
    raw_update(counter, root, 0);
    return send_signed(2, counter, root, 0, flashsim_counter(sim, counter));
}
