/* The one simulated chip that a test works on, and ways to reach it past the driver. */
#ifndef TESTS_FLASHIO_RIG_H
#define TESTS_FLASHIO_RIG_H

#include <flashio/array.h>
#include <flashio/otp.h>
#include <flashio/power.h>
#include <flashio/programmer.h>
#include <flashio/protect.h>
#include <flashio/sim.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define KIB 1024U
#define MIB (1024U * KIB)
#define MHZ 1000000U
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define OK(call) assert_int_equal(call, FLASHIO_OK)
#define FAILS(call, why) assert_int_equal(call, FLASHIO_E_##why)
#define TEST(name) static void name(__attribute__((unused)) void **state)
#define RUN(tests) cmocka_run_group_tests(tests, NULL, rig_teardown)

#define RANGE(start, length) ((struct flashio_range){(start), (length)})
#define CONFIG(...)                                                                                \
    (&(struct flashsim_config){.struct_size = sizeof(struct flashsim_config), __VA_ARGS__})

/* What the datasheets say of a part. */
struct facts {
    const char *name;
    uint32_t id;
    uint32_t size;
    uint32_t delivered_status;
    uint32_t otp_size;
    bool has_unique_id;
    bool has_qpi;
    bool is_3_volt;
    uint32_t typical_us[5]; /* page, 4K, 32K, 64K, chip */
};

extern const struct facts parts[5];
#define EACH_PART(part)                                                                            \
    for (const struct facts *(part) = parts; (part) < parts + COUNT(parts); (part)++)

extern struct flashsim *sim;
extern const struct flashsim_stats *stats;
extern struct flashio_bus bus; /* the chip's own; a test may change its limits */
extern struct flashio_chip chip;
extern struct flashio_message message;
extern unsigned sent[256]; /* operations on `bus`, by opcode */
extern int lost_opcode;    /* operations with it never reach the chip; -1 for none */

/* Each replaces the chip before it. rig_probe also probes. */
void rig_open(const struct flashsim_config *config);
void rig_probe(const struct flashsim_config *config);
void rig_close(void);
int rig_teardown(void **state);

/* Returns a path in the program's own temporary folder, valid until the next call. */
const char *temp_path(const char *name);
void write_file(const char *path, const void *data, size_t size);

size_t from_hex(const char *hex, uint8_t *bytes, size_t room);
/* Sends hex on `lanes`, then returns the next `count` bytes (up to 4) as a big-endian number. */
uint32_t ask_on(uint8_t lanes, const char *hex, size_t count);
uint32_t ask(const char *hex, size_t count);
void tell(const char *hex);
/* Sends 06h and the command, and lets it finish. */
void tell_enabled(const char *hex);
void tell_at(uint8_t opcode, uint32_t address, const char *hex);
void pass_us(uint64_t microseconds);
uint32_t status_now(void);

uint32_t random_below(uint32_t limit);
void fill_random(uint8_t *data, size_t length);
void assert_holds(uint32_t address, const uint8_t *data, size_t length);
void assert_filled(uint32_t address, size_t length, uint8_t value);
void assert_mentions(const char *text, const char *words);
/* Programs and reads back random data through `through`. */
void assert_round_trip(const struct flashio_bus *through, uint32_t address, size_t length);

#endif
