#include "watched_bus.h"

/* The layout of Increment Counter, from the datasheet. `out` starts after the opcode. */
#define INCREMENT_TYPE 2
#define AT_TYPE 0
#define AT_COUNTER 1
#define AT_VALUE 3

struct seen seen;
static struct rpmc_session session;

static uint32_t value_before(const uint8_t *frame)
{
    const uint8_t *bytes = frame + AT_VALUE;
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static void note(uint8_t *record, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        record[i] = bytes[i];
}

enum flashio_result flashio_transfer(const struct flashio_bus *bus, const struct flashio_op *op)
{
    (void)bus;
    if (op->out && op->out[AT_TYPE] == INCREMENT_TYPE) {
        /* The chip obeys only while its counter has the value in the frame, and then adds one. */
        CHECK(value_before(op->out) < seen.target);
        CHECK(op->out[AT_COUNTER] == session.target.counter);
        seen.increments++;
    }
    if (op->in)
        fill(op->in, op->length);
    if (op->in && op->length == RPMC_REPLY_SIZE)
        note(seen.last_reply, op->in, RPMC_REPLY_SIZE);
    return seen.increments > MOST_INCREMENTS ? FLASHIO_E_NO_CHIP : any_flashio_result();
}

enum flashio_result flashio_poll(const struct flashio_bus *bus, const struct flashio_op *op,
                                 uint32_t first_us, uint32_t limit_us)
{
    (void)bus;
    (void)first_us;
    (void)limit_us;
    CHECK(!op->out && op->length == 1);
    op->in[0] = (uint8_t)any_u32();
    return any_flashio_result();
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    CHECK(key == &session.target.hmac_key);
    fill(mac, RPMC_KEY_SIZE);
    if (size == sizeof seen.last_signed) {
        note(seen.last_signed, message, size);
        note(seen.last_mac, mac, RPMC_KEY_SIZE);
    }
    return any_bool() ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    fill(bytes, size);
    note(seen.last_tag, bytes, RPMC_TAG_SIZE);
    return any_bool() ? RPMC_OK : RPMC_E_CRYPTO;
}

struct rpmc_session *watched_session(void)
{
    static const struct rpmc_crypto crypto = {
        .struct_size = sizeof crypto, .hmac = hmac, .random = random_bytes};
    static struct flashio_bus bus;
    static struct flashio_chip chip;
    bus.max_in = any_u32();
    bus.queues = (uint8_t)any_u32();
    chip.bus = &bus;
    chip.rpmc = (struct flashio_rpmc){.counters = (uint8_t)any_u32(),
                                      .op1 = (uint8_t)any_u32(),
                                      .op2 = (uint8_t)any_u32(),
                                      .polls_status = any_bool(),
                                      .write_long_delay_us = any_u32()};
    session.chip = &chip;
    session.target = (struct rpmc_target){
        &crypto, {session.hmac_key, RPMC_KEY_SIZE, NULL}, chip.rpmc.op1, (uint8_t)any_u32()};
    session.key_data = any_u32();
    session.key_is_set = any_bool();
    return &session;
}
