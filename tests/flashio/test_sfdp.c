/* Tables built here from the fields of JESD216B and JESD260. */
#include "rig.h"

/* Positions, in DWORDs from the start of the area. */
#define BASIC(n) (15 + (n))
enum {
    BASIC_HEADER = 2,
    FOUR_BYTE_HEADER = 4,
    RPMC_HEADER = 6,
    FOUR_BYTE = 32,
    RPMC = 34
};

static uint32_t table[36];
static uint8_t dump[sizeof table];

static void start_table(void)
{
    static const uint32_t model[COUNT(table)] = {
        0x50444653,
        0xff020106, /* three headers */
        0x10010600,
        0xff000040,
        0x02010084,
        0xff000080,
        0x02010003,
        0xff000088,
        [BASIC(1)] = 0xfff320e5, /* 1-1-2, 1-1-4, three or four address bytes */
        [BASIC(2)] = 0x0fffffff, /* 256 Mbit */
        [BASIC(3)] = 0x6b08eb44,
        [BASIC(4)] = 0xbb423b08,
        [BASIC(8)] = 0x200cd810,                               /* 64K, then 4K */
        [BASIC(9)] = 0xff00520f,                               /* 32K */
        [BASIC(10)] = 0x42 << 4 | 0x24 << 11 | 0x29 << 18 | 2, /* 3 x 128, 5 x 16, 10 x 16 ms */
        [BASIC(11)] = 0x27 << 8 | 8 << 4 | 2,                  /* 256 bytes in 8 x 64 us */
        [BASIC(13)] = 0x757a757a,
        [BASIC(14)] = 0xb9U << 23 | 0xab << 15,
        [BASIC(15)] = 5 << 20, /* QE is bit 1 of what 35h reads */
        [BASIC(16)] = 1 << 12, /* 66h and 99h */
        [FOUR_BYTE] = 0x00000eff,
        0xff5c21dc,
        [RPMC] = 0xf3979c7c,
        0xff624523,
    };
    memcpy(table, model, sizeof table);
}

static enum flashio_result parse(void)
{
    for (size_t i = 0; i < sizeof dump; i++)
        dump[i] = (uint8_t)(table[i / 4] >> (i % 4 * 8));
    return flashio_parse_sfdp(&chip, dump, sizeof dump);
}

static enum flashio_result parse_with(size_t index, uint32_t value)
{
    start_table();
    table[index] = value;
    return parse();
}

static void fit_chip(uint8_t lanes)
{
    rig_probe(CONFIG(.jedec_id = (const uint8_t *)"\x7e\x40\x19", .sfdp = dump,
                     .sfdp_size = sizeof dump, .size = 32 * MIB, .lanes = lanes));
    assert_null(chip.part);
}

TEST(decodes_sizes_and_times)
{
    static const struct flashio_timed_command erases[] = {{4 * KIB, 80000, 480000, 0x21},
                                                          {32 * KIB, 160000, 960000, 0x5c},
                                                          {64 * KIB, 384000, 2304000, 0xdc}};
    start_table();
    OK(parse());
    assert_int_equal(chip.size, 32 * MIB);
    assert_int_equal(chip.program.size, 256);
    assert_int_equal(chip.program.typical_us, 512);
    assert_int_equal(chip.program.max_us, 3072);
    assert_int_equal(chip.features,
                     FLASHIO_HAS_SUSPEND | FLASHIO_HAS_POWER_DOWN | FLASHIO_HAS_RESET);
    assert_int_equal(chip.erase_types, 3);
    for (size_t i = 0; i < COUNT(erases); i++) {
        assert_int_equal(chip.erase[i].size, erases[i].size);
        assert_int_equal(chip.erase[i].typical_us, erases[i].typical_us);
        assert_int_equal(chip.erase[i].max_us, erases[i].max_us);
        assert_int_equal(chip.erase[i].opcode, erases[i].opcode);
    }
    FAILS(flashio_check_range(&chip, 0, 1), ARGUMENT); /* a dump has no bus */
    OK(parse_with(BASIC(2), 0x80000021));
    assert_int_equal(chip.size, 1024 * MIB);
}

