#include "rig.h"

#include <ftw.h>
#include <limits.h>

/* clang-format off */
const struct facts parts[5] = {
    {"GD25LR128D", 0xc86018, 16 * MIB, 0x000200, 1024, true, true, false,
     {500, 70000, 160000, 300000, 50000000}},
    {"GD25LE128E", 0xc86018, 16 * MIB, 0x200000, 1024, true, true, false,
     {250, 30000, 100000, 150000, 32000000}},
    {"GD25LQ80E", 0xc86014, 1 * MIB, 0x000000, 1024, true, true, false,
     {400, 40000, 150000, 200000, 2200000}},
    {"GD25Q128C", 0xc84018, 16 * MIB, 0x400000, 512, false, true, true,
     {600, 50000, 200000, 300000, 60000000}},
    {"GD25B64C", 0xc84017, 8 * MIB, 0x200200, 1024, true, false, true,
     {600, 50000, 150000, 250000, 25000000}},
};
/* clang-format on */

struct flashsim *sim;
const struct flashsim_stats *stats;
struct flashio_bus bus;
struct flashio_chip chip;
struct flashio_message message;
unsigned sent[256];
int lost_opcode;

static char folder[PATH_MAX / 2];

static enum flashio_result spy(void *context, const struct flashio_op *op)
{
    sent[op->opcode]++;
    if (op->opcode == lost_opcode)
        OK(flashsim_inject(sim, FLASHSIM_DROP, stats->transfers, 0));
    return flashsim_bus(sim)->transfer(context, op);
}

void rig_open(const struct flashsim_config *config)
{
    rig_close();
    OK(flashsim_open(&sim, config, &message));
    stats = flashsim_stats(sim);
    bus = *flashsim_bus(sim);
    bus.transfer = spy;
    lost_opcode = -1;
    memset(sent, 0, sizeof sent);
}

void rig_probe(const struct flashsim_config *config)
{
    rig_open(config);
    OK(flashio_probe(&chip, &bus, NULL));
}

void rig_close(void)
{
    flashsim_close(sim);
    sim = NULL;
}

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file;
    (void)kind;
    (void)place;
    return remove(path);
}

int rig_teardown(void **state)
{
    (void)state;
    rig_close();
    return folder[0] ? nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) : 0;
}

const char *temp_path(const char *name)
{
    static char path[PATH_MAX];
    if (!folder[0]) {
        const char *base = getenv("TMPDIR");
        snprintf(folder, sizeof folder, "%s/flashio-XXXXXX", base ? base : P_tmpdir);
        assert_non_null(mkdtemp(folder));
    }
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return path;
}

void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(data, 1, size, file), size);
    assert_int_equal(fclose(file), 0);
}

size_t from_hex(const char *hex, uint8_t *bytes, size_t room)
{
    size_t count = 0;
    for (hex += strspn(hex, " \n"); *hex; hex += 2 + strspn(hex + 2, " \n")) {
        const char pair[] = {hex[0], hex[1], '\0'};
        assert_true(count < room);
        bytes[count++] = (uint8_t)strtoul(pair, NULL, 16);
    }
    return count;
}

uint32_t ask_on(uint8_t lanes, const char *hex, size_t count)
{
    uint8_t out[128];
    uint8_t in[4] = {0};
    uint32_t value = 0;
    const struct flashsim_phase phases[] = {{lanes, out, NULL, from_hex(hex, out, sizeof out)},
                                            {lanes, NULL, in, count}};
    OK(flashsim_transfer(sim, phases, 2, 50 * MHZ));
    for (size_t i = 0; i < count; i++)
        value = value << 8 | in[i];
    return value;
}

uint32_t ask(const char *hex, size_t count)
{
    return ask_on(1, hex, count);
}

void tell(const char *hex)
{
    ask(hex, 0);
}

void tell_enabled(const char *hex)
{
    tell("06");
    tell(hex);
    pass_us(200000000);
}

void tell_at(uint8_t opcode, uint32_t address, const char *hex)
{
    char command[128];
    snprintf(command, sizeof command, "%02x %06x %s", opcode, (unsigned)address, hex);
    tell_enabled(command);
}

void pass_us(uint64_t microseconds)
{
    flashsim_advance(sim, microseconds * 1000);
}

uint32_t status_now(void)
{
    uint32_t status = 0;
    OK(flashio_status_read(&chip, &status));
    return status;
}

uint32_t random_below(uint32_t limit)
{
    static uint64_t seed = 1;
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(seed >> 33) % limit;
}

void fill_random(uint8_t *data, size_t length)
{
    for (size_t i = 0; i < length; i++)
        data[i] = (uint8_t)random_below(256);
}

void assert_holds(uint32_t address, const uint8_t *data, size_t length)
{
    uint8_t *found = test_malloc(length);
    OK(flashio_read(&chip, address, found, length));
    assert_true(memcmp(found, data, length) == 0);
    test_free(found);
}

void assert_filled(uint32_t address, size_t length, uint8_t value)
{
    uint8_t *wanted = memset(test_malloc(length), value, length);
    assert_holds(address, wanted, length);
    test_free(wanted);
}

void assert_mentions(const char *text, const char *words)
{
    if (!strstr(text, words))
        fail_msg("'%s' lacks '%s'", text, words);
}

void assert_round_trip(const struct flashio_bus *through, uint32_t address, size_t length)
{
    uint8_t *data = test_malloc(length);
    fill_random(data, length);
    OK(flashio_probe(&chip, through, NULL));
    OK(flashio_program(&chip, address, data, length));
    assert_holds(address, data, length);
    test_free(data);
}
