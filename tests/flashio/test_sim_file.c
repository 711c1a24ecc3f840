/* Chips that are kept in a file. */
#include "rig.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static void patch(const char *path, off_t offset, const void *bytes, size_t size)
{
    int fd = open(path, O_WRONLY | O_CREAT, 0600);
    assert_int_equal(pwrite(fd, bytes, size, offset), size);
    close(fd);
}

static const char *copy_fixture(void)
{
    char line[128];
    const char *path = temp_path("fixture");
    FILE *file = fopen(SOURCE_DIR "/tests/fixtures/sim-v1.hex", "r");
    assert_non_null(file);
    rig_close();
    unlink(path);
    while (fgets(line, sizeof line, file)) {
        uint8_t bytes[16];
        char *colon = NULL;
        off_t offset = strtol(line, &colon, 16);
        if (line[0] != '#')
            patch(path, offset, bytes, from_hex(colon + 1, bytes, sizeof bytes));
    }
    fclose(file);
    return path;
}

TEST(opens_a_version_1_file)
{
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__)
        skip();
    rig_probe(CONFIG(.path = copy_fixture()));
    assert_string_equal(flashio_part_name(chip.part), "GD25LR128D");
    assert_memory_equal(chip.unique_id, "0123456789abcdef", 16);
    assert_holds(0, (const uint8_t *)"first\xff", 6);
    assert_holds(16 * MIB - 4, (const uint8_t *)"last", 4);
    assert_holds(32 * KIB, (const uint8_t *)"late", 4); /* was still being programmed */
    assert_int_equal(ask("48 002010 ff", 4), 0x6f7470ff);
    flashsim_power_cycle(sim);
    assert_int_equal(status_now(), 0x1264);
    assert_int_equal(flashsim_counter(sim, 1), 7);
    /* Update HMAC Key for the root key 00 01 ... 1f, signed with Python's hmac module. */
    tell_enabled(
        "9b01010000000000 ab3c210849dc56363545589224be80e4bb72a6997592250bad6b51e5d9352e06");
    assert_int_equal(ask("96 00", 1), 0x80);
}

static void assert_refused(const char *path, const char *words)
{
    rig_close();
    FAILS(flashsim_open(&sim, CONFIG(.path = path), &message), ARGUMENT);
    assert_mentions(message.text, words);
}

TEST(refuses_newer_and_damaged_files)
{
    static const struct {
        off_t offset;
        const char *words;
    } changes[] = {{0, "not a simulated chip"},
                   {8, "format version"},
                   {16, "damaged"},  /* the part */
                   {395, "damaged"}, /* the kind of running work */
                   {403, "damaged"}, /* its address */
                   {17 * MIB, "damaged"}};
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__)
        skip();
    for (size_t i = 0; i < COUNT(changes); i++) {
        const char *path = copy_fixture();
        patch(path, changes[i].offset, "\x7f", 1);
        assert_refused(path, changes[i].words);
    }
    assert_int_equal(truncate(copy_fixture(), MIB), 0);
    assert_refused(temp_path("fixture"), "damaged");
    FAILS(flashsim_open(&sim, CONFIG(.path = copy_fixture(), .part = "GD25B64C"), &message),
          ARGUMENT);
    assert_mentions(message.text, "holds a GD25LR128D");
}

TEST(names_the_other_byte_order)
{
    const char *path = copy_fixture(); /* which is little-endian */
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        patch(path, 8, "\0\0\0\1", 4);
    assert_refused(path, "other byte order");
}

TEST(leaves_a_foreign_file_alone)
{
    struct stat file;
    write_file(temp_path("notes"), "hello", 5);
    assert_refused(temp_path("notes"), "left alone");
    assert_int_equal(stat(temp_path("notes"), &file), 0);
    assert_int_equal(file.st_size, 5);
    assert_refused(temp_path("missing/chip"), "No such file");
}

TEST(stays_powered_between_opens)
{
    struct stat file;
    EACH_PART(part)
    {
        const char *path = temp_path(part->name);
        rig_probe(CONFIG(.path = path, .part = part->name));
        OK(flashio_protect_set(&chip, RANGE(0, 4 * KIB), FLASHIO_VOLATILE));
        OK(flashio_program(&chip, 8 * KIB - 1, (const uint8_t *)"ab", 2));
        OK(flashio_erase_start(&chip, 8 * KIB, 4 * KIB));
        rig_probe(CONFIG(.path = path));
        assert_int_equal(status_now(), part->delivered_status | 0x64);
        assert_holds(8 * KIB - 1, (const uint8_t *)"a\xff", 2);
        assert_int_equal(stat(path, &file), 0);
        assert_int_equal(file.st_mode & 0777, 0600);
    }
}

/* The second byte is there only if the open waited until the other process was killed. */
TEST(waits_for_another_process_and_outlives_its_death)
{
    int ready[2];
    char byte = 0;
    const char *path = temp_path("shared");
    rig_close();
    assert_int_equal(pipe(ready), 0);
    pid_t child = fork();
    if (child == 0) {
        rig_open(CONFIG(.path = path));
        tell_enabled("02 000000 11");
        assert_int_equal(write(ready[1], "", 1), 1);
        usleep(100000);
        tell_enabled("02 000001 22");
        raise(SIGKILL);
    }
    close(ready[1]);
    assert_int_equal(read(ready[0], &byte, 1), 1);
    close(ready[0]);
    rig_open(CONFIG(.path = path));
    assert_int_equal(ask("03 000000", 2), 0x1122);
    assert_int_equal(waitpid(child, NULL, 0), child);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(opens_a_version_1_file),
        cmocka_unit_test(refuses_newer_and_damaged_files),
        cmocka_unit_test(leaves_a_foreign_file_alone),
        cmocka_unit_test(stays_powered_between_opens),
        cmocka_unit_test(waits_for_another_process_and_outlives_its_death),
    };
    return RUN(tests);
}
