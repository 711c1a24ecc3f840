/* The core on a bus that queues, and that tells as little and as late as flashio/bus.h allows. */
#include "rig.h"

#define PAGE 256U

static struct {
    size_t count;
    struct {
        uint8_t *to;
        uint8_t *bytes;
        size_t length;
    } answers[64];
    uint32_t latency_us;
    unsigned waits;
    uint64_t refused; /* the number of a transfer that fails */
    bool has_failed;
} queue;

static uint8_t data[256 * PAGE];
static uint8_t scratch[sizeof data];

static enum flashio_result end_chain(void)
{
    for (size_t i = 0; i < queue.count; i++) {
        if (queue.answers[i].to)
            memcpy(queue.answers[i].to, queue.answers[i].bytes, queue.answers[i].length);
        test_free(queue.answers[i].bytes);
    }
    enum flashio_result result = queue.has_failed ? FLASHIO_E_BUS : FLASHIO_OK;
    queue.count = 0;
    queue.has_failed = false;
    queue.waits++;
    pass_us(queue.latency_us);
    return result;
}

static enum flashio_result enqueue(void *context, const struct flashio_op *op)
{
    struct flashio_op now = *op;
    assert_true(queue.count < COUNT(queue.answers));
    queue.answers[queue.count].to = op->in;
    queue.answers[queue.count].length = op->length;
    queue.answers[queue.count].bytes = test_malloc(op->length + 1);
    if (op->in)
        now.in = queue.answers[queue.count].bytes;
    queue.count++;
    if (stats->transfers == queue.refused) {
        queue.has_failed = true;
        OK(flashsim_inject(sim, FLASHSIM_DROP, stats->transfers, 0));
    }
    OK(flashsim_bus(sim)->transfer(context, &now));
    return op->more ? FLASHIO_OK : end_chain();
}

static void fit(enum flashsim_timing timing, uint32_t latency_us)
{
    assert_int_equal(queue.count, 0); /* no chain was left open */
    rig_open(CONFIG(.timing = timing, .lanes = 1));
    memset(&queue, 0, sizeof queue);
    queue.latency_us = latency_us;
    queue.refused = UINT64_MAX;
    bus.transfer = enqueue;
    bus.queues = 1;
    bus.max_in = 2048;
    OK(flashio_probe(&chip, &bus, NULL));
    fill_random(data, sizeof data);
}

static enum flashio_result write_pages(size_t pages)
{
    struct flashio_write_job job = {.struct_size = sizeof job,
                                    .length = pages * PAGE,
                                    .data = data,
                                    .scratch = scratch,
                                    .scratch_size = sizeof scratch};
    return flashio_write(&chip, &job, NULL);
}

TEST(a_probe_waits_four_times)
{
    fit(FLASHSIM_TYPICAL, 1000);
    assert_int_equal(queue.waits, 4);
    assert_int_equal(chip.rpmc.counters, 4);
}

TEST(a_page_takes_one_wait_however_slow_the_chip)
{
    static const uint32_t latencies_us[] = {0, 1000, 10000};
    for (size_t i = 0; i < 2 * COUNT(latencies_us); i++) {
        fit(i % 2 ? FLASHSIM_WORST : FLASHSIM_TYPICAL, latencies_us[i / 2]);
        OK(write_pages(256));
        assert_int_equal(stats->programs, 256);
        if (queue.latency_us) /* without it, polls cost nothing */
            assert_in_range(queue.waits, 256, 256 * 5 / 4);
        assert_holds(0, data, sizeof data);
    }
}

TEST(pieces_keep_to_the_bus)
{
    fit(FLASHSIM_TYPICAL, 0);
    bus.max_out = 100;
    assert_round_trip(&bus, 200, 1000);
    bus.max_out = 4;
    FAILS(flashio_program(&chip, 8 * KIB, data, 1), TOO_LONG);
    FAILS(flashio_program(&chip, 8 * KIB, NULL, 1), ARGUMENT);
}

