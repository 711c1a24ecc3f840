#include "world.h"

#include <stdlib.h>

#define MOST_KEYS 4U
#define LONGEST_KEY 600U /* more than any TLV that the verifier reads */

static enum rpmc_result read_any(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                 size_t length)
{
    (void)source;
    (void)offset;
    fill(data, length);
    return any_result();
}

struct rpmc_source any_source(void)
{
    return (struct rpmc_source){.struct_size = sizeof(struct rpmc_source),
                                .read = read_any,
                                .size = any_u64(),
                                .is_slot = any_bool()};
}

const struct rpmc_trust *any_trust(void)
{
    static uint8_t der[LONGEST_KEY];
    static uint8_t id[RPMC_UUID_SIZE];
    static struct rpmc_public_key keys[MOST_KEYS];
    static uint32_t ceilings[MOST_KEYS];
    static struct rpmc_trust trust;
    fill(der, sizeof der);
    fill(id, sizeof id);
    /*@ loop unroll MOST_KEYS; */
    for (size_t i = 0; i < MOST_KEYS; i++) {
        keys[i] = (struct rpmc_public_key){(enum rpmc_key_type)any_between(0, 255), der,
                                           any_between(0, LONGEST_KEY)};
        ceilings[i] = any_u32();
    }
    trust = (struct rpmc_trust){.struct_size = sizeof trust,
                                .keys = keys,
                                .key_count = any_between(0, MOST_KEYS),
                                .vendor_id = any_bool() ? id : NULL,
                                .class_id = any_bool() ? id : NULL,
                                .ceilings = any_bool() ? ceilings : NULL};
    return &trust;
}

static const struct rpmc_image_info *watched;
static bool pure_case;

static enum rpmc_result begin_in_case(void *context, enum rpmc_hash hash, void **state)
{
    if (watched->is_pure != pure_case)
        exit(EXIT_SUCCESS);
    return any_crypto.hash_begin(context, hash, state);
}

const struct rpmc_crypto *crypto_for_case(const struct rpmc_image_info *info, bool is_pure)
{
    static struct rpmc_crypto crypto;
    watched = info;
    pure_case = is_pure;
    crypto = any_crypto;
    crypto.hash_begin = begin_in_case;
    return &crypto;
}
