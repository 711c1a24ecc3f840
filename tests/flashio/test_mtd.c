/* What linux_mtd asks of the core, and its parameter. tests/system/linux has it on a kernel. */
#include "rig.h"

#define UNIT (64U * KIB) /* as in a kernel without 4 KiB sectors */

static struct partition {
    uint8_t bytes[3 * UNIT];
    uint32_t locked_from;
    unsigned erases;
} partition;

static enum flashio_result read_bytes(void *context, uint32_t address, uint8_t *data, size_t length)
{
    const struct partition *own = context;
    assert_true(address + length <= sizeof own->bytes);
    memcpy(data, own->bytes + address, length);
    return FLASHIO_OK;
}

static enum flashio_result program_bytes(void *context, uint32_t address, const uint8_t *data,
                                         size_t length)
{
    struct partition *own = context;
    assert_true(address + length <= own->locked_from);
    for (size_t i = 0; i < length; i++)
        own->bytes[address + i] &= data[i];
    return FLASHIO_OK;
}

static enum flashio_result erase_unit(void *context, uint32_t address)
{
    struct partition *own = context;
    assert_true(address % UNIT == 0 && address < own->locked_from);
    memset(own->bytes + address, 0xff, UNIT);
    own->erases++;
    return FLASHIO_OK;
}

static enum flashio_result test_lock(void *context, uint32_t address, size_t length, bool *locked)
{
    const struct partition *own = context;
    *locked = address + length > own->locked_from;
    return FLASHIO_OK;
}

static void probe_partition(const struct flashsim_config *config)
{
    static const struct flashio_os_array array = {
        &partition, sizeof partition.bytes, UNIT, read_bytes, program_bytes, erase_unit, test_lock};
    fill_random(partition.bytes, sizeof partition.bytes);
    partition.locked_from = sizeof partition.bytes;
    partition.erases = 0;
    rig_open(config);
    bus.struct_size = sizeof bus;
    bus.os_array = &array;
    OK(flashio_probe(&chip, &bus, NULL));
}

static enum flashio_result write_bytes(uint32_t address, const uint8_t *data, size_t length)
{
    static uint8_t scratch[2 * UNIT];
    struct flashio_write_job job = {.struct_size = sizeof job,
                                    .address = address,
                                    .length = length,
                                    .data = data,
                                    .scratch = scratch,
                                    .scratch_size = sizeof scratch};
    return flashio_write(&chip, &job, NULL);
}

static void assert_writes_with_the_modules_opcodes_alone(void)
{
    static uint8_t expected[sizeof partition.bytes];
    memcpy(expected, partition.bytes, sizeof expected);
    fill_random(expected + UNIT - 100, 300);
    OK(write_bytes(UNIT - 100, expected + UNIT - 100, 300));
    assert_memory_equal(partition.bytes, expected, sizeof expected);
    assert_int_equal(partition.erases, 2);
    assert_int_equal(sent[0x9f] + sent[0x5a] + sent[0x4b] + sent[0x05], stats->transfers);
}

TEST(the_partition_stands_for_the_array)
{
    uint8_t byte = 0;
    probe_partition(CONFIG(.part = "GD25LR128D"));
    assert_int_equal(chip.size, sizeof partition.bytes);
    assert_int_equal(chip.rpmc.counters, 4);
    assert_writes_with_the_modules_opcodes_alone();
    FAILS(flashio_read(&chip, sizeof partition.bytes, &byte, 1), RANGE);
    FAILS(flashio_erase(&chip, 0, 4 * KIB), RANGE);
}

TEST(so_it_does_on_a_chip_that_is_not_built_in)
{
    static const uint8_t id[] = {0xef, 0x40, 0x19};
    probe_partition(CONFIG(.jedec_id = id, .size = 32 * MIB));
    assert_null(chip.part);
    assert_writes_with_the_modules_opcodes_alone();
}

TEST(protection_is_the_kernels)
{
    struct flashio_range range;
    probe_partition(CONFIG(.part = "GD25LR128D"));
    partition.locked_from = 2 * UNIT;
    FAILS(write_bytes(2 * UNIT - 50, NULL, 100), PROTECTED);
    FAILS(flashio_erase(&chip, 2 * UNIT, UNIT), PROTECTED);
    assert_int_equal(partition.erases, 0);
    OK(write_bytes(2 * UNIT - 50, NULL, 50));
    FAILS(flashio_protect_decode(&chip, 0, &range), UNSUPPORTED);
    FAILS(flashio_protect_set(&chip, RANGE(0, 0), 0), UNSUPPORTED);
}

TEST(the_device_is_a_number_or_its_name)
{
    static const char *const missing[] = {"linux_mtd:dev=999999", "linux_mtd:DEV=mtd999999",
                                          "linux_mtd:dev=/dev/mtd999999"};
    static const char *const wrong[] = {"linux_mtd", "linux_mtd:dev=-1", "linux_mtd:dev=mtd",
                                        "linux_mtd:dev=/dev/mtdblock1", "linux_mtd:dev=4294967296"};
    struct flashio_programmer *programmer = NULL;
    for (size_t i = 0; i < COUNT(missing); i++) {
        FAILS(flashio_programmer_open(&programmer, missing[i], &message), BUS);
        assert_mentions(message.text, "there is no /dev/mtd999999");
    }
    for (size_t i = 0; i < COUNT(wrong); i++) {
        FAILS(flashio_programmer_open(&programmer, wrong[i], &message), ARGUMENT);
        assert_mentions(message.text, "dev=N");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_partition_stands_for_the_array),
        cmocka_unit_test(so_it_does_on_a_chip_that_is_not_built_in),
        cmocka_unit_test(protection_is_the_kernels),
        cmocka_unit_test(the_device_is_a_number_or_its_name),
    };
    return RUN(tests);
}