TEST(decodes_the_rpmc_table)
{
    start_table();
    OK(parse());
    assert_int_equal(chip.rpmc.counters, 8);
    assert_int_equal(chip.rpmc.op1, 0x9c);
    assert_int_equal(chip.rpmc.op2, 0x97);
    assert_true(chip.rpmc.polls_status);
    assert_int_equal(chip.rpmc.update_rate_s, 40);
    assert_int_equal(chip.rpmc.read_delay_us, 3 * 16);
    assert_int_equal(chip.rpmc.write_short_delay_us, 5 * 128);
    assert_int_equal(chip.rpmc.write_long_delay_us, 2000000);
}

TEST(finds_no_counters_in_a_doubtful_table)
{
    static const uint32_t changes[][2] = {
        {RPMC, 0xf3979c7d}, /* unsupported */
        {RPMC, 0xf3979c7e}, /* not 32 bits */
        {RPMC, 0},
        {RPMC, 0xffffffff},
        {RPMC_HEADER, 0x02020003},     /* major revision 2 */
        {RPMC_HEADER, 0x01010003},     /* one DWORD */
        {RPMC_HEADER + 1, 0x01000088}, /* a vendor's table 03h */
        {1, 0xff010106},               /* beyond the header count */
    };
    for (size_t i = 0; i < COUNT(changes); i++) {
        OK(parse_with(changes[i][0], changes[i][1]));
        assert_int_equal(chip.rpmc.counters, 0);
    }
}

TEST(finds_a_table_behind_many_headers)
{
    uint8_t area[256];
    start_table();
    OK(parse());
    for (size_t last = 1; last < 16; last++) {
        memset(area, 0xff, sizeof area);
        memcpy(area, dump, 16);
        memcpy(area + 8 * (last + 1), dump + 4 * RPMC_HEADER, 8);
        memcpy(area + 160, dump + 4 * BASIC(1), 64);
        memcpy(area + 224, dump + 4 * RPMC, 8);
        area[6] = (uint8_t)last;
        area[12] = 160;
        area[8 * (last + 1) + 4] = 224;
        OK(flashio_parse_sfdp(&chip, area, sizeof area));
        assert_int_equal(chip.rpmc.counters, 8);
    }
}

TEST(refuses_malformed_tables)
{
    static const uint32_t changes[][2] = {{0, 0x50444654},
                                          {1, 0xff020206},
                                          {1, 0xffff0106},
                                          {BASIC_HEADER, 0x08010600},
                                          {BASIC_HEADER, 0x10010601},
                                          {BASIC_HEADER + 1, 0xfffffffc},
                                          {BASIC(2), 0},
                                          {BASIC(2), 0x80000023},
                                          {BASIC(2), 0xffffffff}};
    for (size_t i = 0; i < COUNT(changes); i++)
        FAILS(parse_with(changes[i][0], changes[i][1]), BAD_SFDP);
    start_table();
    OK(parse());
    for (size_t size = 0; size < sizeof dump; size++)
        FAILS(flashio_parse_sfdp(&chip, dump, size), BAD_SFDP);
}

TEST(uses_only_reads_that_are_fully_described)
{
    static const uint8_t quad_opcode[8] = {0x6c, 0, 0x6c, 0, 0, 0x6c, 0x6c, 0};
    static const uint8_t enable_opcode[8] = {0, 0, 0x05, 0, 0, 0x35, 0x35, 0};
    for (uint32_t method = 0; method < 8; method++) {
        OK(parse_with(BASIC(15), method << 20));
        assert_int_equal(chip.read[2].opcode, quad_opcode[method]);
        assert_int_equal(chip.quad_enable_opcode, enable_opcode[method]);
    }
    OK(parse_with(BASIC(4), 0xbb423b06)); /* six dummy clocks */
    assert_int_equal(chip.read[1].opcode, 0);
}

