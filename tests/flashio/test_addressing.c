/* Chips above 16 MiB whose SFDP lists no 4-byte opcodes, in each state that they may be found in.
 */
#include "rig.h"

#define AT (5 * MIB + 100)
#define LENGTH (9 * KIB)

/* How each maker's datasheets have a host read the mode and the bank. */
static const struct maker {
    uint8_t id[3];
    uint8_t four_byte_bit;
    const char *read_mode;
    const char *read_bank;
} makers[] = {{{0xef, 0x40, 0x19}, 0x01, "15", "c8"},
              {{0xc2, 0x20, 0x19}, 0x20, "15", "c8"},
              {{0x20, 0xba, 0x19}, 0x01, "70", "c8"},
              {{0x01, 0x02, 0x19}, 0x80, "16", "16"},
              {{0x9d, 0x60, 0x19}, 0x80, "16", "16"}};

static uint8_t data[LENGTH];
static uint8_t scratch[64 * KIB];

static void fit(const uint8_t *id, uint32_t size, unsigned bytes, unsigned bank)
{
    uint8_t sfdp[52];
    from_hex("53464450 000100ff 00000109 100000ff e520f3ff ffffff0f 44eb086b 083b42bb eeffffff "
             "ffff00ff ffff00ff 0c200f52 10d800ff",
             sfdp, sizeof sfdp);
    sfdp[23] = (uint8_t)((size * 8 - 1) >> 24);
    rig_open(CONFIG(.jedec_id = id, .sfdp = sfdp, .sfdp_size = sizeof sfdp));
    if (size > 16 * MIB)
        OK(flashsim_set_addressing(sim, bytes, bank));
    OK(flashio_probe(&chip, &bus, NULL));
}

/* With 13h, whose address means the same in every state. */
static void read_truly(uint32_t address, uint8_t *bytes, size_t length)
{
    const uint8_t command[] = {0x13, (uint8_t)(address >> 24), (uint8_t)(address >> 16),
                               (uint8_t)(address >> 8), (uint8_t)address};
    const struct flashsim_phase phases[] = {{1, command, NULL, sizeof command},
                                            {1, NULL, bytes, length}};
    OK(flashsim_transfer(sim, phases, 2, MHZ));
}

static void assert_truly_holds(uint32_t address, const uint8_t *wanted, size_t length)
{
    read_truly(address, scratch, length);
    assert_memory_equal(scratch, wanted, length);
}

static void assert_state(const struct maker *maker, unsigned bytes, unsigned bank)
{
    assert_int_equal((ask(maker->read_mode, 1) & maker->four_byte_bit) != 0, bytes == 4);
    assert_int_equal(ask(maker->read_bank, 1) & 0x7f, bank);
    assert_int_equal(ask("05", 1), 0);
}

static enum flashio_result write_range(const uint8_t *bytes, size_t length)
{
    struct flashio_write_job job = {.struct_size = sizeof job,
                                    .address = AT,
                                    .length = length,
                                    .data = bytes,
                                    .scratch = scratch,
                                    .scratch_size = sizeof scratch};
    return flashio_write(&chip, &job, NULL);
}

TEST(every_state_gives_the_right_address_and_is_kept)
{
    for (size_t i = 0; i < 4 * COUNT(makers); i++) {
        const struct maker *maker = &makers[i / 4];
        unsigned bytes = 3 + i % 2;
        unsigned bank = i / 2 % 2;
        fit(maker->id, 32 * MIB, bytes, bank);
        assert_state(maker, bytes, bank);
        for (int round = 0; round < 2; round++) { /* the second has to erase */
            fill_random(data, sizeof data);
            OK(write_range(data, sizeof data));
            assert_truly_holds(AT, data, sizeof data);
            assert_holds(AT, data, sizeof data);
        }
        OK(write_range(NULL, sizeof data));
        assert_truly_holds(AT, memset(data, 0xff, sizeof data), sizeof data);
        assert_truly_holds(16 * MIB + AT, data, sizeof data);
        assert_state(maker, bytes, bank);
        assert_int_equal(sent[0xb7] + sent[0xe9], 0);
        assert_int_equal(sent[0xc5] + sent[0x17] != 0, bank);
    }
}

TEST(the_state_is_read_at_each_access)
{
    fit(makers->id, 32 * MIB, 3, 0);
    OK(flashio_program(&chip, AT, (const uint8_t *)"low", 3));
    tell_enabled("c5 01");
    assert_holds(AT, (const uint8_t *)"low", 3);
    tell("b7");
    assert_holds(AT, (const uint8_t *)"low", 3);
}

TEST(an_erase_that_is_not_waited_for_needs_the_first_bank)
{
    fit(makers->id, 32 * MIB, 3, 1);
    FAILS(flashio_erase_start(&chip, 0, 4 * KIB), ADDRESSING);
    assert_int_equal(stats->erases, 0);
    fit(makers->id, 32 * MIB, 4, 0);
    OK(flashio_erase_start(&chip, 0, 4 * KIB));
    assert_int_equal(stats->erases, 1);
}

