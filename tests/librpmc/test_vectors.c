/* The back ends, the library and the simulator against the files in vectors/. */
#include "rig.h"

#include <jansson.h>
#include <sodium.h>

struct bytes {
    uint8_t at[256];
    size_t size;
};

static struct bytes from_hex(const json_t *text)
{
    struct bytes bytes = {0};
    assert_true(json_is_string(text));
    OK(sodium_hex2bin(bytes.at, sizeof bytes.at, json_string_value(text), json_string_length(text),
                      NULL, &bytes.size, NULL));
    return bytes;
}

static struct bytes hex(const json_t *item, const char *name)
{
    return from_hex(json_object_get(item, name));
}

static uint32_t number(const json_t *item, const char *name)
{
    const json_t *value = json_object_get(item, name);
    if (json_is_integer(value))
        return (uint32_t)json_integer_value(value);
    assert_true(json_is_string(value));
    return (uint32_t)strtoul(json_string_value(value), NULL, 16);
}

static void assert_bytes(const uint8_t *actual, size_t size, const json_t *item, const char *name)
{
    struct bytes expected = hex(item, name);
    assert_int_equal(size, expected.size);
    assert_memory_equal(actual, expected.at, size);
}

static const struct rpmc_crypto *back_end;

static void for_each_case(const char *path, size_t count, void (*check)(const json_t *item))
{
    json_t *cases = json_load_file(path, 0, NULL);
    assert_int_equal(json_array_size(cases), count);
    for (size_t i = 0; i < 2 * count; i++) {
        back_end = i < count ? rpmc_sodium() : rpmc_openssl();
        check(json_array_get(cases, i % count));
    }
    json_decref(cases);
}

static void check_hmac(const json_t *item)
{
    struct bytes key = hex(item, "key");
    struct bytes message = hex(item, "message");
    uint8_t mac[RPMC_KEY_SIZE];
    OK(back_end->hmac(NULL, &(struct rpmc_key){key.at, key.size, NULL}, message.at, message.size,
                      mac));
    assert_bytes(mac, number(item, "case") == 5 ? 16 : sizeof mac, item, "mac");
}

TEST(back_ends_pass_rfc_4231)
{
    for_each_case(SOURCE_DIR "/vectors/hmac-sha256.json", 7, check_hmac);
}

static void check_derivation(const json_t *item)
{
    struct bytes master = hex(item, "master_key");
    struct bytes jedec_id = hex(item, "jedec_id");
    struct bytes id = hex(item, "unique_id");
    struct rpmc_unit unit = {.unique_id_size = (uint8_t)id.size};
    uint8_t key[RPMC_KEY_SIZE];
    memcpy(unit.jedec_id, jedec_id.at, sizeof unit.jedec_id);
    memcpy(unit.unique_id, id.at, id.size);
    OK(rpmc_derive_root_key(back_end, KEY(master.at), &unit, number(item, "counter"), key));
    assert_bytes(key, sizeof key, item, "root_key");
}

TEST(root_keys_are_those_of_kbkdf)
{
    for_each_case(SOURCE_DIR "/vectors/root-key-derivation.json", 3, check_derivation);
}

static void assert_frame(struct rpmc_frame *frame, const struct rpmc_target *target,
                         const json_t *item, const char *name)
{
    assert_bytes(frame->bytes, frame->size, item, name);
    OK(rpmc_frame_check(frame, target));
    for (size_t bit = 0; bit < frame->size * 8; bit++) {
        frame->bytes[bit / 8] ^= 1U << bit % 8;
        FAILS(rpmc_frame_check(frame, target), WRONG_KEY);
        frame->bytes[bit / 8] ^= 1U << bit % 8;
    }
    while (frame->size-- > 0)
        FAILS(rpmc_frame_check(frame, target), WRONG_KEY);
}

