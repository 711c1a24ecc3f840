/* What surrounds a sealed state. The counter's functions have proofs of their own, so here they
 * give any value and any result. */
#include "internal.h"
#include "world.h"

enum rpmc_result rpmc_counter_read(struct rpmc_session *session, uint32_t *value)
{
    session->key_is_set = any_bool();
    *value = any_u32();
    return any_result();
}

enum rpmc_result rpmci_raise(struct rpmc_session *session, uint32_t target, uint32_t *value)
{
    (void)target;
    return rpmc_counter_read(session, value);
}

/* The real one is a loop, which CBMC would have to unwind for every size. */
void model_rpmc_wipe(void *memory, size_t size)
{
    fill(memory, size);
}

/* It may claim any size, even one that its contract forbids. */
static enum rpmc_result read_slot(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                  size_t *size)
{
    (void)context;
    CHECK(slot <= 1);
    fill(record, capacity);
    *size = any_u32();
    return any_result();
}

static enum rpmc_result write_slot(void *context, unsigned slot, const uint8_t *record, size_t size)
{
    const struct rpmc_state_storage *storage = context;
    CHECK(slot <= 1 && size <= storage->slot_size);
    inspect(record, size);
    return any_result();
}

const struct rpmc_state_config *any_state_config(void)
{
    static struct flashio_chip chip;
    static struct rpmc_session session;
    static struct rpmc_key key;
    static struct rpmc_state_storage storage;
    static struct rpmc_state_config config;
    size_t size = any_between(0, LARGEST_BUFFER);
    chip.unique_id_size = (uint8_t)any_between(0, FLASHIO_MAX_UNIQUE_ID);
    session = (struct rpmc_session){.chip = &chip, .target = any_target(), .key_data = any_u32()};
    key = any_key();
    storage = (struct rpmc_state_storage){&storage, any_u32(), read_slot, write_slot};
    config = (struct rpmc_state_config){sizeof config, &session,         any_bool() ? &key : NULL,
                                        &storage,      any_buffer(size), size};
    return &config;
}
