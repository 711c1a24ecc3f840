/* selftest */
#include "agent/device/agent.h"

#include <rpmc/selftest.h>
#include <rpmc/sodium.h>

#include <string.h>

static json_t *add_object(json_t *array)
{
    json_t *object = json_object();
    json_array_append_new(array, object);
    return object;
}

static json_t *put_new(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
    return value;
}

/* The unique ID is left out, since the report is meant to be passed on. */
static void show_chip(const struct device *device, json_t *report)
{
    const struct flashio_chip *chip = &device->chip;
    const char *part = chip->part ? flashio_part_name(chip->part) : NULL;
    struct message kind = message_of("%.*s", (int)strcspn(device->spec, ":"), device->spec);
    put_text(report, "version", RPMC_VERSION);
    put_text(report, "programmer", kind.text);
    put_text(report, "part", part);
    put_hex(report, "jedec_id", chip->jedec_id, sizeof chip->jedec_id);
    say("rpmc %s, over %s: %s, JEDEC ID %s, %u counters on %02Xh and %02Xh\n", RPMC_VERSION,
        kind.text, part ? part : "unknown part", hex_of(chip->jedec_id, sizeof chip->jedec_id).text,
        chip->rpmc.counters, chip->rpmc.op1, chip->rpmc.op2);
}

static void show_checks(const struct rpmc_selftest *test, json_t *report)
{
    json_t *checks = put_new(report, "checks", json_array());
    json_t *skipped = put_new(report, "skipped", json_array());
    for (enum rpmc_check check = 0; check < RPMC_CHECK_COUNT; check++) {
        enum rpmc_check_verdict verdict = test->checks[check].verdict;
        bool passed = verdict == RPMC_CHECK_PASSED;
        bool was_run = passed || verdict == RPMC_CHECK_FAILED;
        json_t *row = add_object(was_run ? checks : skipped);
        put_text(row, "name", rpmc_check_name(check));
        if (was_run) {
            put_flag(row, "passed", passed);
            say("%s  %-17s %s", passed ? "PASS" : "FAIL", rpmc_check_name(check),
                rpmc_check_text(check));
            continue;
        }
        const char *reason = verdict == RPMC_CHECK_NOT_CARRIED
                                 ? "this programmer does not carry such a frame"
                                 : "the test ended before it";
        put_text(row, "reason", reason);
        say("skip  %-17s %s", rpmc_check_name(check), reason);
    }
}

static void show_counters(const struct rpmc_selftest *test, json_t *observed)
{
    json_t *counters = put_new(observed, "counters", json_array());
    for (size_t i = 0; i < COUNT(test->counters); i++) {
        const struct rpmc_tested_counter *counter = &test->counters[i];
        if (!counter->was_read)
            continue;
        json_t *row = add_object(counters);
        put_number(row, "counter", counter->number);
        put_flag(row, "was_blank", counter->was_blank);
        put_number(row, "first_value", counter->first_value);
        put_number(row, "last_value", counter->last_value);
        say("  counter %u %s %u, and is now at %u", counter->number,
            counter->was_blank ? "was blank, started at" : "had the temporary key, was at",
            counter->first_value, counter->last_value);
    }
    put_number(observed, "increments_sent", test->increments_sent);
    put_number(observed, "signed_reads", test->reads);
    put_number(observed, "failed_reads", test->failed_reads);
    say("  %u increments were sent, good and bad; %u of %u signed reads failed",
        test->increments_sent, test->failed_reads, test->reads);
}

/* What is not known becomes null. */
static void show_seen(json_t *observed, const char *key, const char *question, enum rpmc_seen seen)
{
    static const char *const words[] = {"not seen", "no", "yes"};
    put_new(observed, key,
            seen == RPMC_SEEN_UNKNOWN ? json_null() : json_boolean(seen == RPMC_SEEN_YES));
    say("  %s: %s", question, words[seen]);
}

static void show_open_questions(const struct rpmc_selftest *test, json_t *observed)
{
    static const char *const busy_bytes[] = {NULL,     "ones",       "zeros",
                                             "status", "last_reply", "other"};
    const char *while_busy = busy_bytes[test->busy_bytes];
    show_seen(observed, "busy_shows_in_op2", "busy shows in OP2", test->busy_shows_in_op2);
    show_seen(observed, "busy_shows_in_status", "busy shows in the status register",
              test->busy_shows_in_wip);
    put_text(observed, "after_busy_status", while_busy);
    say("  what follows the status byte while busy: %s", while_busy ? while_busy : "not seen");
    show_seen(observed, "failed_update_clears_hmac_key", "a failed update clears the HMAC key",
              test->failed_update_clears_key);
    show_seen(observed, "other_counter_clears_hmac_key",
              "another counter's update clears the HMAC key", test->other_counter_clears_key);
    show_seen(observed, "reset_clears_hmac_key", "a reset clears the HMAC key",
              test->reset_clears_key);
    show_seen(observed, "wraps", "FFFFFFFFh wraps (never tried)", RPMC_SEEN_UNKNOWN);
}