TEST(reaches_above_16_mib)
{
    static uint8_t scratch[64 * KIB];
    static const uint8_t opcodes[] = {[1] = 0x0c, [2] = 0x3c, [4] = 0x6c};
    struct flashio_write_job job = {.struct_size = sizeof job,
                                    .address = 16 * MIB - 100,
                                    .length = 300,
                                    .scratch = scratch,
                                    .scratch_size = sizeof scratch};
    for (uint8_t lanes = 1; lanes <= 4; lanes *= 2) {
        start_table();
        OK(parse());
        fit_chip(lanes);
        assert_round_trip(&bus, job.address, job.length);
        assert_int_equal(stats->last_opcode, opcodes[lanes]);
        assert_filled(0, 256, 0xff);
        OK(flashio_write(&chip, &job, NULL));
        assert_int_equal(sent[0x21], 2);
        assert_filled(job.address, job.length, 0xff);
    }
}

TEST(an_old_table_gives_the_first_16_mib)
{
    start_table();
    table[1] = 0xff000100;
    table[BASIC_HEADER] = 0x09010000;
    OK(parse());
    fit_chip(4);
    assert_round_trip(&bus, 16 * MIB - 256, 256);
    assert_int_equal(stats->programs, 4); /* it promises only 64-byte pages */
    assert_int_equal(stats->last_lanes, 2);
    OK(flashio_erase(&chip, 0, 64 * KIB));
    FAILS(flashio_check_range(&chip, 16 * MIB, 1), UNSUPPORTED);
    FAILS(flashio_suspend(&chip), UNSUPPORTED);
    FAILS(flashio_power_down(&chip), UNSUPPORTED);
    FAILS(flashio_reset(&chip, true), UNSUPPORTED);
}

TEST(refuses_what_sfdp_does_not_tell)
{
    struct flashio_range range;
    OK(parse_with(RPMC_HEADER, 0x02010081)); /* a sector map */
    fit_chip(1);
    FAILS(flashio_erase(&chip, 0, 4 * KIB), UNSUPPORTED);
    FAILS(flashio_write(&chip, &(struct flashio_write_job){0}, NULL), UNSUPPORTED);
    FAILS(flashio_protect_set(&chip, RANGE(0, 0), 0), UNSUPPORTED);
    FAILS(flashio_protect_decode(&chip, 0, &range), UNSUPPORTED);
    FAILS(flashio_status_update(&chip, 4, 4, 0), UNSUPPORTED);
    FAILS(flashio_otp_erase(&chip, 1), UNSUPPORTED);
    assert_int_equal(sent[0x06] + sent[0x4b], 0);
    memset(dump, 0xff, sizeof dump);
    fit_chip(1);
    FAILS(flashio_check_range(&chip, 0, 1), UNSUPPORTED);
}

TEST(a_built_in_part_needs_no_table)
{
    rig_probe(CONFIG(.part = "GD25B64C", .sfdp = dump, .sfdp_size = 0));
    assert_string_equal(flashio_part_name(chip.part), "GD25B64C");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decodes_sizes_and_times),
        cmocka_unit_test(decodes_the_rpmc_table),
        cmocka_unit_test(finds_no_counters_in_a_doubtful_table),
        cmocka_unit_test(finds_a_table_behind_many_headers),
        cmocka_unit_test(refuses_malformed_tables),
        cmocka_unit_test(uses_only_reads_that_are_fully_described),
        cmocka_unit_test(reaches_above_16_mib),
        cmocka_unit_test(an_old_table_gives_the_first_16_mib),
        cmocka_unit_test(refuses_what_sfdp_does_not_tell),
        cmocka_unit_test(a_built_in_part_needs_no_table),
    };
    return RUN(tests);
}