TEST(other_makers_work_only_where_nothing_hints_at_4_bytes)
{
    static const uint8_t ids[][3] = {{0xc8, 0x40, 0x19}, {0x7e, 0x40, 0x19}};
    for (size_t i = 0; i < COUNT(ids); i++) {
        fit(ids[i], 32 * MIB, 3, 1);
        OK(write_range((const uint8_t *)"low", 3));
        assert_truly_holds(AT, (const uint8_t *)"low", 3);
        fit(ids[i], 32 * MIB, 4, 0);
        FAILS(write_range(data, sizeof data), ADDRESSING);
        FAILS(flashio_read(&chip, 0, data, 1), ADDRESSING);
        assert_int_equal(sent[0x06], 0);
    }
}

TEST(a_chip_that_shows_no_mode_is_refused_only_if_large)
{
    fit(makers->id, 32 * MIB, 3, 0);
    lost_opcode = 0x15;
    FAILS(flashio_read(&chip, 0, data, 1), ADDRESSING);
    fit(makers->id, 16 * MIB, 3, 0); /* it has no 15h */
    assert_round_trip(&bus, AT, 300);
}

static enum flashio_result hide_the_mode(void *context, const struct flashio_op *op)
{
    OK(flashsim_bus(sim)->transfer(context, op));
    if (op->opcode == 0x15)
        op->in[0] = 0;
    return FLASHIO_OK;
}

TEST(a_chips_data_gives_away_a_mode_that_it_does_not_show)
{
    fit(makers->id, 32 * MIB, 4, 0);
    assert_round_trip(&bus, 0, KIB);
    bus.transfer = hide_the_mode;
    FAILS(flashio_read(&chip, AT, data, 1), ADDRESSING);
    FAILS(flashio_program(&chip, AT, data, 1), ADDRESSING);
}

/* The chip has no register that shows its mode, and the line reads 0 when nothing drives it. */
static enum flashio_result float_low(void *context, const struct flashio_op *op)
{
    OK(flashsim_bus(sim)->transfer(context, op));
    bool is_late = op->opcode == 0x0b && op->address_bytes == 3 && (ask("15", 1) & 1);
    if (op->in && (op->opcode == 0x04 || op->opcode == 0x15 || is_late))
        op->in[0] = 0;
    return FLASHIO_OK;
}

TEST(a_line_that_floats_low_is_no_answer)
{
    fit(makers->id, 32 * MIB, 4, 0);
    bus.transfer = float_low;
    FAILS(flashio_program(&chip, AT, data, 1), ADDRESSING);
    fit(makers->id, 32 * MIB, 3, 1);
    bus.transfer = float_low;
    OK(write_range((const uint8_t *)"low", 3));
    assert_truly_holds(AT, (const uint8_t *)"low", 3);
}

TEST(a_chips_data_shows_3_byte_mode_where_no_register_does)
{
    fit(makers->id, 32 * MIB, 3, 0);
    assert_round_trip(&bus, 0, KIB);
    lost_opcode = 0x15;
    assert_round_trip(&bus, AT, 300);
}

/* Whatever becomes of one transfer, no page is programmed but the one that was meant. */
static void program_with_fault(unsigned bytes, unsigned bank, enum flashsim_fault_kind kind,
                               uint64_t transfer)
{
    uint8_t byte = 0;
    fit(makers->id, 32 * MIB, bytes, bank);
    OK(flashsim_inject(sim, kind, stats->transfers + transfer, 7));
    enum flashio_result result = flashio_program(&chip, AT, (const uint8_t *)"\1\2", 2);
    pass_us(100000);
    for (int i = 0; i < 70; i++) /* a fault that is still due goes here */
        ask("05", 1);
    read_truly(AT, &byte, 1);
    assert_int_equal(stats->programs, byte == 1);
    assert_true(result != FLASHIO_OK || byte == 1);
}

TEST(no_single_fault_moves_a_write)
{
    for (unsigned i = 0; i < 4; i++)
        for (uint64_t transfer = 0; transfer < 70; transfer++) {
            program_with_fault(3 + i % 2, i / 2, FLASHSIM_DROP, transfer);
            program_with_fault(3 + i % 2, i / 2, FLASHSIM_FLIP_REPLY, transfer);
        }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_state_gives_the_right_address_and_is_kept),
        cmocka_unit_test(the_state_is_read_at_each_access),
        cmocka_unit_test(an_erase_that_is_not_waited_for_needs_the_first_bank),
        cmocka_unit_test(other_makers_work_only_where_nothing_hints_at_4_bytes),
        cmocka_unit_test(a_chip_that_shows_no_mode_is_refused_only_if_large),
        cmocka_unit_test(a_chips_data_gives_away_a_mode_that_it_does_not_show),
        cmocka_unit_test(a_line_that_floats_low_is_no_answer),
        cmocka_unit_test(a_chips_data_shows_3_byte_mode_where_no_register_does),
        cmocka_unit_test(no_single_fault_moves_a_write),
    };
    return RUN(tests);
}
