/* Section 8 of the GD25LR128D datasheet, from the chip's side. */
#include "chip.h"

#include <string.h>

#ifdef FLASHSIM_USE_OPENSSL
#include <openssl/hmac.h>
#else
#include <sodium.h>
#endif

#define HEADER 4U
#define TAG 12U

enum command_type {
    WRITE_ROOT_KEY,
    UPDATE_HMAC_KEY,
    INCREMENT,
    REQUEST,
    COMMAND_TYPES,
};

enum extended_status {
    BUSY = 0x01,
    ROOT_KEY_ERROR = 0x02,
    BAD_FRAME = 0x04,
    NO_HMAC_KEY = 0x08,
    WRONG_VALUE = 0x10,
    FATAL = 0x20,
    SUCCESS = 0x80,
};

/* The datasheet gives no maximum for Update HMAC Key. */
static const struct {
    uint32_t size;
    double typical_us;
    double max_us;
} types[COMMAND_TYPES] = {{64, 3000, 5500}, {40, 200, 200}, {40, 100, 300000}, {48, 200, 2000}};

static void hmac(const uint8_t key[KEY], const uint8_t *message, size_t size, uint8_t mac[KEY])
{
#ifdef FLASHSIM_USE_OPENSSL
    HMAC(EVP_sha256(), key, KEY, message, size, mac, NULL);
#else
    crypto_auth_hmacsha256(mac, message, size, key);
#endif
}

/* Whether the frame ends in the last `size` bytes of the HMAC of its first `signed_size`. */
static bool is_signed(const struct rpmc_state *rpmc, const uint8_t key[KEY], size_t signed_size,
                      size_t size)
{
    uint8_t mac[KEY];
    hmac(key, rpmc->frame, signed_size, mac);
    return memcmp(rpmc->frame + rpmc->frame_size - size, mac + KEY - size, size) == 0;
}

static uint8_t write_root_key(const struct rpmc_state *rpmc, struct counter *counter)
{
    const uint8_t *key = rpmc->frame + HEADER;
    uint8_t common = 0xff;
    if (counter->has_root_key || !is_signed(rpmc, key, HEADER, 28))
        return ROOT_KEY_ERROR;
    for (size_t i = 0; i < KEY; i++)
        common &= key[i];
    if (!counter->has_value)
        counter->value = rpmc->first_value;
    memcpy(counter->root_key, key, KEY);
    counter->has_value = 1;
    counter->has_hmac_key = 0;
    __atomic_store_n(&counter->has_root_key, common != 0xff, __ATOMIC_RELEASE);
    return SUCCESS;
}

static uint8_t update_hmac_key(const struct state *state, struct counter *counter)
{
    uint8_t key[KEY];
    if (!counter->has_value)
        return ROOT_KEY_ERROR;
    hmac(counter->root_key, state->rpmc.frame + HEADER, 4, key);
    if (!is_signed(&state->rpmc, key, HEADER + 4, KEY)) {
        if (state->quirks & FLASHSIM_FAILURE_CLEARS_KEY)
            counter->has_hmac_key = 0;
        return BAD_FRAME;
    }
    memcpy(counter->hmac_key, key, KEY);
    counter->has_hmac_key = 1;
    return SUCCESS;
}

static uint8_t increment(const struct state *state, struct counter *counter)
{
    uint32_t stated = 0;
    for (size_t i = 0; i < 4; i++)
        stated = stated << 8 | state->rpmc.frame[HEADER + i];
    if (stated != counter->value)
        return WRONG_VALUE;
    if (stated == UINT32_MAX && !(state->quirks & FLASHSIM_COUNTER_WRAPS))
        return FATAL;
    counter->value++;
    return SUCCESS;
}

static uint8_t request_counter(struct flashsim *sim, const struct counter *counter)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    rpmc->reply_is_valid = 1;
    if (sim->conditions & FLASHSIM_REPLAYER)
        return SUCCESS;
    memcpy(rpmc->reply, rpmc->frame + HEADER, TAG);
    for (size_t i = 0; i < 4; i++)
        rpmc->reply[TAG + i] = (uint8_t)(counter->value >> (24 - 8 * i));
    hmac(counter->hmac_key, rpmc->reply, TAG + 4, rpmc->reply + TAG + 4);
    return SUCCESS;
}

static uint8_t execute(struct flashsim *sim)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    uint8_t type = rpmc->frame[1];
    uint8_t address = rpmc->frame[2];
    if (type >= COMMAND_TYPES || rpmc->frame_size != types[type].size)
        return BAD_FRAME;
    if (address >= COUNTERS)
        return type == WRITE_ROOT_KEY ? ROOT_KEY_ERROR : BAD_FRAME;
    struct counter *counter = &rpmc->counters[address];
    if (type == WRITE_ROOT_KEY)
        return write_root_key(rpmc, counter);
    if (type == UPDATE_HMAC_KEY)
        return update_hmac_key(sim->state, counter);
    if (!counter->has_hmac_key)
        return NO_HMAC_KEY;
    if (!is_signed(rpmc, counter->hmac_key, rpmc->frame_size - KEY, KEY))
        return BAD_FRAME;
    return type == INCREMENT ? increment(sim->state, counter) : request_counter(sim, counter);
}

void fsim_rpmc_finish(struct flashsim *sim)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    rpmc->status = execute(sim);
    __atomic_store_n(&rpmc->frame_size, 0, __ATOMIC_RELEASE);
}

void fsim_rpmc_restart(struct flashsim *sim, bool keep_keys)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    if (rpmc->frame_size && (fsim_noise(sim) & 1))
        fsim_rpmc_finish(sim);
    rpmc->frame_size = 0;
    rpmc->status = rpmc->reply_is_valid = 0;
    for (size_t i = 0; i < COUNTERS && !keep_keys; i++)
        rpmc->counters[i].has_hmac_key = 0;
}

void fsim_op1(struct flashsim *sim, const struct request *request)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    uint8_t frame[MAX_FRAME + 1] = {request->opcode};
    uint32_t size = 1;
    while (size < sizeof frame && fsim_take(request->wire, 1, &frame[size]))
        size++;
    /* The status changes only after 16 clocks, and not while an earlier OP1 runs. */
    if (size < 2 || rpmc->frame_size)
        return;
    size_t type = frame[1] % COMMAND_TYPES;
    memcpy(rpmc->frame, frame, MAX_FRAME);
    rpmc->left_ns = fsim_duration_ns(sim, types[type].typical_us, types[type].max_us);
    rpmc->reply_is_valid = 0;
    __atomic_store_n(&rpmc->frame_size, size, __ATOMIC_RELEASE);
    sim->stats.root_key_frames += frame[1] == WRITE_ROOT_KEY;
}

void fsim_op2(struct flashsim *sim, const struct request *request)
{
    const struct state *state = sim->state;
    uint8_t status = state->rpmc.status;
    if (state->rpmc.frame_size)
        status = (state->quirks & FLASHSIM_POLLS_STATUS) ? 0 : BUSY;
    fsim_give(request->wire, 1, status);
    if (state->rpmc.reply_is_valid || (state->quirks & FLASHSIM_STALE_DATA))
        for (size_t i = 0; i < REPLY; i++)
            fsim_give(request->wire, 1, state->rpmc.reply[i]);
}
