#include "rig.h"

#define ALL UINT32_MAX

enum end {
    UPPER,
    LOWER
};

/* A row of the CMP=0 table, and the size in the same row of the CMP=1 table, which protects the
 * other end. Sizes are in KiB. */
struct row {
    const char *bp;
    enum end end;
    uint32_t kib[2];
};

/* clang-format off */
/* The GD25LR128D, GD25LE128E and GD25Q128C print the same tables. */
static const struct row rows_16m[] = {
    {"XX000", UPPER, {0, ALL}},      {"XX111", UPPER, {ALL, 0}},
    {"00001", UPPER, {256, 16128}},  {"01001", LOWER, {256, 16128}},
    {"00010", UPPER, {512, 15872}},  {"01010", LOWER, {512, 15872}},
    {"00011", UPPER, {1024, 15360}}, {"01011", LOWER, {1024, 15360}},
    {"00100", UPPER, {2048, 14336}}, {"01100", LOWER, {2048, 14336}},
    {"00101", UPPER, {4096, 12288}}, {"01101", LOWER, {4096, 12288}},
    {"00110", UPPER, {8192, 8192}},  {"01110", LOWER, {8192, 8192}},
    {"10001", UPPER, {4, 16380}},    {"11001", LOWER, {4, 16380}},
    {"10010", UPPER, {8, 16376}},    {"11010", LOWER, {8, 16376}},
    {"10011", UPPER, {16, 16368}},   {"11011", LOWER, {16, 16368}},
    {"1010X", UPPER, {32, 16352}},   {"1110X", LOWER, {32, 16352}},
    {"10110", UPPER, {32, 16352}},   {"11110", LOWER, {32, 16352}}, {0}};

static const struct row rows_b64c[] = {
    {"XX000", UPPER, {0, ALL}},     {"XX111", UPPER, {ALL, 0}},
    {"00001", UPPER, {128, 8064}},  {"01001", LOWER, {128, 8064}},
    {"00010", UPPER, {256, 7936}},  {"01010", LOWER, {256, 7936}},
    {"00011", UPPER, {512, 7680}},  {"01011", LOWER, {512, 7680}},
    {"00100", UPPER, {1024, 7168}}, {"01100", LOWER, {1024, 7168}},
    {"00101", UPPER, {2048, 6144}}, {"01101", LOWER, {2048, 6144}},
    {"00110", UPPER, {4096, 4096}}, {"01110", LOWER, {4096, 4096}},
    {"10001", UPPER, {4, 8188}},    {"11001", LOWER, {4, 8188}},
    {"10010", UPPER, {8, 8184}},    {"11010", LOWER, {8, 8184}},
    {"10011", UPPER, {16, 8176}},   {"11011", LOWER, {16, 8176}},
    {"1010X", UPPER, {32, 8160}},   {"1110X", LOWER, {32, 8160}},
    {"10110", UPPER, {32, 8160}},   {"11110", LOWER, {32, 8160}}, {0}};

static const struct row rows_lq80e[] = {
    {"XX000", UPPER, {0, ALL}},
    {"0X101", UPPER, {ALL, 0}},   {"XX11X", UPPER, {ALL, 0}},
    {"00001", UPPER, {64, 960}},  {"01001", LOWER, {64, 960}},
    {"00010", UPPER, {128, 896}}, {"01010", LOWER, {128, 896}},
    {"00011", UPPER, {256, 768}}, {"01011", LOWER, {256, 768}},
    {"00100", UPPER, {512, 512}}, {"01100", LOWER, {512, 512}},
    {"10001", UPPER, {4, 1020}},  {"11001", LOWER, {4, 1020}},
    {"10010", UPPER, {8, 1016}},  {"11010", LOWER, {8, 1016}},
    {"10011", UPPER, {16, 1008}}, {"11011", LOWER, {16, 1008}},
    {"1010X", UPPER, {32, 992}},  {"1110X", LOWER, {32, 992}}, {0}};
/* clang-format on */

static const struct row *const tables[] = {rows_16m, rows_16m, rows_lq80e, rows_16m, rows_b64c};

static bool matches(const char *pattern, unsigned bp)
{
    for (unsigned i = 0; i < 5; i++)
        if (pattern[i] != 'X' && (pattern[i] == '1') != (bp >> (4 - i) & 1))
            return false;
    return true;
}

static struct flashio_range look_up(const struct facts *part, uint32_t status)
{
    bool cmp = (status & FLASHIO_SR_CMP) != 0;
    const struct row *row = tables[part - parts];
    while (row->bp && !matches(row->bp, status >> 2 & 31))
        row++;
    assert_non_null(row->bp);
    uint32_t length = row->kib[cmp] == ALL ? part->size : row->kib[cmp] * KIB;
    return RANGE(length && (row->end == UPPER) != cmp ? part->size - length : 0, length);
}

static void assert_range(struct flashio_range found, struct flashio_range wanted)
{
    assert_int_equal(found.start, wanted.start);
    assert_int_equal(found.length, wanted.length);
}

static void assert_fenced(uint32_t address, bool wanted)
{
    bool is_protected = !wanted;
    uint64_t before = stats->programs + stats->erases;
    tell_at(0x02, address, "00");
    tell_at(0x20, address, "");
    tell("04");
    assert_int_equal(stats->programs + stats->erases - before, wanted ? 0 : 2);
    OK(flashio_protect_test(&chip, RANGE(address, 1), &is_protected));
    assert_int_equal(is_protected, wanted);
    assert_int_equal(flashio_program(&chip, address, (const uint8_t *)"x", 1),
                     wanted ? FLASHIO_E_PROTECTED : FLASHIO_OK);
}

