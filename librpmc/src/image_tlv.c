/* The one way in which image bytes are read. */
#include "image_format.h"

enum rpmc_result rpmci_digest(struct digester *digester, const uint8_t *bytes, size_t size)
{
    if (digester->keeps_all) {
        if (size > digester->buffer_size - digester->kept)
            return RPMC_E_BAD_IMAGE;
        memmove(digester->buffer + digester->kept, bytes, size);
        digester->kept += size;
    }
    return digester->crypto->hash_update(digester->crypto->context, digester->state, bytes, size);
}

enum rpmc_result rpmci_take(struct cursor *cursor, uint8_t *bytes, size_t size)
{
    if (cursor->offset > cursor->end || size > cursor->end - cursor->offset)
        return RPMC_E_BAD_IMAGE;
    if (size == 0)
        return RPMC_OK;
    TRY(cursor->source->read(cursor->source, cursor->offset, bytes, size));
    cursor->offset += size;
    return cursor->digester ? rpmci_digest(cursor->digester, bytes, size) : RPMC_OK;
}

enum rpmc_result rpmci_pass(struct cursor *cursor, uint64_t size)
{
    const struct digester *digester = cursor->digester;
    if (!digester) {
        cursor->offset += size;
        return RPMC_OK;
    }
    while (size > 0) {
        size_t piece = digester->buffer_size - digester->kept;
        if (piece > MAX_PIECE)
            piece = MAX_PIECE;
        if (piece > size)
            piece = (size_t)size;
        if (piece == 0)
            return RPMC_E_BAD_IMAGE;
        TRY(rpmci_take(cursor, digester->buffer + digester->kept, piece));
        size -= piece;
    }
    return RPMC_OK;
}

static enum rpmc_result take_pair(struct cursor *cursor, uint16_t *first, uint16_t *second)
{
    uint8_t bytes[PAIR];
    TRY(rpmci_take(cursor, bytes, sizeof bytes));
    *first = (uint16_t)get_le(bytes, 2);
    *second = (uint16_t)get_le(bytes + 2, 2);
    return RPMC_OK;
}

enum rpmc_result rpmci_walk(struct cursor *cursor, uint16_t magic, tlv_visitor visit, void *context)
{
    uint16_t found = 0;
    uint16_t total = 0;
    TRY(take_pair(cursor, &found, &total));
    if (found != magic || total < PAIR || total - PAIR > cursor->end - cursor->offset)
        return RPMC_E_BAD_IMAGE;
    cursor->end = cursor->offset + (total - PAIR);
    while (cursor->offset < cursor->end) {
        struct cursor value;
        struct tlv tlv = {.value = &value};
        TRY(take_pair(cursor, &tlv.type, &tlv.length));
        if (tlv.length > cursor->end - cursor->offset)
            return RPMC_E_BAD_IMAGE;
        value = *cursor;
        value.end = value.offset + tlv.length;
        TRY(visit(context, &tlv));
        TRY(rpmci_pass(&value, value.end - value.offset));
        cursor->offset = value.end;
    }
    return RPMC_OK;
}
