/**
 * @file
 * What every librpmc function returns.
 */
#ifndef RPMC_RESULT_H
#define RPMC_RESULT_H

#include <flashio/result.h>

FLASHIO_BEGIN_DECLS

/**
 * @def RPMC_MUST_USE
 * Marks a function whose result is a verdict, so that the compiler warns a caller who drops it.
 * Define it before including these headers to use another compiler's spelling, or none.
 */
#ifndef RPMC_MUST_USE
#if defined(__GNUC__) || defined(__clang__)
#define RPMC_MUST_USE __attribute__((__warn_unused_result__))
#elif (defined(__cplusplus) && __cplusplus >= 201703L) ||                                          \
    (defined(__STDC_VERSION__) && __STDC_VERSION__ >= 202311L)
#define RPMC_MUST_USE [[nodiscard]]
#else
#define RPMC_MUST_USE
#endif
#endif

/** Zero is success. The numbers never change; those below 32 are flashio's. */
enum rpmc_result {
    RPMC_OK = FLASHIO_OK,                 /**< it worked */
    RPMC_E_ARGUMENT = FLASHIO_E_ARGUMENT, /**< the call itself is wrong */
    RPMC_E_BUS = FLASHIO_E_BUS,           /**< the bus or the programmer failed */
    RPMC_E_TIMEOUT = FLASHIO_E_TIMEOUT, /**< the chip stayed busy, or the programmer went silent */
    RPMC_E_NO_CHIP = FLASHIO_E_NO_CHIP, /**< nothing answers */
    RPMC_E_WRONG_PART = FLASHIO_E_WRONG_PART,   /**< the chip is not the part that was named */
    RPMC_E_BAD_SFDP = FLASHIO_E_BAD_SFDP,       /**< the SFDP tables are missing or malformed */
    RPMC_E_UNSUPPORTED = FLASHIO_E_UNSUPPORTED, /**< the part is not known to be able to do this */
    RPMC_E_RANGE = FLASHIO_E_RANGE,             /**< outside the chip, misaligned, or too long */
    RPMC_E_PROTECTED = FLASHIO_E_PROTECTED,     /**< write protection forbids it */
    RPMC_E_IGNORED = FLASHIO_E_IGNORED, /**< the chip did not do it, or reads back something else */
    RPMC_E_TOO_LONG = FLASHIO_E_TOO_LONG, /**< the bus cannot carry the operation in one piece */
    RPMC_E_BUSY = FLASHIO_E_BUSY, /**< another process, or an unfinished operation, has the chip */
    RPMC_E_PERMANENT = FLASHIO_E_PERMANENT,   /**< it cannot be undone, and consent was not given */
    RPMC_E_ADDRESSING = FLASHIO_E_ADDRESSING, /**< it is unknown what an address would mean */

    /* What the extended status says. It is not signed. */
    RPMC_E_POWER_ON = 32,         /**< 00h: no OP1 has arrived since power-on */
    RPMC_E_STILL_BUSY = 33,       /**< bit 0: the command has not finished */
    RPMC_E_ROOT_KEY_REFUSED = 34, /**< bit 1 after Write Root Key: the chip did not take it */
    RPMC_E_NOT_PROVISIONED = 35,  /**< bit 1 after any other command: there is no root key */
    RPMC_E_WRONG_KEY = 36,        /**< bit 2: the signature does not fit the chip's key */
    RPMC_E_NO_HMAC_KEY = 37,      /**< bit 3: the chip has no HMAC key set */
    RPMC_E_COUNTER_MISMATCH = 38, /**< bit 4: an increment named another value */
    RPMC_E_FATAL = 39,            /**< bit 5: the chip reports that it has failed */
    RPMC_E_BAD_STATUS = 40,       /**< a value that the protocol does not define */

