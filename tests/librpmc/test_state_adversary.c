/* Every way through BOOTS boots of the real code on the simulated chip, and so through one power
 * cut fewer. A boot opens or creates the state and then stores twice, and power is cut before each
 * transfer and each write in turn.
 *
 * The hostile world keeps every record, and answers a read with any of them, whole or torn, or with
 * none. It replays an increment that was ever sent, at any step. Up to MEDDLINGS times a boot, it
 * fails a write, or withholds an increment and all its retries. Replies are left alone, since
 * test_faults.c shows that no altered or replayed one is believed.
 *
 * The honest world tears the write that is cut. Up to MEDDLINGS times a boot, its disk is full in
 * the middle of a write, or its bus is dead from some transfer until the call returns.
 *
 * Two worlds count as one if they differ only in the names of values, and in records that the
 * counter has passed. Those records are still offered to every read. */
#include "rig.h"

#include <search.h>

#ifndef BOOTS
#define BOOTS 4
#endif
#ifndef MEDDLINGS
#define MEDDLINGS 1
#endif
#define STORES 2

#define MAX_RECORDS (BOOTS * (2 + STORES))
#define MAX_WORLDS 20000
#define MAX_CHOICES 256
#define RECORD_SIZE (RPMC_STATE_OVERHEAD + 1)
#define INCREMENT_SIZE 40
#define AT_NUMBER 8

struct record {
    uint8_t bytes[RECORD_SIZE];
    size_t size; /* 0 for none */
    uint8_t value;
    size_t torn_at; /* RECORD_SIZE if it is whole */
};

/* What outlasts a power cut. */
struct world {
    unsigned boots;
    uint32_t counter;
    size_t record_count;
    struct record records[MAX_RECORDS];
    struct record slots[2];            /* of the honest storage */
    uint8_t increment[INCREMENT_SIZE]; /* the last one sent */
    uint8_t last_value;
    uint64_t allowed; /* a bit for the value last acknowledged or read, and for each tried since */
    bool exists;
    char story[1024];
};

static const size_t tears[] = {0, 12, 48, RECORD_SIZE - 1};

static bool is_hostile;
static struct world *worlds;
static size_t world_count;
static void *seen;
static struct world now;
static unsigned meddlings;
static bool is_jammed;  /* for this call: the increment is withheld, or the bus is dead */
static uint8_t writing; /* the value in the records that are being made */
static unsigned long runs;
static unsigned long refusals;

/* A boot is run again until each sequence of choices has been made. */
static struct {
    size_t taken;
    size_t count;
} choices[MAX_CHOICES];
static size_t choices_known;
static size_t choices_made;

static size_t choose(size_t count)
{
    assert_true(choices_made < MAX_CHOICES);
    if (choices_made == choices_known) {
        choices[choices_known].taken = 0;
        choices[choices_known++].count = count;
    }
    return choices[choices_made++].taken;
}

static bool next_choices(void)
{
    choices_made = 0;
    while (choices_known && ++choices[choices_known - 1].taken == choices[choices_known - 1].count)
        choices_known--;
    return choices_known > 0;
}

static bool meddles(void)
{
    bool does = meddlings < MEDDLINGS && choose(2);
    meddlings += does;
    return does;
}

static void tell(const char *event, unsigned number)
{
    size_t length = strlen(now.story);
    snprintf(now.story + length, sizeof now.story - length, "%s %u; ", event, number);
}

static uint32_t be32(const uint8_t *bytes)
{
    return (uint32_t)bytes[0] << 24 | (uint32_t)bytes[1] << 16 | (uint32_t)bytes[2] << 8 | bytes[3];
}

static bool can_replay(void)
{
    return is_hostile && now.increment[0] && be32(now.increment + 4) == flashsim_counter(sim, 0);
}

/* What tells one world from another. */
struct print {
    uint8_t names[64]; /* only while it is being made */
    uint8_t name_count;
    uint8_t flags[3];
    uint64_t allowed;
    uint64_t values_by_number[4];
    uint8_t slots[2][3];
};

