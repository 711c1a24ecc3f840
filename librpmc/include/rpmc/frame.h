/** @file The frames of JESD260, built and checked without a bus. */
#ifndef RPMC_FRAME_H
#define RPMC_FRAME_H

#include <rpmc/crypto.h>

FLASHIO_BEGIN_DECLS

#define RPMC_MAX_COUNTERS 16
#define RPMC_TAG_SIZE 12
#define RPMC_MAX_FRAME 64
/** An OP2 reply: extended status, tag, value and signature. */
#define RPMC_REPLY_SIZE 49

enum rpmc_command {
    RPMC_WRITE_ROOT_KEY = 0,
    RPMC_UPDATE_HMAC_KEY = 1,
    RPMC_INCREMENT_COUNTER = 2,
    RPMC_REQUEST_COUNTER = 3,
};

/** The bits of the extended status. */
enum rpmc_status_bit {
    RPMC_STATUS_BUSY = 0x01,
    RPMC_STATUS_ROOT_KEY = 0x02,
    RPMC_STATUS_SIGNATURE = 0x04,
    RPMC_STATUS_NO_HMAC_KEY = 0x08,
    RPMC_STATUS_COUNTER_MISMATCH = 0x10,
    RPMC_STATUS_FATAL = 0x20,
    RPMC_STATUS_SUCCESS = 0x80,
};

/** An OP1 frame, from its opcode on. Never grows. */
struct rpmc_frame {
    uint8_t bytes[RPMC_MAX_FRAME];
    size_t size;
};

/** Whom a frame is for, and what signs it. Never grows. */
struct rpmc_target {
    const struct rpmc_crypto *crypto;
    struct rpmc_key hmac_key; /**< not used by Write Root Key */
    uint8_t op1;
    uint8_t counter;
};

/** Derives the HMAC key that a chip makes from a root key and key data. */
enum rpmc_result rpmc_derive_hmac_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *root_key, uint32_t key_data,
                                      uint8_t hmac_key[RPMC_KEY_SIZE]);

/** Builds Write Root Key. The frame holds the key in clear: wipe it after use. */
enum rpmc_result rpmc_frame_write_root_key(struct rpmc_frame *frame,
                                           const struct rpmc_target *target,
                                           const uint8_t root_key[RPMC_KEY_SIZE]);

/** Builds Update HMAC Key. The target's key is the one that `key_data` leads to. */
enum rpmc_result rpmc_frame_update_hmac_key(struct rpmc_frame *frame,
                                            const struct rpmc_target *target, uint32_t key_data);

/** Builds Increment Counter, which the chip obeys only while the counter is at `value`. */
enum rpmc_result rpmc_frame_increment(struct rpmc_frame *frame, const struct rpmc_target *target,
                                      uint32_t value);

/** Builds Request Counter. */
enum rpmc_result rpmc_frame_request(struct rpmc_frame *frame, const struct rpmc_target *target,
                                    const uint8_t tag[RPMC_TAG_SIZE]);

/**
 * Checks a frame's size, address and signature. Returns RPMC_E_WRONG_KEY if any is wrong.
 *
 * Write Root Key is signed with the key that it carries, so anyone can make one that passes.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_frame_check(const struct rpmc_frame *frame, const struct rpmc_target *target);

/** Checks the reply to Request Counter with `tag`, and only on success sets `value`. */
RPMC_MUST_USE
enum rpmc_result rpmc_reply_check(const uint8_t reply[RPMC_REPLY_SIZE],
                                  const struct rpmc_target *target,
                                  const uint8_t tag[RPMC_TAG_SIZE], uint32_t *value);

/** Tells what an extended status means after `command`. */
enum rpmc_result rpmc_status_result(uint8_t status, enum rpmc_command command);

FLASHIO_END_DECLS

#endif
