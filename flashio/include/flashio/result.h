/**
 * @file
 * What every flashio function returns.
 */
#ifndef FLASHIO_RESULT_H
#define FLASHIO_RESULT_H

#include <flashio/api.h>

FLASHIO_BEGIN_DECLS

/** Zero is success. The numbers never change, and stay below 32. */
enum flashio_result {
    FLASHIO_OK = 0,            /**< it worked */
    FLASHIO_E_ARGUMENT = 1,    /**< the call itself is wrong */
    FLASHIO_E_BUS = 2,         /**< the bus or the programmer failed */
    FLASHIO_E_TIMEOUT = 3,     /**< the chip stayed busy, or the programmer went silent */
    FLASHIO_E_NO_CHIP = 4,     /**< nothing answers */
    FLASHIO_E_WRONG_PART = 5,  /**< the chip is not the part that was named */
    FLASHIO_E_BAD_SFDP = 6,    /**< the SFDP tables are missing or malformed */
    FLASHIO_E_UNSUPPORTED = 7, /**< the part is not known to be able to do this */
    FLASHIO_E_RANGE = 8,       /**< outside the chip, misaligned, or not a protectable range */
    FLASHIO_E_PROTECTED = 9,   /**< write protection forbids it */
    FLASHIO_E_IGNORED = 10,    /**< the chip did not do it, or reads back something else */
    FLASHIO_E_TOO_LONG = 11,   /**< the bus cannot carry the operation in one piece */
    FLASHIO_E_BUSY = 12,       /**< another process, or an unfinished operation, has the chip */
    FLASHIO_E_PERMANENT = 13,  /**< it cannot be undone, and consent was not given */
    FLASHIO_E_ADDRESSING = 14, /**< it is unknown what an address would mean to the chip */
};

/**
 * Describes a result: its cause and its remedy.
 *
 * @param result Any result.
 * @return Constant text. Never NULL.
 */
const char *flashio_result_text(enum flashio_result result);

/** Where functions that talk to the operating system put the particulars of a failure. Never grows.
 */
struct flashio_message {
    char text[512]; /**< what went wrong, as a terminated string */
};

FLASHIO_END_DECLS

#endif