    /* Counters. */
    RPMC_E_NO_RPMC = 48,        /**< the chip is not known to have RPMC; no OP1 was sent */
    RPMC_E_NO_COUNTER = 49,     /**< it has no counter of that number */
    RPMC_E_FORGED_REPLY = 50,   /**< a reply's tag or signature is wrong */
    RPMC_E_NOT_CONFIRMED = 51,  /**< no signed read shows that it worked */
    RPMC_E_EXHAUSTED = 52,      /**< the counter is at FFFFFFFFh */
    RPMC_E_STEP_TOO_LARGE = 53, /**< it would take more increments than allowed */
    RPMC_E_BAD_UNIQUE_ID = 54,  /**< missing, unstable, all 00h or all FFh */
    RPMC_E_CRYPTO = 55,         /**< the crypto back end failed, or lacks the algorithm */
    RPMC_E_BAD_KEY = 56,        /**< a key cannot be read or used */
    RPMC_E_SELFTEST = 57,       /**< the chip failed a check of the selftest */

    /* Images. */
    RPMC_E_IO = 64,                  /**< an image or another file cannot be read or written */
    RPMC_E_BAD_IMAGE = 65,           /**< it is no image, or is damaged */
    RPMC_E_BAD_SIGNATURE = 66,       /**< no trusted key signed these bytes */
    RPMC_E_NO_SECURITY_COUNTER = 67, /**< the image has no signed security counter */
    RPMC_E_WRONG_COMPONENT = 68,     /**< it is for another vendor or class */
    RPMC_E_ROLLBACK = 69,            /**< an image, a state or a counter is older than allowed */
    RPMC_E_STRANDS_FALLBACK = 70,    /**< after the commit, the other slot could not boot */
    RPMC_E_ABOVE_CEILING = 71,       /**< a trusted key signed a counter that it may not sign */

    /* Attestation, and the verdicts of whatever keeps records around the library. */
    RPMC_E_BAD_EVIDENCE = 80,    /**< this unit did not sign it for this challenge */
    RPMC_E_STALE_CHALLENGE = 81, /**< the challenge has expired, or was used */
    RPMC_E_DUPLICATE = 82,       /**< the records already have this serial or chip */
    RPMC_E_DENIED = 83,          /**< the caller may not do this */
    RPMC_E_LEDGER = 84,          /**< the ledger cannot be used */
    RPMC_E_RETIRED = 85,         /**< the unit was taken out of service */

    /* Sealed state. One that is stale is RPMC_E_ROLLBACK. */
    RPMC_E_BAD_STATE = 96, /**< it is missing, or was altered */
    RPMC_E_CONFLICT = 97,  /**< it is no longer what a conditional write expected */
};

/** The kinds of result. These numbers are the exit codes of the programs. */
enum rpmc_result_kind {
    RPMC_KIND_DONE = 0,    /**< it worked */
    RPMC_KIND_VERDICT = 1, /**< against an image, evidence or a request */
    RPMC_KIND_USAGE = 2,   /**< bad usage, or an unreadable input */
    RPMC_KIND_DEVICE = 3,  /**< the device failed, or cannot do it */
    RPMC_KIND_KEY = 4,     /**< the chip and the key do not match */
};

/**
 * Names a result, for logs and programs.
 *
 * @param result Any result.
 * @return A short, stable name such as "rollback". Related results can share one.
 */
const char *rpmc_result_name(enum rpmc_result result);

/**
 * Describes a result for people: its cause and its remedy.
 *
 * @param result Any result.
 * @return Constant text. Never NULL.
 */
const char *rpmc_result_text(enum rpmc_result result);

/**
 * Sorts a result into its kind.
 *
 * @param result Any result.
 * @return The kind.
 */
enum rpmc_result_kind rpmc_result_kind_of(enum rpmc_result result);

/**
 * Passes on a flashio result.
 *
 * @param result What a flashio function returned.
 * @return The librpmc result with the same number and meaning.
 */
static inline enum rpmc_result rpmc_from_flashio(enum flashio_result result)
{
    return (enum rpmc_result)result;
}

FLASHIO_END_DECLS

#endif
