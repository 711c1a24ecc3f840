#include "rig.h"

static uint8_t data[MIB];
static uint8_t scratch[MIB];
static struct flashio_write_report report;

static struct flashio_write_job job_for(uint32_t address, const uint8_t *bytes, size_t length)
{
    return (struct flashio_write_job){.struct_size = sizeof(struct flashio_write_job),
                                      .address = address,
                                      .data = bytes,
                                      .length = length,
                                      .scratch = scratch,
                                      .scratch_size = sizeof scratch};
}

static enum flashio_result put(uint32_t address, const uint8_t *bytes, size_t length)
{
    struct flashio_write_job job = job_for(address, bytes, length);
    return flashio_write(&chip, &job, &report);
}

static void start_with_zeros(size_t length)
{
    rig_probe(CONFIG(.part = "GD25LQ80E", .timing = FLASHSIM_INSTANT));
    memset(data, 0, sizeof data);
    OK(flashio_program(&chip, 0, data, length));
}

TEST(agrees_with_a_plain_array)
{
    static uint8_t model[192 * KIB];
    EACH_PART(part)
    {
        uint32_t base = part->size - (uint32_t)sizeof model;
        rig_probe(CONFIG(.part = part->name));
        memset(model, 0xff, sizeof model);
        for (unsigned round = 0; round < 24; round++) {
            uint32_t length = 1 + random_below(round % 3 ? 6000 : 140000);
            uint32_t offset = random_below((uint32_t)sizeof model - length + 1);
            struct flashio_write_job job = job_for(base + offset, round % 5 ? data : NULL, length);
            job.scratch_size = 4 * KIB + random_below(round % 2 ? 5000 : 150000);
            job.scratch = test_malloc(job.scratch_size);
            fill_random(data, length);
            for (uint32_t i = 0; i < length; i++) {
                if (round % 4 == 3) /* a change that needs no erase */
                    data[i] &= model[offset + i];
                model[offset + i] = job.data ? data[i] : 0xff;
            }
            OK(flashio_write(&chip, &job, NULL));
            test_free(job.scratch);
            assert_holds(base, model, sizeof model);
        }
        assert_int_equal(stats->clock_violations, 0);
    }
}

TEST(skips_what_is_already_right)
{
    rig_probe(CONFIG(.part = NULL));
    memset(data, 0x55, 8 * KIB);
    OK(put(0, data, 8 * KIB));
    assert_int_equal(report.programmed_pages, 32);
    OK(put(0, data, 8 * KIB));
    OK(put(5, NULL, 0));
    assert_int_equal(stats->programs, 32);
    data[300] = 0x11;
    OK(put(0, data, 8 * KIB));
    assert_int_equal(stats->programs, 33);
    assert_int_equal(stats->erases, 0);
    data[5000] = 0xff;
    OK(put(0, data, 8 * KIB));
    assert_int_equal(stats->programs, 33 + 16);
    assert_int_equal(report.erased_bytes, 4 * KIB);
}

/* The GD25LQ80E erases 4K in 40 ms, 32K in 150 ms, 64K in 200 ms and everything in 2.2 s. */
TEST(picks_the_cheapest_erases)
{
    static const struct {
        uint32_t dirty_kib, range_kib, by_4k, by_32k, by_64k, whole;
    } cases[] = {{12, 64, 3, 0, 0, 0},   {16, 64, 0, 1, 0, 0}, {36, 64, 1, 1, 0, 0},
                 {40, 64, 0, 0, 1, 0},   {60, 60, 7, 1, 0, 0}, {640, 1024, 0, 0, 10, 0},
                 {768, 1024, 0, 0, 0, 1}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        start_with_zeros(cases[i].dirty_kib * KIB);
        OK(put(0, NULL, cases[i].range_kib * KIB));
        assert_int_equal(sent[0x20], cases[i].by_4k);
        assert_int_equal(sent[0x52], cases[i].by_32k);
        assert_int_equal(sent[0xd8], cases[i].by_64k);
        assert_int_equal(sent[0xc7], cases[i].whole);
        assert_int_equal(report.erases, stats->erases);
    }
}