static uint8_t name_of(struct print *print, uint8_t value)
{
    if (!print->names[value])
        print->names[value] = ++print->name_count;
    return print->names[value];
}

static void take_print(struct print *print)
{
    memset(print, 0, sizeof *print);
    for (size_t i = 0; is_hostile && i < now.record_count; i++) {
        uint32_t ahead = be32(now.records[i].bytes + AT_NUMBER) - now.counter;
        if (ahead < COUNT(print->values_by_number))
            print->values_by_number[ahead] |= UINT64_C(1) << name_of(print, now.records[i].value);
    }
    for (size_t i = 0; !is_hostile && i < 2; i++) {
        print->slots[i][0] = (uint8_t)(be32(now.slots[i].bytes + AT_NUMBER) - now.counter);
        print->slots[i][1] = name_of(print, now.slots[i].value);
        print->slots[i][2] = (uint8_t)now.slots[i].torn_at;
    }
    for (uint8_t value = 0; value <= now.last_value; value++)
        if (now.allowed >> value & 1 && print->names[value])
            print->allowed |= UINT64_C(1) << print->names[value];
    memcpy(print->flags, (uint8_t[]){now.counter % 2, can_replay(), now.exists}, 3);
    memset(print->names, 0, sizeof print->names);
}

static int compare_prints(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct print)); /* NOLINT: take_print zeroes the padding */
}

/* Keeps the world as it would be if the power went now. The boot itself goes on. */
static void cut_power(void)
{
    struct print print;
    now.counter = flashsim_counter(sim, 0);
    take_print(&print);
    if (now.boots == BOOTS || tfind(&print, &seen, compare_prints))
        return;
    assert_true(world_count < MAX_WORLDS);
    struct print *kept = malloc(sizeof print);
    assert_non_null(kept);
    *kept = print;
    tsearch(kept, &seen, compare_prints);
    worlds[world_count++] = now;
}

static void step(void)
{
    cut_power();
    if (!can_replay() || !choose(2))
        return;
    tell("replay the increment from", be32(now.increment + 4));
    is_jammed = false;
    raw_update(0, root_key, 0); /* the same bytes as the code sends at each boot */
    assert_int_equal(raw_send(now.increment, INCREMENT_SIZE), RPMC_STATUS_SUCCESS);
    cut_power();
}

static bool jams(const char *event)
{
    if (!is_jammed && meddles()) {
        tell(event, flashsim_counter(sim, 0));
        is_jammed = true;
    }
    return is_jammed;
}

static enum flashio_result on_bus(const struct flashio_op *op)
{
    step();
    if (!is_hostile)
        return jams("kill the bus at") ? FLASHIO_E_BUS : rig_transfer(op);
    if (!is_frame(op, RPMC_INCREMENT_COUNTER))
        return rig_transfer(op);
    now.increment[0] = op->opcode;
    memcpy(now.increment + 1, op->out, INCREMENT_SIZE - 1);
    cut_power();
    return jams("withhold the increment from") ? FLASHIO_OK : rig_transfer(op);
}

static struct record torn(const struct record *new, const struct record *old, size_t at)
{
    struct record record = *old;
    memcpy(record.bytes, new->bytes, at);
    record.size = old->size > at ? old->size : at;
    record.torn_at = at;
    return record;
}

static struct record pick_record(void)
{
    static const struct record none;
    size_t index = choose(now.record_count + 1);
    if (index == now.record_count)
        return none;
    size_t tear = choose(COUNT(tears) + 1);
    tell("offer the record numbered", be32(now.records[index].bytes + AT_NUMBER));
    return tear == COUNT(tears) ? now.records[index]
                                : torn(&now.records[index], &none, tears[tear]);
}

static enum rpmc_result read_slot(void *context, unsigned slot, uint8_t *bytes, size_t capacity,
                                  size_t *size)
{
    (void)context;
    step();
    struct record record = is_hostile ? pick_record() : now.slots[slot];
    assert_true(capacity >= RECORD_SIZE);
    memcpy(bytes, record.bytes, record.size);
    *size = record.size;
    writing = record.value;
    return record.size ? RPMC_OK : RPMC_E_BAD_STATE;
}

