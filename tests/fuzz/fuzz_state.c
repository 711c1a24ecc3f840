/* The input is what the storage holds. Only the record that was sealed here may open, and no other
 * may move the counter or leave anything in the caller's memory. An input that starts with a zero
 * byte is laid over that record by exclusive or, which lets the fuzzer reach the cipher. */
#include "fuzz.h"

#include <flashio/sim.h>
#include <rpmc/rpmc.h>
#include <rpmc/sodium.h>

#define PLAIN "three tries left"
#define CAPACITY 64U

struct slot {
    uint8_t bytes[RPMC_STATE_OVERHEAD + 2 * CAPACITY];
    size_t size;
};

static struct slot slots[2];
static struct flashsim *sim;
static struct flashio_chip chip;
static struct rpmc_session session;
static struct rpmc_state state;

static enum rpmc_result read_slot(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                  size_t *size)
{
    (void)context;
    REQUIRE(slots[slot].size <= capacity);
    memcpy(record, slots[slot].bytes, slots[slot].size);
    *size = slots[slot].size;
    return RPMC_OK;
}

static enum rpmc_result write_slot(void *context, unsigned slot, const uint8_t *record, size_t size)
{
    (void)context;
    memcpy(slots[slot].bytes, record, size);
    slots[slot].size = size;
    return RPMC_OK;
}

static uint8_t buffer[sizeof slots[0].bytes];
static const struct rpmc_state_storage storage = {NULL, sizeof buffer, read_slot, write_slot};
static const struct rpmc_state_config config = {sizeof config, &session, NULL,
                                                &storage,      buffer,   sizeof buffer};

static void set_up(void)
{
    static const uint8_t root[RPMC_KEY_SIZE] = {0x81, 0x02, 0x93};
    const struct flashsim_config made = {.struct_size = sizeof made, .timing = FLASHSIM_INSTANT};
    const struct rpmc_key key = {.bytes = root, .size = sizeof root};
    uint32_t value = 0;
    REQUIRE(flashsim_open(&sim, &made, NULL) == FLASHIO_OK);
    REQUIRE(flashio_probe(&chip, flashsim_bus(sim), NULL) == FLASHIO_OK);
    REQUIRE(rpmc_key_write(&chip, rpmc_sodium(), 0, root, &value) == RPMC_OK);
    REQUIRE(rpmc_session_open_root(&session, &chip, rpmc_sodium(), 0, &key, 0) == RPMC_OK);
    REQUIRE(rpmc_state_create(&state, &config, (const uint8_t *)PLAIN, sizeof PLAIN) == RPMC_OK);
}

static struct slot forge(const struct slot *good, const uint8_t *data, size_t size)
{
    struct slot forged = {.size = size};
    if (size && data[0] == 0) {
        forged = *good;
        forged.size = good->size > --size ? good->size : size;
        data++;
    }
    for (size_t i = 0; i < size; i++)
        forged.bytes[i] ^= data[i];
    return forged;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t zeros[CAPACITY];
    uint8_t value[CAPACITY] = {0};
    size_t value_size = 0;
    if (!sim)
        set_up();
    uint32_t before = flashsim_counter(sim, 0);
    struct slot *slot = &slots[before % 2];
    const struct slot good = *slot;
    *slot = forge(&good, data, size < sizeof buffer ? size : sizeof buffer);
    bool is_good = slot->size == good.size && memcmp(slot->bytes, good.bytes, good.size) == 0;
    enum rpmc_result result = rpmc_state_open(&state, &config, value, sizeof value, &value_size);
    if (is_good) {
        REQUIRE(result == RPMC_OK && value_size == sizeof PLAIN &&
                !memcmp(value, PLAIN, value_size));
        return 0;
    }
    REQUIRE(result == RPMC_E_BAD_STATE && flashsim_counter(sim, 0) == before);
    REQUIRE(memcmp(value, zeros, sizeof value) == 0);
    *slot = good;
    return 0;
}
