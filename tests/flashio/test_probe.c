#include "rig.h"

#define SECOND_NS UINT64_C(1000000000)

TEST(identifies_each_part)
{
    const uint8_t id[16] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16};
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name, .unique_id = id));
        assert_string_equal(flashio_part_name(chip.part), part->name);
        assert_int_equal(chip.jedec_id[0] << 16 | chip.jedec_id[1] << 8 | chip.jedec_id[2],
                         part->id);
        assert_int_equal(chip.size, part->size);
        assert_int_equal(chip.unique_id_size, part->has_unique_id ? 16 : 0);
        assert_memory_equal(chip.unique_id, id, chip.unique_id_size);
        assert_int_equal(chip.rpmc.counters, part == parts ? 4 : 0);
        assert_int_equal(stats->clock_violations, 0);
    }
}

TEST(sends_only_reads)
{
    EACH_PART(part)
    {
        rig_probe(CONFIG(.part = part->name));
        assert_int_equal(sent[0x9f] + sent[0x5a] + sent[0x4b], stats->transfers);
        assert_int_equal(status_now(), part->delivered_status);
    }
}

TEST(finds_parts_by_name_and_index)
{
    for (size_t i = 0; i < COUNT(parts); i++)
        assert_ptr_equal(flashio_part_find(flashio_part_name(flashio_part_at(i))),
                         flashio_part_at(i));
    assert_null(flashio_part_at(COUNT(parts)));
    assert_memory_equal(flashio_part_jedec_id(flashio_part_find("gd25b64c")), "\xc8\x40\x17", 3);
    assert_null(flashio_part_find("GD25B64"));
    assert_null(flashio_part_find("GD25B64CX"));
    assert_null(flashio_part_find(""));
}

TEST(a_named_part_settles_a_shared_id)
{
    rig_probe(CONFIG(.quirks = FLASHSIM_NO_RPMC_TABLE));
    assert_string_equal(flashio_part_name(chip.part), "GD25LE128E");
    assert_int_equal(chip.rpmc.counters, 0);
    assert_filled(0, 16, 0xff);
    assert_int_equal(stats->clock_violations, 0); /* the twin would allow 133 MHz */

    OK(flashio_probe(&chip, &bus, flashio_part_find("GD25LR128D")));
    assert_int_equal(chip.rpmc.counters, 4);
    assert_int_equal(chip.rpmc.op1, 0x9b);
    assert_int_equal(chip.rpmc.op2, 0x96);
    assert_int_equal(chip.rpmc.max_hz, 104 * MHZ);
    FAILS(flashio_probe(&chip, &bus, flashio_part_find("GD25Q128C")), WRONG_PART);
}

TEST(takes_rpmc_settings_from_the_chip)
{
    rig_probe(CONFIG(.op1 = 0x9c, .op2 = 0x97, .quirks = FLASHSIM_POLLS_STATUS));
    assert_int_equal(chip.rpmc.op1, 0x9c);
    assert_int_equal(chip.rpmc.op2, 0x97);
    assert_true(chip.rpmc.polls_status);
}

TEST(wakes_a_sleeping_chip)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name));
        tell("b9");
        assert_int_equal(ask("9f", 3), 0xffffff);
        OK(flashio_probe(&chip, &bus, NULL));
        assert_string_equal(flashio_part_name(chip.part), part->name);
    }
}

TEST(lets_a_running_erase_finish)
{
    EACH_PART(part)
    {
        rig_open(CONFIG(.part = part->name, .timing = FLASHSIM_WORST));
        tell_at(0x02, 0xffff, "00");
        tell("06");
        tell("d8 000000");
        OK(flashio_probe(&chip, &bus, NULL));
        assert_int_equal(sent[0xab] + sent[0x66] + sent[0x75], 0);
        assert_filled(0, 64 * KIB, 0xff);
    }
}

