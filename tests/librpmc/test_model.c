/* Random sequences of operations against a plain model of four counters. */
#include "maker.h"

#define SEQUENCES 200U
#define STEPS 100U
#define IMAGES 16U

struct model {
    const uint8_t *key; /* NULL while blank */
    uint32_t value;
};

/* One operation's inputs. */
struct step {
    uint8_t counter;
    struct model *model;
    const uint8_t *key;
    struct rpmc_session *session; /* on that counter, with that key */
    const struct rpmc_image_info *image;
    uint32_t max_step;
};

static uint32_t value;
static unsigned outcomes[RPMC_E_LEDGER + 1];

static void expect(enum rpmc_result result, enum rpmc_result expected, const struct step *step)
{
    assert_int_equal(result, expected);
    if (result == RPMC_OK)
        assert_int_equal(value, step->model->value);
    outcomes[result]++;
}

static enum rpmc_result access_of(const struct step *step)
{
    if (!step->model->key)
        return RPMC_E_NOT_PROVISIONED;
    return step->model->key == step->key ? RPMC_OK : RPMC_E_WRONG_KEY;
}

static void write_key(const struct step *step)
{
    if (!step->model->key || step->model->key == rpmc_temporary_key())
        step->model->key = step->key;
    expect(rpmc_key_write(&chip, &crypto, step->counter, step->key, &value), access_of(step), step);
}

static void query(const struct step *step)
{
    enum rpmc_key_state found;
    enum rpmc_key_state expected = step->model->key == step->key ? RPMC_KEY_OURS : RPMC_KEY_FOREIGN;
    if (!step->model->key)
        expected = RPMC_KEY_BLANK;
    if (step->model->key == rpmc_temporary_key())
        expected = RPMC_KEY_TEMPORARY;
    OK(rpmc_key_query(&chip, &crypto, step->counter, step->session, &found));
    assert_int_equal(found, expected);
}

static void read_counter(const struct step *step)
{
    expect(rpmc_counter_read(step->session, &value), access_of(step), step);
}

static void increment(const struct step *step)
{
    enum rpmc_result expected = access_of(step);
    if (expected == RPMC_OK && step->model->value == UINT32_MAX)
        expected = RPMC_E_EXHAUSTED;
    step->model->value += expected == RPMC_OK;
    expect(rpmc_counter_increment(step->session, &value), expected, step);
}

static enum rpmc_result judge(const struct step *step, enum rpmc_result if_below, bool raises)
{
    int64_t distance = (int64_t)step->image->security_counter - step->model->value;
    if (access_of(step) != RPMC_OK)
        return access_of(step);
    if (distance < 0)
        return if_below;
    if (distance > step->max_step)
        return RPMC_E_STEP_TOO_LARGE;
    if (raises)
        step->model->value = step->image->security_counter;
    return RPMC_OK;
}

static void advance(const struct step *step)
{
    uint32_t target = step->image->security_counter;
    expect(rpmc_counter_advance(step->session, target, step->max_step, &value),
           judge(step, RPMC_OK, true), step);
}

static void check(const struct step *step)
{
    expect(rpmc_rollback_check(step->session, step->image, step->max_step, &value),
           judge(step, RPMC_E_ROLLBACK, false), step);
}

static void commit(const struct step *step)
{
    expect(rpmc_rollback_commit(step->session, step->image, NULL, step->max_step, &value),
           judge(step, RPMC_E_ROLLBACK, true), step);
}

static void interfere(const struct step *step)
{
    if (step->max_step % 2)
        flashsim_power_cycle(sim);
    else
        raw_update(step->counter, step->key, step->max_step);
}

static void run_sequence(const struct rpmc_image_info *images)
{
    void (*const operations[])(const struct step *) = {write_key, query, read_counter, increment,
                                                       advance,   check, commit,       interfere};
    const uint8_t *const keys[] = {root_key, other_key, rpmc_temporary_key()};
    struct rpmc_session sessions[COUNTERS][COUNT(keys)];
    struct model models[COUNTERS];
    uint32_t first = images[random_below(IMAGES)].security_counter;
    uint32_t quirks = random_below(FLASHSIM_NO_RPMC_TABLE);
    NEW_CHIP(.quirks = quirks, .timing = random_below(3), .first_value = first);
    for (unsigned i = 0; i < COUNTERS; i++) {
        models[i] = (struct model){NULL, first};
        for (unsigned k = 0; k < COUNT(keys); k++)
            OK(rpmc_session_open_root(&sessions[i][k], &chip, &crypto, i, KEY(keys[k]), k));
    }
    for (unsigned n = 0; n < STEPS; n++) {
        uint8_t counter = (uint8_t)random_below(COUNTERS);
        uint32_t k = random_below(2) ? 0 : random_below(COUNT(keys));
        struct step step = {counter, &models[counter], keys[k], &sessions[counter][k]};
        step.image = &images[random_below(IMAGES)];
        step.max_step = random_below(6);
        operations[random_below(COUNT(operations))](&step);
        for (unsigned i = 0; i < COUNTERS; i++)
            if (models[i].key)
                assert_int_equal(flashsim_counter(sim, i), models[i].value);
    }
}

TEST(random_sequences_agree_with_the_model)
{
    /* Half at the bottom of the range, and half at the top. */
    struct rpmc_image_info images[IMAGES];
    for (uint32_t i = 0; i < IMAGES; i++)
        images[i] = verified(i - IMAGES / 2);
    for (unsigned i = 0; i < SEQUENCES; i++)
        run_sequence(images);
    const enum rpmc_result reached[] = {RPMC_OK,          RPMC_E_NOT_PROVISIONED,
                                        RPMC_E_WRONG_KEY, RPMC_E_EXHAUSTED,
                                        RPMC_E_ROLLBACK,  RPMC_E_STEP_TOO_LARGE};
    for (size_t i = 0; i < COUNT(reached); i++)
        assert_true(outcomes[reached[i]] > 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_sequences_agree_with_the_model),
    };
    return RUN(tests);
}