static void check_frames(const json_t *item)
{
    struct bytes root = hex(item, "root_key");
    struct bytes tag = hex(item, "tag");
    struct bytes reply = hex(item, "read_data");
    uint8_t key[RPMC_KEY_SIZE];
    uint32_t value = UNTOUCHED;
    struct rpmc_frame frame;
    struct rpmc_target target = {back_end, *KEY(key), (uint8_t)number(item, "op1"),
                                 (uint8_t)number(item, "counter")};
    OK(rpmc_derive_hmac_key(back_end, KEY(root.at), number(item, "key_data"), key));
    OK(rpmc_frame_write_root_key(&frame, &target, root.at));
    assert_frame(&frame, &target, item, "write_root_key");
    OK(rpmc_frame_update_hmac_key(&frame, &target, number(item, "key_data")));
    assert_frame(&frame, &target, item, "update_hmac_key");
    OK(rpmc_frame_request(&frame, &target, tag.at));
    assert_frame(&frame, &target, item, "request_counter");
    OK(rpmc_frame_increment(&frame, &target, number(item, "value")));
    assert_frame(&frame, &target, item, "increment_counter");

    for (size_t bit = 0; bit < reply.size * 8; bit++) {
        reply.at[bit / 8] ^= 1U << bit % 8;
        assert_int_not_equal(rpmc_reply_check(reply.at, &target, tag.at, &value), RPMC_OK);
        reply.at[bit / 8] ^= 1U << bit % 8;
    }
    tag.at[RPMC_TAG_SIZE - 1] ^= 1;
    FAILS(rpmc_reply_check(reply.at, &target, tag.at, &value), FORGED_REPLY);
    assert_int_equal(value, UNTOUCHED);
    tag.at[RPMC_TAG_SIZE - 1] ^= 1;
    OK(rpmc_reply_check(reply.at, &target, tag.at, &value));
    assert_int_equal(value, number(item, "value"));
}

TEST(frames_are_those_of_flashrom)
{
    for_each_case(SOURCE_DIR "/vectors/rpmc-frames.json", 6, check_frames);
}

static void assert_accepted(const json_t *text)
{
    struct bytes frame = from_hex(text);
    assert_int_equal(raw_send(frame.at, frame.size), 0x80);
}

static void check_simulator(const json_t *item)
{
    uint8_t reply[RPMC_REPLY_SIZE];
    NEW_CHIP(.op1 = (uint8_t)number(item, "op1"), .op2 = (uint8_t)number(item, "op2"),
             .first_value = number(item, "value"));
    assert_accepted(json_object_get(item, "write_root_key"));
    assert_accepted(json_object_get(item, "update_hmac_key"));
    assert_accepted(json_object_get(item, "request_counter"));
    raw_reply(reply);
    assert_bytes(reply, sizeof reply, item, "read_data");
    assert_accepted(json_object_get(item, "increment_counter"));
    assert_int_equal(flashsim_counter(sim, number(item, "counter")), number(item, "value") + 1);
}

TEST(the_simulator_answers_flashroms_frames)
{
    for_each_case(SOURCE_DIR "/vectors/rpmc-frames.json", 6, check_simulator);
}

/* Table 9 of the datasheet. */
static enum rpmc_result meaning(uint32_t status, uint8_t command)
{
    static const enum rpmc_result meanings[] = {
        [0x00] = RPMC_E_POWER_ON,        [0x01] = RPMC_E_STILL_BUSY,
        [0x02] = RPMC_E_NOT_PROVISIONED, [0x04] = RPMC_E_WRONG_KEY,
        [0x08] = RPMC_E_NO_HMAC_KEY,     [0x10] = RPMC_E_COUNTER_MISMATCH,
        [0x20] = RPMC_E_FATAL,           [0x80] = RPMC_OK};
    return status == 0x02 && command == 0 ? RPMC_E_ROOT_KEY_REFUSED : meanings[status];
}

static bool is_when(const json_t *item, const char *when)
{
    return strcmp(json_string_value(json_object_get(item, "when")), when) == 0;
}

static void set_up_case(const json_t *item, uint32_t quirks)
{
    const json_t *setup = json_object_get(item, "setup");
    NEW_CHIP(.quirks = quirks);
    for (size_t i = 0; i < json_array_size(setup); i++)
        assert_accepted(json_array_get(setup, i));
    if (is_when(item, "power_cycled"))
        flashsim_power_cycle(sim);
}