/* flashio_program does not read back, so it alone has to notice. */
TEST(a_lost_command_is_never_taken_for_done)
{
    unsigned failures = 0;
    for (uint64_t lost = 0; lost < 80; lost++) {
        fit(lost % 2 ? FLASHSIM_WORST : FLASHSIM_TYPICAL, 1000);
        OK(flashsim_inject(sim, FLASHSIM_DROP, stats->transfers + lost / 2, 0));
        enum flashio_result result = flashio_program(&chip, 0, data, 6 * PAGE);
        failures += result != FLASHIO_OK;
        assert_true(result != FLASHIO_OK || stats->programs >= 6);
        for (int i = 0; i < 40; i++)
            ask("05", 1);
        OK(write_pages(6)); /* nothing but the wanted bits was programmed */
        assert_int_equal(stats->erases, 0);
        assert_filled(6 * PAGE, 4 * KIB, 0xff);
    }
    assert_true(failures >= 2 * 2 * 6); /* each Write Enable and each page */
}

/* The chip is slow, so that some pages come too early and are ignored. */
TEST(no_flipped_status_bit_loses_a_page)
{
    for (uint64_t i = 0; i < 2 * 80; i++) {
        fit(FLASHSIM_WORST, 1000);
        OK(flashsim_inject(sim, FLASHSIM_FLIP_REPLY, stats->transfers + i / 2, 6 + i % 2));
        enum flashio_result result = flashio_program(&chip, 0, data, 6 * PAGE);
        for (int j = 0; j < 80; j++)
            ask("05", 1);
        if (result == FLASHIO_OK)
            assert_holds(0, data, 6 * PAGE);
    }
}

TEST(a_protected_page_ends_the_run_and_disarms_the_chip)
{
    fit(FLASHSIM_TYPICAL, 1000);
    OK(flashio_protect_set(&chip, RANGE(0, 4 * KIB), 0));
    chip.part = NULL; /* as for a chip whose protection is not known */
    FAILS(flashio_program(&chip, 4 * KIB - PAGE, data, 20 * PAGE), IGNORED);
    assert_in_range(stats->programs, 0, 1);
    assert_int_equal(ask("05", 1) & 3, 0);
}

TEST(a_late_refusal_reaches_the_call_that_caused_it)
{
    fit(FLASHSIM_TYPICAL, 1000);
    uint64_t before = stats->transfers;
    OK(write_pages(4));
    uint64_t transfers = stats->transfers - before;
    for (uint64_t i = 0; i < transfers; i++) {
        fit(FLASHSIM_TYPICAL, 1000);
        queue.refused = before + i;
        FAILS(write_pages(4), BUS);
        assert_int_equal(queue.count, 0);
        OK(write_pages(4));
    }
}

TEST(a_cut_or_stuck_chip_ends_the_run)
{
    fit(FLASHSIM_TYPICAL, 1000);
    OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, stats->transfers + 30, 0));
    FAILS(flashio_program(&chip, 0, data, sizeof data), NO_CHIP);
    fit(FLASHSIM_TYPICAL, 1000);
    flashsim_set(sim, FLASHSIM_STUCK_BUSY, true);
    FAILS(flashio_program(&chip, 0, data, sizeof data), TIMEOUT);
    assert_int_equal(stats->programs, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_probe_waits_four_times),
        cmocka_unit_test(a_page_takes_one_wait_however_slow_the_chip),
        cmocka_unit_test(pieces_keep_to_the_bus),
        cmocka_unit_test(a_lost_command_is_never_taken_for_done),
        cmocka_unit_test(no_flipped_status_bit_loses_a_page),
        cmocka_unit_test(a_protected_page_ends_the_run_and_disarms_the_chip),
        cmocka_unit_test(a_late_refusal_reaches_the_call_that_caused_it),
        cmocka_unit_test(a_cut_or_stuck_chip_ends_the_run),
    };
    return RUN(tests);
}