/* Four sectors take 160 ms; the 32K erase would add 64 pages of 0.4 ms to its 150 ms. */
TEST(counts_the_cost_of_programming_again)
{
    start_with_zeros(32 * KIB);
    memset(data, 0xff, 16 * KIB);
    OK(put(0, data, 32 * KIB));
    assert_int_equal(sent[0x20], 4);
}

TEST(avoids_a_chip_erase_that_would_be_ignored)
{
    start_with_zeros(MIB);
    tell_enabled("01 14 40"); /* nothing is protected, but BP2-0 are neither 000 nor 111 */
    OK(put(0, NULL, MIB));
    assert_int_equal(sent[0xd8], 16);
}

static void note_progress(void *context, enum flashio_stage stage, uint32_t done, uint32_t total)
{
    uint32_t *reached = context;
    assert_int_equal(total, 104 * KIB);
    assert_in_range(done, reached[stage], total);
    reached[stage] = done;
}

TEST(progress_rises_to_the_total_in_each_stage)
{
    uint32_t reached[3] = {0};
    struct flashio_write_job job = job_for(5000, NULL, 100 * KIB);
    job.scratch_size = 32 * KIB;
    job.progress = note_progress;
    job.context = reached;
    start_with_zeros(64 * KIB);
    OK(flashio_write(&chip, &job, NULL));
    for (size_t stage = 0; stage < COUNT(reached); stage++)
        assert_int_equal(reached[stage], 104 * KIB);
}

/* Whichever single transfer is lost or garbled, success means that all bytes are right. */
TEST(never_reports_success_for_wrong_contents)
{
    static const enum flashsim_fault_kind kinds[] = {FLASHSIM_DROP, FLASHSIM_FLIP_REPLY};
    static const uint8_t wanted[4 * KIB] = {[1] = 0xff};
    start_with_zeros(4 * KIB);
    uint64_t before = stats->transfers;
    OK(put(1, NULL, 1));
    uint64_t transfers = stats->transfers - before;
    unsigned failures = 0;
    for (uint64_t i = 0; i < COUNT(kinds) * transfers; i++) {
        rig_probe(CONFIG(.part = "GD25LQ80E", .timing = FLASHSIM_INSTANT));
        OK(flashio_program(&chip, 0, data, 4 * KIB));
        OK(flashsim_inject(sim, kinds[i % 2], stats->transfers + i / 2, 0));
        if (put(1, NULL, 1) == FLASHIO_OK)
            assert_holds(0, wanted, sizeof wanted);
        else
            failures++;
    }
    assert_true(failures >= 16); /* each lost page program, at the least */
}

TEST(changes_nothing_if_a_protected_byte_must_change)
{
    start_with_zeros(64 * KIB);
    OK(flashio_protect_set(&chip, RANGE(0, 4 * KIB), 0));
    FAILS(put(4 * KIB - 1, NULL, 60 * KIB), PROTECTED);
    assert_filled(0, 64 * KIB, 0);
    memset(data + 4 * KIB, 0xff, 60 * KIB);
    OK(put(0, data, 64 * KIB));
    assert_holds(0, data, 64 * KIB);
    assert_int_equal(report.erased_bytes, 60 * KIB);
}

TEST(refuses_a_bad_job)
{
    struct flashio_write_job job = job_for(0, NULL, 1);
    start_with_zeros(1);
    FAILS(put(MIB, NULL, 1), RANGE);
    job.scratch_size = 4 * KIB - 1;
    FAILS(flashio_write(&chip, &job, NULL), ARGUMENT);
    job.scratch_size = 4 * KIB;
    job.scratch = NULL;
    FAILS(flashio_write(&chip, &job, NULL), ARGUMENT);
    job.scratch = scratch;
    job.struct_size = 0;
    FAILS(flashio_write(&chip, &job, NULL), ARGUMENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_a_plain_array),
        cmocka_unit_test(skips_what_is_already_right),
        cmocka_unit_test(picks_the_cheapest_erases),
        cmocka_unit_test(counts_the_cost_of_programming_again),
        cmocka_unit_test(avoids_a_chip_erase_that_would_be_ignored),
        cmocka_unit_test(progress_rises_to_the_total_in_each_stage),
        cmocka_unit_test(never_reports_success_for_wrong_contents),
        cmocka_unit_test(changes_nothing_if_a_protected_byte_must_change),
        cmocka_unit_test(refuses_a_bad_job),
    };
    return RUN(tests);
}