static void check_status(const json_t *item)
{
    struct bytes sent = hex(item, "frame");
    uint32_t status = number(item, "status");
    enum rpmc_result expected = meaning(status, sent.at[1]);
    assert_int_equal(rpmc_status_result((uint8_t)status, sent.at[1]), expected);
    if (is_when(item, "damaged"))
        return;
    set_up_case(item, 0);
    if (sent.size)
        raw_start(sent.at, sent.size);
    if (!is_when(item, "busy"))
        flashsim_advance(sim, SECOND_NS);
    assert_int_equal(raw_status() & number(item, "mask"), status);

    struct rpmc_frame frame = {.size = sent.size};
    memcpy(frame.bytes, sent.at, sizeof frame.bytes);
    for (int polls_status = 0; polls_status < 2 && sent.size && status != 1; polls_status++) {
        set_up_case(item, polls_status ? FLASHSIM_POLLS_STATUS : 0);
        assert_int_equal(rpmc_send(&chip, &frame), expected);
    }
}

TEST(each_status_is_given_and_understood)
{
    for_each_case(SOURCE_DIR "/vectors/error-status.json", 33, check_status);
}

TEST(only_80h_is_success)
{
    for (unsigned status = 0x81; status <= 0xff; status++)
        FAILS(rpmc_status_result((uint8_t)status, RPMC_REQUEST_COUNTER), BAD_STATUS);
    for (unsigned status = 0; status < 0x80; status++)
        assert_int_not_equal(rpmc_status_result((uint8_t)status, RPMC_REQUEST_COUNTER), RPMC_OK);
    FAILS(rpmc_status_result(0x40, RPMC_REQUEST_COUNTER), BAD_STATUS);
}

static struct bytes salt;
static struct bytes slots[2];

static enum rpmc_result give_salt(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    memcpy(bytes, salt.at, size);
    return RPMC_OK;
}

static enum rpmc_result read_slot(void *context, unsigned slot, uint8_t *record, size_t capacity,
                                  size_t *size)
{
    (void)context;
    memcpy(record, slots[slot].at, capacity);
    *size = slots[slot].size;
    return RPMC_OK;
}

static enum rpmc_result write_slot(void *context, unsigned slot, const uint8_t *record, size_t size)
{
    (void)context;
    memcpy(slots[slot].at, record, size);
    slots[slot].size = size;
    return RPMC_OK;
}

static void check_record(const json_t *item)
{
    static const struct rpmc_state_storage storage = {NULL, sizeof salt.at, read_slot, write_slot};
    struct bytes root = hex(item, "root_key");
    struct bytes id = hex(item, "unique_id");
    struct bytes plain = hex(item, "plain");
    struct bytes buffer;
    struct bytes opened;
    struct rpmc_state sealed;
    const struct rpmc_state_config config = {sizeof config, &session,  NULL,
                                             &storage,      buffer.at, sizeof buffer.at};
    const struct bytes *slot = &slots[number(item, "number") % 2];
    NEW_CHIP(.first_value = number(item, "number") - 2);
    raw_write_key((uint8_t)number(item, "counter"), root.at);
    memcpy(chip.unique_id, id.at, id.size);
    chip.unique_id_size = (uint8_t)id.size;
    salt = hex(item, "salt");
    crypto = *back_end;
    crypto.random = give_salt;
    OK(rpmc_session_open_root(&session, &chip, &crypto, number(item, "counter"), KEY(root.at), 0));
    OK(rpmc_state_create(&sealed, &config, plain.at, plain.size));
    assert_bytes(slot->at, slot->size, item, "record");
    OK(rpmc_state_open(&sealed, &config, opened.at, sizeof opened.at, &opened.size));
    assert_bytes(opened.at, opened.size, item, "plain");
}

TEST(state_records_are_those_made_in_python)
{
    for_each_case(SOURCE_DIR "/vectors/sealed-state.json", 4, check_record);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(back_ends_pass_rfc_4231),
        cmocka_unit_test(root_keys_are_those_of_kbkdf),
        cmocka_unit_test(frames_are_those_of_flashrom),
        cmocka_unit_test(the_simulator_answers_flashroms_frames),
        cmocka_unit_test(each_status_is_given_and_understood),
        cmocka_unit_test(only_80h_is_success),
        cmocka_unit_test(state_records_are_those_made_in_python),
    };
    return RUN(tests);
}
