/* Runs one command after another on the Cortex-M4. Each answer is named for its result. */
#include "../../librpmc/src/internal.h" /* for TRY */
#include "board.h"
#include "bootutil/security_cnt.h"
#include "uart.h"

#include <rpmc/rpmc.h>

#include <setjmp.h>
#include <string.h>

#define KEY(bytes) (&(const struct rpmc_key){(bytes), RPMC_KEY_SIZE, NULL})

#define STACK_SEARCHED 2048

unsigned counted_returns;
static jmp_buf reset;
static enum rpmc_result reason_for_reset;

struct answer {
    struct rpmc_frame frames[4];
    uint32_t number;
};

/* op1, counter, root key, key data, tag, value, reply */
static enum rpmc_result run_frames(const struct field *in, struct answer *out)
{
    uint8_t key[RPMC_KEY_SIZE];
    const struct rpmc_target target = {board_rpmc_crypto(), *KEY(key), (uint8_t)number_in(&in[0]),
                                       (uint8_t)number_in(&in[1])};
    TRY(rpmc_derive_hmac_key(target.crypto, KEY(in[2].bytes), number_in(&in[3]), key));
    TRY(rpmc_frame_write_root_key(&out->frames[0], &target, in[2].bytes));
    TRY(rpmc_frame_update_hmac_key(&out->frames[1], &target, number_in(&in[3])));
    TRY(rpmc_frame_request(&out->frames[2], &target, in[4].bytes));
    TRY(rpmc_frame_increment(&out->frames[3], &target, number_in(&in[5])));
    return rpmc_reply_check(in[6].bytes, &target, in[4].bytes, &out->number);
}

/* master key, JEDEC ID, unique ID, counter */
static enum rpmc_result run_derive(const struct field *in, struct answer *out)
{
    struct rpmc_unit unit = {.unique_id_size = (uint8_t)in[2].size};
    memcpy(unit.jedec_id, in[1].bytes, sizeof unit.jedec_id);
    memcpy(unit.unique_id, in[2].bytes, in[2].size);
    out->frames[0].size = RPMC_KEY_SIZE;
    return rpmc_derive_root_key(board_rpmc_crypto(), KEY(in[0].bytes), &unit, number_in(&in[3]),
                                out->frames[0].bytes);
}

/* extended status, command */
static enum rpmc_result run_status(const struct field *in, struct answer *out)
{
    (void)out;
    return rpmc_status_result(in[0].bytes[0], (enum rpmc_command)number_in(&in[1]));
}

/* address of the image in the flash, trusted Ed25519 key, whether to commit */
static enum rpmc_result run_boot(const struct field *in, struct answer *out)
{
    static uint8_t buffer[RPMC_MIN_BUFFER];
    const struct rpmc_crypto *crypto = board_rpmc_crypto();
    struct flashio_chip chip;
    struct rpmc_image_info info;
    struct rpmc_session session;
    struct rpmc_key key;
    TRY(rpmc_from_flashio(flashio_probe(&chip, board_rpmc_bus(), NULL)));
    const struct rpmc_source slot = rpmc_source_flash(&chip, number_in(&in[0]));
    const struct rpmc_image image = {sizeof image, &slot, NULL, buffer, sizeof buffer};
    const struct rpmc_public_key signer = {RPMC_ED25519, in[1].bytes, in[1].size};
    const struct rpmc_trust trust = {.struct_size = sizeof trust, .keys = &signer, .key_count = 1};
    TRY(rpmc_image_verify(crypto, &image, &trust, &info));
    TRY(board_rpmc_key(0, &key));
    TRY(rpmc_session_open(&session, &chip, crypto, 0, &key, RPMC_CREDENTIAL_KEY_DATA));
    if (number_in(&in[2]))
        return rpmc_rollback_commit(&session, &info, NULL, RPMC_DEFAULT_MAX_STEP, &out->number);
    return rpmc_rollback_check(&session, &info, RPMC_DEFAULT_MAX_STEP, &out->number);
}

