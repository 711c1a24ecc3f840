/* SFDP areas that were read from real chips. */
#include "rig.h"

#include <limits.h>

static void parse_dump(const char *name)
{
    static uint8_t dump[4096];
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/sfdp/%s.bin", INTEROP_DIR, name);
    FILE *file = fopen(path, "rb");
    assert_non_null(file);
    size_t size = fread(dump, 1, sizeof dump, file);
    fclose(file);
    OK(flashio_parse_sfdp(&chip, dump, size));
}

TEST(each_dump_gives_its_size_and_counters)
{
    static const struct {
        const char *name;
        uint32_t mib;
        uint8_t counters;
    } dumps[] = {{"GD25LR256E", 32, 4}, {"GD25LB512ME", 64, 0}, {"GD25LQ255E", 32, 0},
                 {"GD25Q32x", 4, 0},    {"BH25Q128AS", 16, 0},  {"W25Q512JV-M", 64, 0}};
    for (size_t i = 0; i < COUNT(dumps); i++) {
        parse_dump(dumps[i].name);
        assert_int_equal(chip.size, dumps[i].mib * MIB);
        assert_int_equal(chip.reach, chip.size);
        assert_int_equal(chip.erase[0].size, 4 * KIB);
        assert_int_equal(chip.rpmc.counters, dumps[i].counters);
    }
}

TEST(the_gd25lr256e_describes_its_counters)
{
    parse_dump("GD25LR256E");
    assert_int_equal(chip.rpmc.op1, 0x9b);
    assert_int_equal(chip.rpmc.op2, 0x96);
    assert_false(chip.rpmc.polls_status);
    assert_int_equal(chip.rpmc.update_rate_s, 5);
    assert_int_equal(chip.rpmc.read_delay_us, 1000);
    assert_int_equal(chip.rpmc.write_short_delay_us, 96);
    assert_int_equal(chip.rpmc.write_long_delay_us, 288000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_dump_gives_its_size_and_counters),
        cmocka_unit_test(the_gd25lr256e_describes_its_counters),
    };
    return INTEROP_DIR[0] ? RUN(tests) : 77;
}