static enum rpmc_result write_slot(void *context, unsigned slot, const uint8_t *bytes, size_t size)
{
    static const struct record erased;
    struct record record = {.size = size, .value = writing, .torn_at = RECORD_SIZE};
    struct record old = now.slots[slot];
    (void)context;
    step();
    assert_true(size == RECORD_SIZE && now.record_count < MAX_RECORDS);
    memcpy(record.bytes, bytes, size);
    now.records[now.record_count++] = record;
    tell("write the record numbered", be32(bytes + AT_NUMBER));
    for (size_t i = 0; i < 2 * COUNT(tears); i++) {
        now.slots[slot] = torn(&record, i % 2 ? &old : &erased, tears[i / 2]);
        cut_power();
    }
    if (meddles())
        return RPMC_E_IO;
    now.slots[slot] = record;
    return RPMC_OK;
}

static uint8_t new_value(void)
{
    writing = ++now.last_value;
    now.allowed |= UINT64_C(1) << writing;
    tell("try value", writing);
    return writing;
}

/* The caller now acts on `value`. Nothing that came before it may ever be read again. */
static void settle(uint8_t value)
{
    tell("rely on value", value);
    if (!(now.allowed >> value & 1))
        fail_msg("a value came back: %s", now.story);
    now.allowed = UINT64_C(1) << value;
    now.exists = true;
}

static void open_or_create(struct rpmc_state *state, const struct rpmc_state_config *config)
{
    uint8_t value = 0;
    size_t size = 0;
    bool creates = choose(2);
    if (creates)
        value = new_value();
    enum rpmc_result result = creates ? rpmc_state_create(state, config, &value, 1)
                                      : rpmc_state_open(state, config, &value, 1, &size);
    refusals += result == RPMC_E_ROLLBACK;
    if (result == RPMC_OK)
        settle(value);
    else if (!is_hostile && !meddlings && (creates || now.exists))
        fail_msg("the state was lost: %s", now.story);
}

static void boot(const struct world *from)
{
    static const struct rpmc_state_storage storage = {NULL, RECORD_SIZE, read_slot, write_slot};
    uint8_t buffer[RECORD_SIZE];
    const struct rpmc_state_config config = {sizeof config, &session, NULL,
                                             &storage,      buffer,   sizeof buffer};
    struct rpmc_state state;
    now = *from;
    meddlings = 0;
    is_jammed = false;
    tell("\nboot", ++now.boots);
    KEYED_CHIP(.first_value = now.counter, .timing = FLASHSIM_INSTANT);
    crypto.encrypt = rpmc_sodium()->encrypt;
    crypto.decrypt = rpmc_sodium()->decrypt;
    interceptor = on_bus;
    open_or_create(&state, &config);
    for (unsigned i = 0; i < STORES; i++) { /* also after a failure, as a careless caller would */
        uint8_t value = new_value();
        is_jammed = false;
        if (rpmc_state_store(&state, &value, 1) == RPMC_OK)
            settle(value);
    }
    cut_power();
    runs++;
}

static void explore(bool hostile)
{
    is_hostile = hostile;
    worlds = calloc(MAX_WORLDS, sizeof *worlds);
    assert_non_null(worlds);
    world_count = 1;
    runs = refusals = choices_known = choices_made = 0;
    for (size_t i = 0; i < world_count; i++)
        do
            boot(&worlds[i]);
        while (next_choices());
    print_message("%lu boots from %zu worlds, the last after %u cuts; %lu stale records refused\n",
                  runs, world_count, worlds[world_count - 1].boots, refusals);
    assert_true(world_count > BOOTS);
    tdestroy(seen, free);
    seen = NULL;
    free(worlds);
}

TEST(an_honest_power_cut_never_loses_the_state)
{
    explore(false);
}

TEST(no_value_comes_back)
{
    explore(true);
    assert_true(refusals > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_honest_power_cut_never_loses_the_state),
        cmocka_unit_test(no_value_comes_back),
    };
    return RUN(tests);
}
