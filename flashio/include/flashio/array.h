/**
 * @file
 * Reading, programming and erasing the memory array.
 */
#ifndef FLASHIO_ARRAY_H
#define FLASHIO_ARRAY_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/**
 * Checks that a range lies in the part of the chip that can be addressed. It sends nothing.
 *
 * @param chip The chip, from flashio_probe().
 * @param address The address of the first byte.
 * @param length The number of bytes.
 * @return FLASHIO_OK if it does. FLASHIO_E_RANGE if it runs past the chip's end,
 *         FLASHIO_E_UNSUPPORTED if the chip's size is unknown or the range is beyond `chip->reach`,
 *         and FLASHIO_E_ARGUMENT if `chip` has no bus.
 */
enum flashio_result flashio_check_range(const struct flashio_chip *chip, uint32_t address,
                                        size_t length);

/**
 * Reads from the array, once the chip is idle.
 *
 * It uses the most lanes that the bus, the chip and its Quad Enable bit allow. It never sets that
 * bit.
 *
 * @param chip The chip, from flashio_probe().
 * @param address The address of the first byte.
 * @param[out] data The bytes.
 * @param length The number of bytes.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). Otherwise the failure of the bus or
 *         the chip.
 */
enum flashio_result flashio_read(const struct flashio_chip *chip, uint32_t address, uint8_t *data,
                                 size_t length);

/**
 * Programs page by page, which can only clear bits. It does not read back; flashio_write does.
 *
 * On a bus that queues, the page after one that fails may have been programmed too.
 *
 * @param chip The chip, from flashio_probe().
 * @param address The address of the first byte.
 * @param data The bytes to program.
 * @param length The number of bytes.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). FLASHIO_E_PROTECTED if the range is
 *         known to be protected, FLASHIO_E_BUSY while an operation is suspended, and
 *         FLASHIO_E_IGNORED if the chip did not take the command. Otherwise the failure of the bus
 *         or the chip.
 */
enum flashio_result flashio_program(const struct flashio_chip *chip, uint32_t address,
                                    const uint8_t *data, size_t length);

/**
 * Erases one erase unit, and waits until the chip has finished.
 *
 * @param chip The chip, from flashio_probe().
 * @param address The start of the unit, a multiple of `size`.
 * @param size One of the sizes in `chip->erase`.
 * @return FLASHIO_OK. FLASHIO_E_RANGE if there is no such unit, and FLASHIO_E_UNSUPPORTED if no
 *         erase command is known. FLASHIO_E_PROTECTED if the range is known to be protected,
 *         FLASHIO_E_BUSY while an operation is suspended, and FLASHIO_E_IGNORED if the chip did not
 *         take the command. Otherwise the failure of the bus or the chip.
 */
enum flashio_result flashio_erase(const struct flashio_chip *chip, uint32_t address, uint32_t size);

/**
 * Starts an erase, and returns while the chip is at work. Follow it with flashio_wait().
 *
 * A chip above 16 MiB may have another 16 MiB bank selected than its first. The other functions
 * here select the first bank, and put the old one back when they finish. This one returns too early
 * for that, so it refuses such a chip.
 *
 * @param chip The chip, from flashio_probe().
 * @param address The start of the unit, a multiple of `size`.
 * @param size One of the sizes in `chip->erase`.
 * @return FLASHIO_E_ADDRESSING if another bank is selected. Otherwise as flashio_erase().
 */
enum flashio_result flashio_erase_start(const struct flashio_chip *chip, uint32_t address,
                                        uint32_t size);

/**
 * Waits until no program, erase or status write is running.
 *
 * @param chip The chip, from flashio_probe().
 * @param limit_us The longest wait, in microseconds.
 * @return As flashio_poll().
 */
enum flashio_result flashio_wait(const struct flashio_chip *chip, uint32_t limit_us);

/** What flashio_write() is doing when it reports progress. */
enum flashio_stage {
    FLASHIO_STAGE_READ,   /**< reading what the chip holds */
    FLASHIO_STAGE_WRITE,  /**< erasing and programming */
    FLASHIO_STAGE_VERIFY, /**< reading it back */
};

/** What flashio_write is to do. */
struct flashio_write_job {
    size_t struct_size;  /**< sizeof(struct flashio_write_job) */
    uint32_t address;    /**< of the first byte; it need not be aligned */
    size_t length;       /**< in bytes */
    const uint8_t *data; /**< the new bytes; NULL stands for all FFh */
    /** Working memory: at least the smallest erase unit. No larger unit than fits is erased. */
    uint8_t *scratch;
    size_t scratch_size; /**< in bytes */
    /**
     * Reports progress, and may be NULL. It must not use the chip.
     *
     * @param context The `context` member of this struct.
     * @param stage The stage that has advanced.
     * @param done How much of that stage is done. It counts up to `total`.
     * @param total The value that `done` ends at.
     */
    void (*progress)(void *context, enum flashio_stage stage, uint32_t done, uint32_t total);
    void *context; /**< passed to `progress` */
};

/** What flashio_write did. */
struct flashio_write_report {
    uint32_t erases;           /**< how many erase commands it sent */
    uint32_t erased_bytes;     /**< how much those erased together */
    uint32_t programmed_pages; /**< how many pages it programmed */
    uint32_t reserved[5];      /**< room for later releases */
};

/**
 * Makes any range of the chip hold the job's data, and verifies it.
 *
 * It skips what is already right and picks the erases that take the least typical time. If a byte
 * that must change is protected, it changes nothing. Neighbouring bytes are kept; but those that
 * share the smallest erase unit with either end of the range exist only in `scratch` while that
 * unit is rewritten, and a power cut then loses them.
 *
 * @param chip The chip, from flashio_probe().
 * @param job The range, the data and the working memory.
 * @param[out] report What was done. It may be NULL.
 * @return FLASHIO_OK, or a refusal of flashio_check_range(). FLASHIO_E_ARGUMENT if `scratch` is too
 *         small, FLASHIO_E_PROTECTED if a byte that must change is protected, and FLASHIO_E_IGNORED
 *         if the chip reads back something else. Otherwise a failure of flashio_erase().
 */
enum flashio_result flashio_write(const struct flashio_chip *chip,
                                  const struct flashio_write_job *job,
                                  struct flashio_write_report *report);

FLASHIO_END_DECLS

#endif
