/* The simulated chip that a test works on, and a crypto back end that can be made to fail. */
#ifndef TESTS_LIBRPMC_RIG_H
#define TESTS_LIBRPMC_RIG_H

#include <flashio/sim.h>
#include <rpmc/openssl.h>
#include <rpmc/rpmc.h>
#include <rpmc/sodium.h>

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define OK(call) assert_int_equal(call, RPMC_OK)
#define FAILS(call, why) assert_int_equal(call, RPMC_E_##why)
#define TEST(name) static void name(__attribute__((unused)) void **state)
#define RUN(tests) cmocka_run_group_tests(tests, NULL, rig_teardown)

#define COUNTERS 4U
#define OP1 0x9b
#define OP2 0x96
#define ALL_QUIRKS 63U
#define SECOND_NS UINT64_C(1000000000)
/* What a test puts in an output, to see that a failure leaves it alone. */
#define UNTOUCHED 0xdeadbeefU

#define KEY(bytes) (&(const struct rpmc_key){(bytes), RPMC_KEY_SIZE, NULL})
#define NEW_CHIP(...) rig_open((struct flashsim_config){__VA_ARGS__})
#define KEYED_CHIP(...) rig_open_keyed((struct flashsim_config){__VA_ARGS__})

extern const uint8_t root_key[RPMC_KEY_SIZE];
extern const uint8_t other_key[RPMC_KEY_SIZE];
extern const uint8_t master_key[RPMC_KEY_SIZE];

extern struct flashsim *sim;
extern const struct flashsim_stats *stats;
extern struct flashio_bus bus;
extern struct flashio_chip chip;
extern struct rpmc_session session;
extern struct rpmc_provision provision;

/* If set, runs each operation on `bus` instead of rig_transfer, which it may call. */
extern enum flashio_result (*interceptor)(const struct flashio_op *op);
enum flashio_result rig_transfer(const struct flashio_op *op);
/* OP1 frames that have gone through rig_transfer, by command. */
extern unsigned frames_sent[4];

/* libsodium with seeded randomness. A key's handle points to its bytes. */
extern struct rpmc_crypto crypto;
extern unsigned crypto_calls;
extern unsigned failing_call; /* the call with this number, from 1, fails; 0 for none */
extern int open_hashes;

/* Each replaces the chip before it, probes, and puts all of the above back to normal. */
void rig_open(struct flashsim_config config);
/* Also gives counter 0 `root_key`, and opens `session` on it. */
void rig_open_keyed(struct flashsim_config config);
void rig_reset_crypto(void);
int rig_teardown(void **state);

/* The three steps, into `provision`. */
enum rpmc_result provision_chip(void);
/* Opens `session` from the credential in `provision`. */
void open_credential(unsigned counter);
void assert_reads(uint32_t expected);

/* Another bus user, which shares no code with the library. Each returns the extended status. */
uint8_t raw_status(void);
void raw_start(const uint8_t *frame, size_t size);
uint8_t raw_send(const uint8_t *frame, size_t size);
uint8_t raw_write_key(uint8_t counter, const uint8_t *root);
uint8_t raw_update(uint8_t counter, const uint8_t *root, uint32_t key_data);
/* Sets the HMAC key for key data 0, and adds one. */
uint8_t raw_increment(uint8_t counter, const uint8_t *root);
void raw_reply(uint8_t reply[RPMC_REPLY_SIZE]);
void raw_hmac(const uint8_t *key, const uint8_t *message, size_t size, uint8_t *mac);
void raw_be32(uint8_t *bytes, uint32_t value);

uint32_t random_below(uint32_t limit);
bool is_filled(const void *memory, size_t size, uint8_t value);
bool is_frame(const struct flashio_op *op, enum rpmc_command command);

#endif
