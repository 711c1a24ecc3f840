/* Section 8 of the GD25LR128D datasheet, from the chip's side, and how counterfeits stray from it.
 */
#include "chip.h"

#include <string.h>

#ifdef FLASHSIM_USE_OPENSSL
#include <openssl/hmac.h>
#else
#include <sodium.h>
#endif

#define HEADER 4U
#define TAG 12U
#define TRUNCATED_SIGNATURE 28U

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

static bool is_fake(const struct flashsim *sim, enum flashsim_counterfeit kind)
{
    return sim->counterfeit == kind;
}

/* Whether a frame of this type has, after its payload, the end of the HMAC of what it signs. */
static bool is_signed(const struct flashsim *sim, enum command_type type, const uint8_t key[KEY])
{
    static const enum flashsim_counterfeit checks_half[COMMAND_TYPES] = {
        FLASHSIM_TRUSTS_ROOT_KEYS, FLASHSIM_TRUSTS_UPDATES, FLASHSIM_TRUSTS_INCREMENTS,
        FLASHSIM_TRUSTS_REQUESTS};
    const uint8_t *frame = sim->state->rpmc.frame;
    size_t size = type == WRITE_ROOT_KEY ? TRUNCATED_SIGNATURE : KEY;
    size_t start = types[type].size - size;
    uint8_t mac[KEY];
    hmac(key, frame, type == WRITE_ROOT_KEY ? HEADER : start, mac);
    return memcmp(frame + start, mac + KEY - size,
                  is_fake(sim, checks_half[type]) ? size / 2 : size) == 0;
}

static uint8_t write_root_key(const struct flashsim *sim, struct counter *counter)
{
    const struct rpmc_state *rpmc = &sim->state->rpmc;
    const uint8_t *key = rpmc->frame + HEADER;
    uint8_t common = 0xff;
    if (counter->has_root_key || !is_signed(sim, WRITE_ROOT_KEY, key))
        return ROOT_KEY_ERROR;
    if (is_fake(sim, FLASHSIM_DROPS_ROOT_KEYS))
        return SUCCESS;
    for (size_t i = 0; i < KEY; i++)
        common &= key[i];
    bool is_permanent = common != 0xff || is_fake(sim, FLASHSIM_LOCKS_TEMPORARY);
    if (!counter->has_value)
        counter->value = rpmc->first_value;
    memcpy(counter->root_key, key, KEY);
    counter->has_value = 1;
    counter->has_hmac_key = 0;
    __atomic_store_n(&counter->has_root_key, is_permanent, __ATOMIC_RELEASE);
    return SUCCESS;
}

static uint8_t update_hmac_key(const struct flashsim *sim, struct counter *counter)
{
    struct state *state = sim->state;
    uint8_t key[KEY];
    if (!counter->has_value)
        return is_fake(sim, FLASHSIM_CLAIMS_KEYS) ? SUCCESS : ROOT_KEY_ERROR;
    hmac(counter->root_key, state->rpmc.frame + HEADER, 4, key);
    if (!is_signed(sim, UPDATE_HMAC_KEY, key)) {
        if (state->quirks & FLASHSIM_FAILURE_CLEARS_KEY)
            counter->has_hmac_key = 0;
        return BAD_FRAME;
    }
    if (is_fake(sim, FLASHSIM_FORGETS_VALUE) && memcmp(counter->hmac_key, key, KEY) != 0)
        counter->value = state->rpmc.first_value;
    for (size_t i = 0; i < COUNTERS && is_fake(sim, FLASHSIM_SHARES_HMAC_KEY); i++)
        memcpy(state->rpmc.counters[i].hmac_key, key, KEY);
    memcpy(counter->hmac_key, key, KEY);
    counter->has_hmac_key = 1;
    return SUCCESS;
}

static uint8_t increment(const struct flashsim *sim, struct counter *counter)
{
    struct state *state = sim->state;
    uint32_t stated = 0;
    for (size_t i = 0; i < 4; i++)
        stated = stated << 8 | state->rpmc.frame[HEADER + i];
    if (stated != counter->value && !is_fake(sim, FLASHSIM_IGNORES_VALUE))
        return WRONG_VALUE;
    if (counter->value == UINT32_MAX && !(state->quirks & FLASHSIM_COUNTER_WRAPS))
        return FATAL;
    if (is_fake(sim, FLASHSIM_SHARES_VALUE))
        for (size_t i = 0; i < COUNTERS; i++)
            state->rpmc.counters[i].value += state->rpmc.counters[i].has_value;
    else if (!is_fake(sim, FLASHSIM_DROPS_INCREMENTS))
        counter->value++;
    return SUCCESS;
}

static uint8_t request_counter(struct flashsim *sim, const struct counter *counter)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    rpmc->reply_is_valid = 1;
    sim->replies++;
    if ((sim->conditions & FLASHSIM_REPLAYER) ||
        (is_fake(sim, FLASHSIM_REPEATS_REPLY) && sim->replies > 1))
        return SUCCESS;
    memcpy(rpmc->reply, rpmc->frame + HEADER, TAG);
    for (size_t i = 0; i < 4; i++)
        rpmc->reply[TAG + i] = (uint8_t)(counter->value >> (24 - 8 * i));
    hmac(is_fake(sim, FLASHSIM_SIGNS_WRONGLY) ? counter->root_key : counter->hmac_key, rpmc->reply,
         TAG + 4, rpmc->reply + TAG + 4);
    if (is_fake(sim, FLASHSIM_GARBLES_REPLIES) && sim->replies % 100 == 0)
        rpmc->reply[fsim_noise(sim) % REPLY] ^= 1;
    return SUCCESS;
}

static bool has_right_size(const struct flashsim *sim, enum command_type type)
{
    uint32_t size = sim->state->rpmc.frame_size;
    return size == types[type].size ||
           (size > types[type].size && is_fake(sim, FLASHSIM_IGNORES_SIZE));
}

static uint8_t execute(struct flashsim *sim)
{
    struct rpmc_state *rpmc = &sim->state->rpmc;
    unsigned type = rpmc->frame[1];
    unsigned address = rpmc->frame[2];
    if (is_fake(sim, FLASHSIM_MASKS_COMMAND))
        type %= COMMAND_TYPES;
    if (is_fake(sim, FLASHSIM_MASKS_COUNTER))
        address %= COUNTERS;
    if (type >= COMMAND_TYPES || !has_right_size(sim, type))
        return BAD_FRAME;
    if (address >= COUNTERS)
        return type == WRITE_ROOT_KEY ? ROOT_KEY_ERROR : BAD_FRAME;
    struct counter *counter = &rpmc->counters[address];
    if (type == WRITE_ROOT_KEY)
        return write_root_key(sim, counter);
    if (type == UPDATE_HMAC_KEY)
        return update_hmac_key(sim, counter);
    if (!counter->has_hmac_key && !is_fake(sim, FLASHSIM_NEEDS_NO_HMAC_KEY))
        return NO_HMAC_KEY;
    if (counter->has_hmac_key && !is_signed(sim, type, counter->hmac_key))
        return BAD_FRAME;
    return type == INCREMENT ? increment(sim, counter) : request_counter(sim, counter);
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
