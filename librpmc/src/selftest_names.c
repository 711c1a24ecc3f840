#include <rpmc/selftest.h>

static const struct description {
    const char *name;
    const char *text;
} descriptions[RPMC_CHECK_COUNT] = {
    [RPMC_CHECK_KEY_STATES] = {"key_states", "each counter tells which kind of root key it has"},
    [RPMC_CHECK_FORGED_ROOT_KEY] = {"forged_root_key",
                                    "a root key with a wrong signature is refused"},
    [RPMC_CHECK_TEMPORARY_KEY] = {"temporary_key", "a counter takes the temporary key"},
    [RPMC_CHECK_SIGNED_REPLIES] = {"signed_replies", "replies are signed with the counter's key"},
    [RPMC_CHECK_FRESH_REPLIES] = {"fresh_replies", "each reply has the tag of its own request"},
    [RPMC_CHECK_KEY_REPLACEABLE] = {"key_replaceable", "the temporary key can be written over"},
    [RPMC_CHECK_MISSING_HMAC_KEY] = {"missing_hmac_key",
                                     "a request is refused until an HMAC key is set"},
    [RPMC_CHECK_FORGED_UPDATE] = {"forged_update", "an HMAC key with a wrong signature is refused"},
    [RPMC_CHECK_FORGED_REQUEST] = {"forged_request", "a request with a wrong signature is refused"},
    [RPMC_CHECK_WRONG_SIZE] = {"wrong_size", "a frame that is too short or too long is refused"},
    [RPMC_CHECK_UNKNOWN_COMMAND] = {"unknown_command", "a command that does not exist is refused"},
    [RPMC_CHECK_UNKNOWN_COUNTER] = {"unknown_counter", "a counter that does not exist is refused"},
    [RPMC_CHECK_SEPARATE_KEYS] = {"separate_keys", "one counter's HMAC key does not open another"},
    [RPMC_CHECK_INCREMENTS] = {"increments", "an increment adds exactly one"},
    [RPMC_CHECK_SEPARATE_VALUES] = {"separate_values", "an increment moves no other counter"},
    [RPMC_CHECK_FORGED_INCREMENT] = {"forged_increment",
                                     "an increment with a wrong signature is refused"},
    [RPMC_CHECK_WRONG_VALUE] = {"wrong_value",
                                "an increment from an old or a future value is refused"},
    [RPMC_CHECK_VALUES_HOLD] = {"values_hold", "counters keep their values to the end of the test"},
    [RPMC_CHECK_STEADY_READS] = {"steady_reads", "every signed read succeeds at the first try"},
};

static const struct description *describe(enum rpmc_check check)
{
    static const struct description unknown = {"unknown", "unknown check"};
    return (unsigned)check < RPMC_CHECK_COUNT ? &descriptions[check] : &unknown;
}

const char *rpmc_check_name(enum rpmc_check check)
{
    return describe(check)->name;
}

const char *rpmc_check_text(enum rpmc_check check)
{
    return describe(check)->text;
}