static void show_other_statuses(const struct rpmc_selftest *test, json_t *observed)
{
    json_t *statuses = put_new(observed, "other_statuses", json_array());
    for (enum rpmc_check check = 0; check < RPMC_CHECK_COUNT; check++) {
        const struct rpmc_check_result *result = &test->checks[check];
        if (result->status == result->expected_status)
            continue;
        json_t *row = add_object(statuses);
        put_text(row, "check", rpmc_check_name(check));
        put_number(row, "status", result->status);
        put_number(row, "expected", result->expected_status);
        say("  %s gave the status %02Xh, where the datasheet has %02Xh", rpmc_check_name(check),
            result->status, result->expected_status);
    }
}

static void show_timing(json_t *timings, const char *name, const struct rpmc_timing *timing)
{
    if (timing->count == 0)
        return;
    json_t *row = put_new(timings, name, json_object());
    put_number(row, "count", timing->count);
    put_number(row, "fastest_us", timing->fastest_us);
    put_number(row, "slowest_us", timing->slowest_us);
    say("  %-18s %7u to %7u us, in %u tries", name, timing->fastest_us, timing->slowest_us,
        timing->count);
}

static void show_timings(const struct rpmc_selftest *test, const struct flashio_rpmc *rpmc,
                         json_t *observed)
{
    static const char *const names[] = {"write_root_key", "update_hmac_key", "increment_counter",
                                        "request_counter"};
    json_t *timings = put_new(observed, "timings", json_object());
    json_t *stated = put_new(observed, "stated", json_object());
    say("\nTimes, each of which includes the programmer's own:");
    for (size_t i = 0; i < COUNT(names); i++)
        show_timing(timings, names[i], &test->timings[i]);
    show_timing(timings, "status_read", &test->round_trip);
    put_number(stated, "read_delay_us", rpmc->read_delay_us);
    put_number(stated, "write_short_delay_us", rpmc->write_short_delay_us);
    put_number(stated, "write_long_delay_us", rpmc->write_long_delay_us);
    put_number(stated, "update_rate_s", rpmc->update_rate_s);
    say("  The chip's own figures are %u us for a request, and %u to %u us for an increment.",
        rpmc->read_delay_us, rpmc->write_short_delay_us, rpmc->write_long_delay_us);
}

static void show(const struct device *device, const struct rpmc_selftest *test, json_t *report)
{
    show_chip(device, report);
    show_checks(test, report);
    json_t *observed = put_new(report, "observed", json_object());
    say("\nObserved:");
    show_counters(test, observed);
    show_open_questions(test, observed);
    show_other_statuses(test, observed);
    show_timings(test, &device->chip.rpmc, observed);
}

static struct result explain(const struct rpmc_selftest *test, enum rpmc_result code)
{
    struct message failed = {""};
    if (code == RPMC_E_EXHAUSTED)
        return fail(code, "a counter is within 16 of its last value, so no increment was tested; "
                          "test another chip");
    if (code != RPMC_E_SELFTEST)
        return from_rpmc(code);
    for (enum rpmc_check check = 0; check < RPMC_CHECK_COUNT; check++)
        if (test->checks[check].verdict == RPMC_CHECK_FAILED)
            failed =
                message_of("%s%s%s", failed.text, *failed.text ? ", " : "", rpmc_check_name(check));
    return fail(code,
                "the chip failed %s; check the wiring and lower the clock, and if it fails again, "
                "set its lot aside",
                failed.text);
}

static struct result selftest(struct agent *agent, json_t *report)
{
    const struct flashio_chip *chip = &agent->device.chip;
    struct rpmc_selftest test;
    TRY_RPMC(rpmc_check_counter(chip, 0));
    TRY(consent(agent->args, "give two counters the temporary key, and raise them by up to 2"));
    enum rpmc_result code = rpmc_selftest_run(&test, chip, rpmc_sodium());
    if (code == RPMC_E_WRONG_KEY)
        return fail(code, "the selftest needs two counters without a real key, and this chip has "
                          "fewer, so nothing was written; test a chip that is not provisioned");
    show(&agent->device, &test, report);
    TRY(explain(&test, code));
    say("\nThe chip has passed, and can still be provisioned.");
    return SUCCESS;
}

COMMAND(selftest, "selftest", "Test the chip's counters, with the temporary key alone",
        "-p sim:file=spare.sim --yes", WITH_CHIP(selftest));
