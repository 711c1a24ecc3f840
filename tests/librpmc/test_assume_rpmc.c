/* Counters on a chip that was never probed. */
#include "rig.h"

#include <flashio/array.h>

static const struct flashio_rpmc datasheet = {.counters = COUNTERS, .op1 = OP1, .op2 = OP2};

TEST(counters_work_without_a_probe)
{
    struct flashio_chip known;
    struct rpmc_session own;
    uint32_t value = UNTOUCHED;
    uint8_t byte = 0;
    KEYED_CHIP(0);
    OK(flashio_assume_rpmc(&known, &bus, &datasheet));
    assert_int_equal(known.rpmc.max_hz, 50000000); /* JESD216's clock for every part */
    OK(rpmc_session_open_root(&own, &known, rpmc_sodium(), 0, KEY(root_key), 0));
    OK(rpmc_counter_advance(&own, 3, 3, &value));
    OK(rpmc_counter_read(&session, &value));
    assert_int_equal(value, 3);
    FAILS(rpmc_session_open_root(&own, &known, rpmc_sodium(), COUNTERS, KEY(root_key), 0),
          NO_COUNTER);
    FAILS(flashio_read(&known, 0, &byte, 1), UNSUPPORTED);
}

TEST(a_description_that_is_not_whole_leaves_no_counters)
{
    const struct flashio_rpmc flawed[] = {{.op1 = OP1, .op2 = OP2},
                                          {.counters = 17, .op1 = OP1, .op2 = OP2},
                                          {.counters = 4, .op1 = OP1},
                                          {.counters = 4, .op2 = OP2},
                                          {.counters = 4, .op1 = OP1, .op2 = OP1}};
    NEW_CHIP(0);
    FAILS(flashio_assume_rpmc(&chip, NULL, &datasheet), ARGUMENT);
    FAILS(flashio_assume_rpmc(&chip, &bus, NULL), ARGUMENT);
    for (size_t i = 0; i < COUNT(flawed); i++) {
        FAILS(flashio_assume_rpmc(&chip, &bus, &flawed[i]), ARGUMENT);
        FAILS(rpmc_check_counter(&chip, 0), NO_RPMC);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counters_work_without_a_probe),
        cmocka_unit_test(a_description_that_is_not_whole_leaves_no_counters),
    };
    return RUN(tests);
}