static void assert_fence_is(struct flashio_range range)
{
    uint32_t end = range.start + range.length;
    const uint32_t edges[] = {0, range.start - 1, range.start, end - 1, end, chip.size - 1};
    for (size_t i = 0; i < COUNT(edges); i++)
        if (edges[i] < chip.size)
            assert_fenced(edges[i], edges[i] >= range.start && edges[i] < end);
}

TEST(driver_and_chip_follow_every_row)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name, .timing = FLASHSIM_INSTANT));
        for (uint32_t setting = 0; setting < 64; setting++) {
            uint32_t status = setting % 32 << 2 | setting / 32 << 14;
            struct flashio_range wanted = look_up(part, status);
            struct flashio_range decoded;
            OK(flashio_protect_decode(&chip, status, &decoded));
            assert_range(decoded, wanted);
            OK(flashio_status_update(&chip, FLASHIO_SR_BP | FLASHIO_SR_CMP, status, 0));
            assert_int_equal(status_now(), part->delivered_status | status);
            assert_fence_is(wanted);
            OK(flashio_protect_set(&chip, RANGE(0, 0), 0));
            assert_int_equal(status_now(), part->delivered_status);
            OK(flashio_protect_set(&chip, wanted, 0));
            assert_range(look_up(part, status_now()), wanted);
        }
    }
}

TEST(lists_each_range_once)
{
    EACH_PART(part)
    {
        struct flashio_range ranges[FLASHIO_PROTECT_SETTINGS];
        size_t count = 0;
        rig_probe(CONFIG(.part = part->name));
        OK(flashio_protect_list(&chip, ranges, &count));
        assert_int_equal(count, part->size == MIB ? 32 : 40);
        for (size_t i = 1; i < count; i++)
            assert_true(ranges[i - 1].length < ranges[i].length ||
                        (ranges[i - 1].length == ranges[i].length &&
                         ranges[i - 1].start < ranges[i].start));
    }
}

TEST(offers_the_nearest_ranges)
{
    struct flashio_range inside;
    struct flashio_range around;
    rig_probe(CONFIG(.part = "GD25LQ80E"));
    FAILS(flashio_protect_set(&chip, RANGE(0, 100 * KIB), 0), RANGE);
    OK(flashio_protect_nearest(&chip, RANGE(0, 100 * KIB), &inside, &around));
    assert_range(inside, RANGE(0, 64 * KIB));
    assert_range(around, RANGE(0, 128 * KIB));
    OK(flashio_protect_nearest(&chip, RANGE(800 * KIB, 4 * KIB), &inside, &around));
    assert_range(inside, RANGE(0, 0));
    assert_range(around, RANGE(768 * KIB, 256 * KIB));
    FAILS(flashio_protect_nearest(&chip, RANGE(1, MIB), &inside, &around), RANGE);
}

TEST(individual_locks_apply_while_wps_is_set)
{
    const struct flashio_range ranges[] = {
        {60 * KIB, 68 * KIB}, {16 * MIB - 128 * KIB, 68 * KIB}, {16 * MIB - 4 * KIB, 4 * KIB}};
    rig_probe(CONFIG(.part = "GD25Q128C"));
    assert_fenced(0, false);
    OK(flashio_status_update(&chip, FLASHIO_SR_WPS, FLASHIO_SR_WPS, 0));
    assert_fence_is(RANGE(0, 16 * MIB));
    for (size_t i = 0; i < COUNT(ranges); i++) {
        OK(flashio_lock_set(&chip, RANGE(0, 16 * MIB), false));
        OK(flashio_lock_set(&chip, ranges[i], true));
        assert_fence_is(ranges[i]);
    }
    tell_enabled("98");
    assert_fence_is(RANGE(0, 0));
    flashsim_power_cycle(sim);
    assert_fenced(MIB, true);
    OK(flashio_protect_set(&chip, RANGE(0, 0), 0));
    assert_fenced(MIB, false);
}

TEST(a_busy_chip_does_not_look_locked)
{
    bool locked = true;
    rig_probe(CONFIG(.part = "GD25Q128C"));
    OK(flashio_lock_set(&chip, RANGE(0, 4 * KIB), false));
    OK(flashio_erase_start(&chip, MIB, 4 * KIB));
    OK(flashio_lock_get(&chip, 0, &locked));
    assert_false(locked);
}

TEST(refuses_locks_that_cannot_be)
{
    bool locked = false;
    rig_probe(CONFIG(.part = "GD25Q128C"));
    FAILS(flashio_lock_set(&chip, RANGE(64 * KIB, 4 * KIB), true), RANGE);
    FAILS(flashio_lock_set(&chip, RANGE(1, 4 * KIB - 1), true), RANGE);
    lost_opcode = 0x39;
    FAILS(flashio_lock_set(&chip, RANGE(0, 4 * KIB), false), IGNORED);
    rig_probe(CONFIG(.part = "GD25B64C"));
    FAILS(flashio_lock_set(&chip, RANGE(0, 4 * KIB), true), UNSUPPORTED);
    FAILS(flashio_lock_get(&chip, 0, &locked), UNSUPPORTED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(driver_and_chip_follow_every_row),
        cmocka_unit_test(lists_each_range_once),
        cmocka_unit_test(offers_the_nearest_ranges),
        cmocka_unit_test(individual_locks_apply_while_wps_is_set),
        cmocka_unit_test(a_busy_chip_does_not_look_locked),
        cmocka_unit_test(refuses_locks_that_cannot_be),
    };
    return RUN(tests);
}
