#include "internal.h"

#include <flashio/array.h>
#include <flashio/otp.h>

enum match {
    MATCH_EQUAL,
    MATCH_REACHABLE, /* by clearing bits alone */
};

uint32_t flashio_otp_size(const struct flashio_chip *chip)
{
    return chip->part ? chip->part->otp_size : 0;
}

static uint32_t address_of(unsigned number, uint32_t offset)
{
    return (uint32_t)number << 12 | offset;
}

static uint32_t lock_bit(unsigned number)
{
    return FLASHIO_SR_LB1 << (number - 1);
}

static enum flashio_result check(const struct flashio_chip *chip, unsigned number, uint32_t offset,
                                 size_t length)
{
    uint32_t size = flashio_otp_size(chip);
    if (!size)
        return FLASHIO_E_UNSUPPORTED;
    if (number < 1 || number > FLASHIO_OTP_REGISTERS || offset > size || length > size - offset)
        return FLASHIO_E_RANGE;
    return FLASHIO_OK;
}

static enum flashio_result check_unlocked(const struct flashio_chip *chip, unsigned number)
{
    uint32_t status = 0;
    TRY(fio_await_writable(chip, &status));
    return (status & lock_bit(number)) ? FLASHIO_E_PROTECTED : FLASHIO_OK;
}

static enum flashio_result read_register(const struct flashio_chip *chip, uint32_t address,
                                         uint8_t *data, size_t length)
{
    struct flashio_op op = fio_area_read(OP_OTP_READ, address, data, length);
    return fio_read_pieces(chip->bus, &op);
}

enum flashio_result flashio_otp_read(const struct flashio_chip *chip, unsigned number,
                                     uint32_t offset, uint8_t *data, size_t length)
{
    TRY(check(chip, number, offset, length));
    TRY(flashio_wait(chip, IDLE_LIMIT_US));
    return read_register(chip, address_of(number, offset), data, length);
}

/* NULL data stands for all FFh. */
static enum flashio_result compare(const struct flashio_chip *chip, uint32_t address,
                                   const uint8_t *data, size_t length, enum match match)
{
    uint8_t piece[64];
    for (size_t done = 0; done < length; done += sizeof piece) {
        size_t size = fio_min(length - done, sizeof piece);
        TRY(read_register(chip, address + (uint32_t)done, piece, size));
        for (size_t i = 0; i < size; i++) {
            uint8_t wanted = data ? data[done + i] : 0xff;
            if (match == MATCH_REACHABLE && (wanted & ~piece[i]))
                return FLASHIO_E_RANGE;
            if (match == MATCH_EQUAL && wanted != piece[i])
                return FLASHIO_E_IGNORED;
        }
    }
    return FLASHIO_OK;
}

enum flashio_result flashio_otp_program(const struct flashio_chip *chip, unsigned number,
                                        uint32_t offset, const uint8_t *data, size_t length)
{
    uint32_t address = address_of(number, offset);
    struct flashio_op op = {.opcode = OP_OTP_PROGRAM,
                            .address_bytes = 3,
                            .address = address,
                            .max_hz = SAFE_HZ,
                            .out = data,
                            .length = length};
    TRY(check(chip, number, offset, length));
    TRY(check_unlocked(chip, number));
    TRY(compare(chip, address, data, length, MATCH_REACHABLE));
    TRY(fio_program_pieces(chip, &op));
    return compare(chip, address, data, length, MATCH_EQUAL);
}

enum flashio_result flashio_otp_erase(const struct flashio_chip *chip, unsigned number)
{
    struct flashio_op op = {.opcode = OP_OTP_ERASE,
                            .address_bytes = 3,
                            .address = address_of(number, 0),
                            .max_hz = SAFE_HZ};
    TRY(check(chip, number, 0, 0));
    TRY(check_unlocked(chip, number));
    TRY(fio_start_write(chip->bus, &op));
    TRY(fio_finish_write(chip->bus, chip->erase[0].typical_us, chip->erase[0].max_us));
    return compare(chip, op.address, NULL, flashio_otp_size(chip), MATCH_EQUAL);
}

enum flashio_result flashio_otp_lock(const struct flashio_chip *chip, unsigned number,
                                     unsigned flags)
{
    TRY(check(chip, number, 0, 0));
    return flashio_status_update(chip, lock_bit(number), lock_bit(number),
                                 flags & FLASHIO_PERMANENT);
}
