/**
 * @file
 * The frames of JESD260, built and checked without a bus.
 *
 * JESD260 is the standard that defines RPMC. A *frame* is the bytes of one command.
 */
#ifndef RPMC_FRAME_H
#define RPMC_FRAME_H

#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

/** The most counters that a chip can have. */
#define RPMC_MAX_COUNTERS 16
/** The bytes in a tag: the random number that makes a signed reply fresh. */
#define RPMC_TAG_SIZE 12
/** The bytes in the longest frame, which is Write Root Key. */
#define RPMC_MAX_FRAME 64
/** An OP2 reply: extended status, tag, value and signature. */
#define RPMC_REPLY_SIZE 49

/** The four commands, numbered as in a frame's second byte. */
enum rpmc_command {
    RPMC_WRITE_ROOT_KEY = 0,    /**< gives a counter its root key, once */
    RPMC_UPDATE_HMAC_KEY = 1,   /**< makes the chip derive the key that signs the next two */
    RPMC_INCREMENT_COUNTER = 2, /**< adds one */
    RPMC_REQUEST_COUNTER = 3,   /**< asks for the value, signed */
};

/** The bits of the extended status, which is the first byte of a reply and is not signed. */
enum rpmc_status_bit {
    RPMC_STATUS_BUSY = 0x01,             /**< the command is still running */
    RPMC_STATUS_ROOT_KEY = 0x02,         /**< a root key was refused, or the counter has none */
    RPMC_STATUS_SIGNATURE = 0x04,        /**< the signature, or the frame's form, is wrong */
    RPMC_STATUS_NO_HMAC_KEY = 0x08,      /**< Update HMAC Key must come first */
    RPMC_STATUS_COUNTER_MISMATCH = 0x10, /**< an increment named another value */
    RPMC_STATUS_FATAL = 0x20,            /**< the chip has failed */
    RPMC_STATUS_SUCCESS = 0x80,          /**< the last command worked */
};

/** An OP1 frame, from its opcode on. Never grows. */
struct rpmc_frame {
    uint8_t bytes[RPMC_MAX_FRAME]; /**< what goes on the bus */
    size_t size;                   /**< how many of them count */
};

/** Whom a frame is for, and what signs it. Never grows. */
struct rpmc_target {
    const struct rpmc_crypto *crypto; /**< computes the signatures */
    struct rpmc_key hmac_key;         /**< not used by Write Root Key */
    uint8_t op1;                      /**< the chip's opcode, which is signed too */
    uint8_t counter;                  /**< the counter's number, from 0 */
};

/**
 * Derives the HMAC key that a chip makes from a root key and key data.
 *
 * @param crypto The crypto back end.
 * @param root_key The counter's root key.
 * @param key_data The number from which the chip derives the HMAC key.
 * @param[out] hmac_key The key. Wipe it after use.
 * @return RPMC_OK, RPMC_E_ARGUMENT if the key is not 32 bytes or the back end has no `hmac`, or the
 *         back end's failure.
 */
enum rpmc_result rpmc_derive_hmac_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *root_key, uint32_t key_data,
                                      uint8_t hmac_key[RPMC_KEY_SIZE]);

/**
 * Builds Write Root Key. The frame holds the key in clear: wipe it after use.
 *
 * @param[out] frame The frame.
 * @param target The counter that it is for. Its `hmac_key` is not used.
 * @param root_key The key to write.
 * @return As rpmc_derive_hmac_key().
 */
enum rpmc_result rpmc_frame_write_root_key(struct rpmc_frame *frame,
                                           const struct rpmc_target *target,
                                           const uint8_t root_key[RPMC_KEY_SIZE]);

/**
 * Builds Update HMAC Key. The target's key is the one that `key_data` leads to.
 *
 * @param[out] frame The frame.
 * @param target The counter that it is for, and the key that signs it.
 * @param key_data The number from which the chip derives the HMAC key.
 * @return As rpmc_derive_hmac_key().
 */
enum rpmc_result rpmc_frame_update_hmac_key(struct rpmc_frame *frame,
                                            const struct rpmc_target *target, uint32_t key_data);

/**
 * Builds Increment Counter, which the chip obeys only while the counter is at `value`.
 *
 * @param[out] frame The frame.
 * @param target The counter that it is for, and the key that signs it.
 * @param value The counter's value before the increment.
 * @return As rpmc_derive_hmac_key().
 */
enum rpmc_result rpmc_frame_increment(struct rpmc_frame *frame, const struct rpmc_target *target,
                                      uint32_t value);

/**
 * Builds Request Counter.
 *
 * @param[out] frame The frame.
 * @param target The counter that it is for, and the key that signs it.
 * @param tag Random bytes that were never used before.
 * @return As rpmc_derive_hmac_key().
 */
enum rpmc_result rpmc_frame_request(struct rpmc_frame *frame, const struct rpmc_target *target,
                                    const uint8_t tag[RPMC_TAG_SIZE]);

/**
 * Checks a frame's size, address and signature.
 *
 * Write Root Key is signed with the key that it carries, so anyone can make one that passes.
 *
 * @param frame The frame.
 * @param target The counter that it is for, and the key that signs it.
 * @return RPMC_OK, or RPMC_E_WRONG_KEY if any of the three is wrong. Otherwise as
 *         rpmc_derive_hmac_key().
 */
RPMC_MUST_USE
enum rpmc_result rpmc_frame_check(const struct rpmc_frame *frame, const struct rpmc_target *target);

/**
 * Checks the reply to Request Counter.
 *
 * @param reply What rpmc_receive() read.
 * @param target The counter that it is for, and the key that signs it.
 * @param tag The tag that the request carried.
 * @param[out] value The counter's value. It is set only on success.
 * @return RPMC_OK. RPMC_E_FORGED_REPLY if the tag or the signature is wrong. Otherwise a failure of
 *         rpmc_status_result() or of the back end.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_reply_check(const uint8_t reply[RPMC_REPLY_SIZE],
                                  const struct rpmc_target *target,
                                  const uint8_t tag[RPMC_TAG_SIZE], uint32_t *value);

/**
 * Tells what an extended status means after `command`.
 *
 * @param status The first byte of a reply.
 * @param command The command that was sent last.
 * @return RPMC_OK for 80h. Otherwise one of the results from #RPMC_E_POWER_ON to
 *         #RPMC_E_BAD_STATUS.
 */
enum rpmc_result rpmc_status_result(uint8_t status, enum rpmc_command command);

FLASHIO_END_DECLS

#endif