/* Serves the UART for ever, as a factory's test firmware would. */
static enum rpmc_result run_relay(const struct field *in, struct answer *out)
{
    const struct flashio_stream *uart = uart_open();
    struct flashio_chip chip;
    (void)in;
    (void)out;
    TRY(rpmc_from_flashio(flashio_probe(&chip, board_rpmc_bus(), NULL)));
    for (;;)
        TRY(rpmc_from_flashio(flashio_relay_step(&chip, uart)));
}

/* MCUboot would halt if a hardened function did not return through FIH_RET, once. */
static enum rpmc_result from_fih(fih_ret verdict)
{
    if (counted_returns != 1)
        return RPMC_E_ARGUMENT;
    return verdict == FIH_SUCCESS ? RPMC_OK : RPMC_E_DENIED;
}

void board_rpmc_failed(enum rpmc_result result)
{
    reason_for_reset = result;
    longjmp(reset, 1);
}

static enum rpmc_result run_nv_init(const struct field *in, struct answer *out)
{
    (void)in;
    (void)out;
    return from_fih(boot_nv_security_counter_init());
}

/* image */
static enum rpmc_result run_nv_get(const struct field *in, struct answer *out)
{
    fih_int counter = fih_int_encode(0);
    fih_ret verdict = boot_nv_security_counter_get(number_in(&in[0]), &counter);
    out->number = (uint32_t)fih_int_decode(counter);
    return from_fih(verdict);
}

/* image, its key. Counts the copies of the key that a read leaves on the stack. */
static enum rpmc_result run_nv_traces(const struct field *in, struct answer *out)
{
    fih_int counter;
    fih_ret verdict = boot_nv_security_counter_get(number_in(&in[0]), &counter);
    const volatile uint8_t *top = __builtin_frame_address(0);
    for (const volatile uint8_t *at = top - STACK_SEARCHED; at < top; at++) {
        size_t same = 0;
        while (same < RPMC_KEY_SIZE && at[same] == in[1].bytes[same])
            same++;
        out->number += same == RPMC_KEY_SIZE;
    }
    return from_fih(verdict);
}

/* image, security counter */
static enum rpmc_result run_nv_update(const struct field *in, struct answer *out)
{
    (void)out;
    int32_t code = boot_nv_security_counter_update(number_in(&in[0]), number_in(&in[1]));
    return (enum rpmc_result)(-code);
}

/* image, security counter */
static enum rpmc_result run_nv_possible(const struct field *in, struct answer *out)
{
    (void)out;
    return from_fih(
        boot_nv_security_counter_is_update_possible(number_in(&in[0]), number_in(&in[1])));
}

static enum rpmc_result run(const struct message *command, struct answer *out)
{
    static const struct {
        const char *name;
        enum rpmc_result (*run)(const struct field *in, struct answer *out);
    } commands[] = {{"frames", run_frames},       {"derive", run_derive},
                    {"status", run_status},       {"boot", run_boot},
                    {"nv_init", run_nv_init},     {"nv_get", run_nv_get},
                    {"nv_update", run_nv_update}, {"nv_possible", run_nv_possible},
                    {"nv_traces", run_nv_traces}, {"relay", run_relay}};
    counted_returns = 0;
    for (size_t i = 0; i < sizeof commands / sizeof commands[0]; i++)
        if (strcmp(commands[i].name, command->name) == 0)
            return commands[i].run(command->fields, out);
    return RPMC_E_ARGUMENT;
}

int main(void)
{
    static struct message command;
    if (setjmp(reset)) {
        send_name("=reset:");
        send_name(rpmc_result_name(reason_for_reset));
        send_number(0);
        send_end();
    }
    for (;;) {
        struct answer answer = {0};
        receive(&command);
        enum rpmc_result result = run(&command, &answer);
        send_name("=");
        send_name(rpmc_result_name(result));
        send_number(answer.number);
        for (size_t i = 0; i < 4 && answer.frames[i].size; i++)
            send_bytes(answer.frames[i].bytes, answer.frames[i].size);
        send_end();
    }
}