TEST(gives_up_on_a_stuck_chip)
{
    rig_open(CONFIG(.part = NULL));
    flashsim_set(sim, FLASHSIM_STUCK_BUSY, true);
    tell("06");
    tell("20 000000");
    FAILS(flashio_probe(&chip, &bus, NULL), TIMEOUT);
    assert_in_range(stats->now_ns, 5 * SECOND_NS, 6 * SECOND_NS);
    bus.now_us = NULL;
    FAILS(flashio_probe(&chip, &bus, NULL), TIMEOUT);
    assert_in_range(stats->now_ns, 10 * SECOND_NS, 12 * SECOND_NS);
}

TEST(gives_up_on_an_empty_socket)
{
    rig_open(CONFIG(.part = NULL));
    OK(flashsim_inject(sim, FLASHSIM_POWER_LOSS, 0, 0));
    FAILS(flashio_probe(&chip, &bus, NULL), NO_CHIP);
    assert_in_range(stats->now_ns, 1, SECOND_NS);
    FAILS(flashio_wake(&bus), NO_CHIP);
    rig_open(CONFIG(.jedec_id = (const uint8_t *)"\0\0\0"));
    FAILS(flashio_probe(&chip, &bus, NULL), NO_CHIP);
}

TEST(one_bad_id_read_is_not_believed)
{
    rig_open(CONFIG(.part = "GD25LQ80E"));
    OK(flashsim_inject(sim, FLASHSIM_FLIP_REPLY, 0, 23));
    OK(flashio_probe(&chip, &bus, NULL));
    assert_int_equal(chip.jedec_id[2], 0x14);
}

TEST(refuses_what_the_bus_cannot_carry)
{
    uint8_t data[9] = {0};
    rig_open(CONFIG(.part = NULL));
    bus.max_in = bus.max_out = 8;
    FAILS(flashio_transfer(&bus, &(struct flashio_op){.in = data, .length = 9}), TOO_LONG);
    FAILS(flashio_transfer(&bus, &(struct flashio_op){.out = data, .length = 8}), TOO_LONG);
    FAILS(flashio_transfer(&bus, &(struct flashio_op){.address_bytes = 5}), ARGUMENT);
    FAILS(flashio_transfer(&bus, &(struct flashio_op){.dummy_clocks = 96}), ARGUMENT);
    assert_int_equal(stats->transfers, 0);
    FAILS(flashio_probe(&chip, &bus, NULL), TOO_LONG);
    bus.struct_size = 0;
    FAILS(flashio_probe(&chip, &bus, NULL), ARGUMENT);
    FAILS(flashio_probe(&chip, NULL, NULL), ARGUMENT);
    FAILS(flashio_poll(NULL, NULL, 0, 0), ARGUMENT);
    FAILS(flashio_assume(&chip, &bus, NULL), ARGUMENT);
}

TEST(each_result_has_its_own_text)
{
    for (unsigned a = 0; a <= FLASHIO_E_ADDRESSING + 1; a++)
        for (unsigned b = 0; b < a; b++)
            assert_string_not_equal(flashio_result_text(a), flashio_result_text(b));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(identifies_each_part),
        cmocka_unit_test(sends_only_reads),
        cmocka_unit_test(finds_parts_by_name_and_index),
        cmocka_unit_test(a_named_part_settles_a_shared_id),
        cmocka_unit_test(takes_rpmc_settings_from_the_chip),
        cmocka_unit_test(wakes_a_sleeping_chip),
        cmocka_unit_test(lets_a_running_erase_finish),
        cmocka_unit_test(gives_up_on_a_stuck_chip),
        cmocka_unit_test(gives_up_on_an_empty_socket),
        cmocka_unit_test(one_bad_id_read_is_not_believed),
        cmocka_unit_test(refuses_what_the_bus_cannot_carry),
        cmocka_unit_test(each_result_has_its_own_text),
    };
    return RUN(tests);
}
