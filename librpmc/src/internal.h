/* What the files of the librpmc core share. */
#ifndef RPMC_INTERNAL_H
#define RPMC_INTERNAL_H

#include <rpmc/rpmc.h>

#include <string.h>

/* Passes a failure on to the caller. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        enum rpmc_result tried = (call);                                                           \
        if (tried != RPMC_OK)                                                                      \
            return tried;                                                                          \
    } while (0)

/* Marks a value computed from secrets as one that may be branched on. The constant-time test
 * defines it for valgrind. */
#ifndef RPMC_DECLASSIFY
#define RPMC_DECLASSIFY(pointer, size) ((void)0)
#endif

/* Where the fields of an OP2 reply start. */
#define REPLY_TAG 1
#define REPLY_VALUE (REPLY_TAG + RPMC_TAG_SIZE)
#define REPLY_SIGNATURE (REPLY_VALUE + 4)

/* How often a command is tried when the chip's unsigned status says that it went wrong. */
#define ATTEMPTS 4U

/* In rpmc_image_info.verified. A stray 1 or a skipped store does not make this value. */
#define VERIFIED 0x5afe1a6eU
/* There too: a manifest has passed, but no firmware has been hashed against it. */
#define VERIFIED_ALONE 0xa10ec3d1U

static inline void put_be32(uint8_t *bytes, uint32_t value)
{
    for (unsigned i = 0; i < 4; i++)
        bytes[i] = (uint8_t)(value >> (24 - 8 * i));
}

static inline uint32_t get_be32(const uint8_t *bytes)
{
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

/* Whether a result is the chip's own word, which a disturbed bus can have garbled. */
static inline bool is_chip_status(enum rpmc_result result)
{
    return result >= RPMC_E_POWER_ON && result <= RPMC_E_BAD_STATUS;
}

static inline bool is_count(unsigned counters)
{
    return counters >= 1 && counters <= RPMC_MAX_COUNTERS;
}

static inline struct rpmc_key key_from(const uint8_t *bytes)
{
    return (struct rpmc_key){.bytes = bytes, .size = RPMC_KEY_SIZE};
}

/* secret.c */
bool rpmci_has_counter_crypto(const struct rpmc_crypto *crypto);
enum rpmc_result rpmci_hmac(const struct rpmc_crypto *crypto, const struct rpmc_key *key,
                            const uint8_t *message, size_t size, uint8_t mac[RPMC_KEY_SIZE]);

/* frame.c */
/* Starts a frame with its header and payload, and returns where its signature goes. */
uint8_t *rpmci_frame_start(struct rpmc_frame *frame, uint8_t op1, enum rpmc_command command,
                           uint8_t counter, const uint8_t *payload);
/* Checks a reply's signature alone, whatever its tag. */
enum rpmc_result rpmci_reply_signature(const uint8_t reply[RPMC_REPLY_SIZE],
                                       const struct rpmc_target *target);

/* counter.c. Continues from `*value`, which a signed read has just given, and updates it. */
enum rpmc_result rpmci_raise(struct rpmc_session *session, uint32_t target, uint32_t *value);

/* root_key.c. Writes the key unless the counter is `found` to have it, and proves it. */
enum rpmc_result rpmci_key_install(struct rpmc_session *session, enum rpmc_key_state found,
                                   const uint8_t root_key[RPMC_KEY_SIZE], unsigned attempts,
                                   uint32_t *value);

#endif
