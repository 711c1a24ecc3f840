/* The client's bytes are never passed on as they came. Each operation is built here, from a table
 * of commands that leave the array alone, and takes only an address or an RPMC payload from them.
 */
#include "relay_filter.h"

#include "internal.h"

static const struct query {
    uint8_t opcode;
    uint8_t address_bytes; /* three for 5Ah even in 4-byte mode, as JESD216 requires */
    uint8_t dummy_bytes;
    uint8_t least_received;
    uint8_t most_received;
} queries[] = {
    {OP_JEDEC_ID, 0, 0, 1, RELAY_MAX_RECEIVED}, {OP_READ_STATUS1, 0, 0, 1, RELAY_MAX_RECEIVED},
    {OP_SFDP, 3, 1, 1, RELAY_MAX_RECEIVED},     {OP_UNIQUE_ID, 3, 1, 1, FLASHIO_MAX_UNIQUE_ID},
    {RELAY_OP2, 0, 1, 1, RELAY_MAX_RECEIVED},   {OP_WAKE, 0, 0, 0, 0},
};

static bool parse_query(const uint8_t *frame, size_t sent, size_t received, struct flashio_op *op)
{
    for (size_t i = 0; i < sizeof queries / sizeof queries[0]; i++) {
        const struct query *query = &queries[i];
        if (frame[0] != query->opcode || sent != 1U + query->address_bytes + query->dummy_bytes ||
            received < query->least_received || received > query->most_received)
            continue;
        op->opcode = query->opcode;
        op->address_bytes = query->address_bytes;
        op->dummy_clocks = (uint8_t)(8U * query->dummy_bytes);
        op->length = received;
        if (query->address_bytes)
            op->address = (uint32_t)frame[1] << 16 | (uint32_t)frame[2] << 8 | frame[3];
        return true;
    }
    return false;
}

/* JESD260 reserves every other type, so a maker may have given it any meaning. */
static bool parse_op1(const uint8_t *frame, size_t sent, size_t received, struct flashio_op *op)
{
    /* Write Root Key, Update HMAC Key, Increment Counter and Request Counter. */
    static const uint8_t frame_sizes[] = {RELAY_MAX_SENT, 40, 40, 48};
    if (received != 0 || sent < 2 || frame[1] >= sizeof frame_sizes ||
        sent != frame_sizes[frame[1]])
        return false;
    op->opcode = RELAY_OP1;
    op->secret = frame[1] == 0;
    op->out = frame + 1;
    op->length = sent - 1;
    return true;
}

bool fio_relay_parse(const uint8_t *frame, size_t sent, size_t received, struct flashio_op *op)
{
    *op = (struct flashio_op){.max_hz = SAFE_HZ};
    if (sent == 0)
        return false;
    if (frame[0] == RELAY_OP1)
        return parse_op1(frame, sent, received, op);
    return parse_query(frame, sent, received, op);
}

bool fio_relay_suits(const struct flashio_chip *chip, const struct flashio_op *op)
{
    if (op->opcode == RELAY_OP1 || op->opcode == RELAY_OP2)
        return chip->rpmc.counters && chip->rpmc.op1 == RELAY_OP1 && chip->rpmc.op2 == RELAY_OP2 &&
               chip->jedec_id[0] != MAKER_ATMEL;
    if (op->opcode == OP_UNIQUE_ID) /* on Micron's and Infineon's parts it reads the OTP area */
        return chip->unique_id_size && op->address == 0;
    return true;
}
