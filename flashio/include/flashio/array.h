/** @file Reading, programming and erasing the memory array. */
#ifndef FLASHIO_ARRAY_H
#define FLASHIO_ARRAY_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/** Returns FLASHIO_OK if the range lies in the part of the chip that can be addressed. */
enum flashio_result flashio_check_range(const struct flashio_chip *chip, uint32_t address,
                                        size_t length);

/** Reads on the most lanes that the bus, the chip and its QE bit allow. It never sets QE. */
enum flashio_result flashio_read(const struct flashio_chip *chip, uint32_t address, uint8_t *data,
                                 size_t length);

/**
 * Programs page by page, which can only clear bits. It does not read back; flashio_write does.
 *
 * On a bus that queues, the page after one that fails may have been programmed too.
 */
enum flashio_result flashio_program(const struct flashio_chip *chip, uint32_t address,
                                    const uint8_t *data, size_t length);

/** Erases one aligned unit, whose `size` is one of those in `chip->erase`, and waits for it. */
enum flashio_result flashio_erase(const struct flashio_chip *chip, uint32_t address, uint32_t size);

/**
 * Like flashio_erase, but returns while the chip is at work. Follow it with flashio_wait.
 *
 * The other functions here select the first bank of a large chip, and then put its own back. This
 * one could not, so with another bank selected it returns FLASHIO_E_ADDRESSING.
 */
enum flashio_result flashio_erase_start(const struct flashio_chip *chip, uint32_t address,
                                        uint32_t size);

/** Waits until no program, erase or status write is running, for at most `limit_us`. */
enum flashio_result flashio_wait(const struct flashio_chip *chip, uint32_t limit_us);

enum flashio_stage {
    FLASHIO_STAGE_READ,
    FLASHIO_STAGE_WRITE,
    FLASHIO_STAGE_VERIFY,
};

/** What flashio_write is to do. */
struct flashio_write_job {
    size_t struct_size; /**< sizeof(struct flashio_write_job) */
    uint32_t address;
    size_t length;
    const uint8_t *data; /**< NULL stands for all FFh */
    /** Working memory: at least the smallest erase unit. No larger unit than fits is erased. */
    uint8_t *scratch;
    size_t scratch_size;
    /** Optional. `done` counts up to `total` within each stage. */
    void (*progress)(void *context, enum flashio_stage stage, uint32_t done, uint32_t total);
    void *context;
};

/** What flashio_write did. */
struct flashio_write_report {
    uint32_t erases;
    uint32_t erased_bytes;
    uint32_t programmed_pages;
    uint32_t reserved[5];
};

/**
 * Makes any range of the chip hold the job's data, and verifies it. `report` may be NULL.
 *
 * It skips what is already right and picks the erases that take the least typical time. If a byte
 * that must change is protected, it changes nothing. Neighbouring bytes are kept; but those that
 * share the smallest erase unit with either end of the range exist only in `scratch` while that
 * unit is rewritten, and a power cut then loses them.
 */
enum flashio_result flashio_write(const struct flashio_chip *chip,
                                  const struct flashio_write_job *job,
                                  struct flashio_write_report *report);

FLASHIO_END_DECLS

#endif
