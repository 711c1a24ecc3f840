#include "internal.h"

#define EXTRA_PROBES 2U

/* One counter's keys, in one place so that one wipe clears them. */
struct counter_keys {
    uint8_t root_key[RPMC_KEY_SIZE];
    uint8_t again[RPMC_KEY_SIZE];
    struct rpmc_session session;
};

enum rpmc_result rpmc_derive_root_key(const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key,
                                      const struct rpmc_unit *unit, unsigned counter,
                                      uint8_t root_key[RPMC_KEY_SIZE])
{
    static const char start[] = "\0\0\0\1rpmc root key v1"; /* block 1, the label, and its 00h */
    uint8_t message[sizeof start + FLASHIO_JEDEC_ID_SIZE + 1 + FLASHIO_MAX_UNIQUE_ID + 1 + 4];
    if (unit->unique_id_size == 0 || unit->unique_id_size > FLASHIO_MAX_UNIQUE_ID ||
        counter >= RPMC_MAX_COUNTERS)
        return RPMC_E_ARGUMENT;
    size_t size = sizeof start;
    memcpy(message, start, size);
    memcpy(message + size, unit->jedec_id, FLASHIO_JEDEC_ID_SIZE);
    size += FLASHIO_JEDEC_ID_SIZE;
    message[size++] = unit->unique_id_size;
    memcpy(message + size, unit->unique_id, unit->unique_id_size);
    size += unit->unique_id_size;
    message[size++] = (uint8_t)counter;
    put_be32(message + size, RPMC_KEY_SIZE * 8);
    return rpmci_hmac(crypto, master_key, message, size + 4, root_key);
}

static void describe(struct rpmc_unit *unit, const struct flashio_chip *chip)
{
    memset(unit, 0, sizeof *unit);
    memcpy(unit->jedec_id, chip->jedec_id, sizeof unit->jedec_id);
    memcpy(unit->unique_id, chip->unique_id, chip->unique_id_size);
    unit->unique_id_size = chip->unique_id_size;
    unit->counters = chip->rpmc.counters;
    unit->op1 = chip->rpmc.op1;
    unit->op2 = chip->rpmc.op2;
}

static void assign(struct rpmc_unit *unit, const uint8_t id[FLASHIO_MAX_UNIQUE_ID])
{
    memcpy(unit->unique_id, id, FLASHIO_MAX_UNIQUE_ID);
    unit->unique_id_size = FLASHIO_MAX_UNIQUE_ID;
    unit->id_is_assigned = 1;
}

static void forget_survey(struct rpmc_provision *provision)
{
    for (unsigned i = 0; i < RPMC_MAX_COUNTERS; i++)
        provision->found[i] = RPMC_KEY_FOREIGN; /* so that nothing is written without one */
}

static bool id_is_plausible(const struct rpmc_unit *unit)
{
    unsigned any = 0;
    unsigned all = 0xff;
    for (size_t i = 0; i < unit->unique_id_size; i++) {
        any |= unit->unique_id[i];
        all &= unit->unique_id[i];
    }
    return any != 0 && all != 0xff;
}

/* A key that is derived from a misread ID can never be derived again. */
static enum rpmc_result confirm_identity(const struct rpmc_unit *unit,
                                         const struct flashio_chip *chip)
{
    struct flashio_chip again;
    struct rpmc_unit seen;
    TRY(rpmc_from_flashio(flashio_probe_again(&again, chip)));
    describe(&seen, &again);
    if (unit->id_is_assigned && !seen.unique_id_size)
        assign(&seen, unit->unique_id);
    return memcmp(&seen, unit, sizeof seen) == 0 && id_is_plausible(unit) ? RPMC_OK
                                                                          : RPMC_E_BAD_UNIQUE_ID;
}

/* With `crypto`, the ID is assigned. */
static enum rpmc_result identify(struct rpmc_provision *provision, const struct flashio_chip *chip,
                                 const struct rpmc_crypto *crypto)
{
    uint8_t id[FLASHIO_MAX_UNIQUE_ID] = {0};
    TRY(rpmc_check_counter(chip, 0));
    if (crypto)
        TRY(crypto->random(crypto->context, id, sizeof id));
    describe(&provision->unit, chip);
    if (crypto)
        assign(&provision->unit, id);
    enum rpmc_result result = RPMC_OK;
    for (unsigned i = 0; i < EXTRA_PROBES && result == RPMC_OK; i++)
        result = confirm_identity(&provision->unit, chip);
    if (result != RPMC_OK)
        provision->unit.counters = 0; /* the later steps refuse such a unit */
    return result;
}

enum rpmc_result rpmc_provision_identify(struct rpmc_provision *provision,
                                         const struct flashio_chip *chip)
{
    memset(provision, 0, sizeof *provision);
    forget_survey(provision);
    return identify(provision, chip, NULL);
}

enum rpmc_result rpmc_provision_assign(struct rpmc_provision *provision,
                                       const struct flashio_chip *chip,
                                       const struct rpmc_crypto *crypto)
{
    memset(provision, 0, sizeof *provision);
    forget_survey(provision);
    if (chip->unique_id_size || !rpmci_has_counter_crypto(crypto))
        return RPMC_E_ARGUMENT;
    return identify(provision, chip, crypto);
}

static enum rpmc_result open_counter(struct counter_keys *keys, const struct rpmc_unit *unit,
                                     const struct flashio_chip *chip,
                                     const struct rpmc_crypto *crypto,
                                     const struct rpmc_key *master_key, unsigned counter)
{
    struct rpmc_key root_key = key_from(keys->root_key);
    TRY(rpmc_derive_root_key(crypto, master_key, unit, counter, keys->root_key));
    return rpmc_session_open_root(&keys->session, chip, crypto, counter, &root_key,
                                  RPMC_CREDENTIAL_KEY_DATA);
}

enum rpmc_result rpmc_provision_recognise(struct rpmc_provision *provision,
                                          const struct flashio_chip *chip,
                                          const struct rpmc_crypto *crypto,
                                          const struct rpmc_key *master_key,
                                          const struct rpmc_unit *earlier)
{
    struct rpmc_unit unit = provision->unit;
    struct counter_keys keys;
    uint32_t value = 0;
    if (!is_count(unit.counters) || !unit.id_is_assigned || !earlier->id_is_assigned)
        return RPMC_E_ARGUMENT;
    assign(&unit, earlier->unique_id);
    enum rpmc_result result = open_counter(&keys, &unit, chip, crypto, master_key, 0);
    if (result == RPMC_OK)
        result = rpmc_counter_read(&keys.session, &value);
    rpmc_wipe(&keys, sizeof keys);
    TRY(result);
    provision->unit = unit;
    forget_survey(provision);
    return RPMC_OK;
}

/* Only its first key tells such a chip from another. Deriving the next one can take long, as when
 * an HSM is away, and a board that was swapped meanwhile must not get the rest. */
static enum rpmc_result confirm_first_key(const struct rpmc_provision *provision,
                                          const struct flashio_chip *chip,
                                          const struct rpmc_crypto *crypto)
{
    struct rpmc_session session;
    struct rpmc_key key = key_from(provision->hmac_keys[0]);
    uint32_t value = 0;
    enum rpmc_result result =
        rpmc_session_open(&session, chip, crypto, 0, &key, RPMC_CREDENTIAL_KEY_DATA);
    if (result == RPMC_OK)
        result = rpmc_counter_read(&session, &value);
    rpmc_session_close(&session);
    return result == RPMC_E_WRONG_KEY || result == RPMC_E_NOT_PROVISIONED ? RPMC_E_NOT_CONFIRMED
                                                                          : result;
}

/* The signed read that proves a key uses that very key, so it would not notice if a glitch or a
 * broken back end had given one that no verifier can ever derive. */
static enum rpmc_result confirm_root_key(struct counter_keys *keys, const struct rpmc_unit *unit,
                                         const struct rpmc_key *master_key)
{
    const struct rpmc_target *target = &keys->session.target;
    TRY(rpmc_derive_root_key(target->crypto, master_key, unit, target->counter, keys->again));
    enum rpmc_key_flaw flaw = rpmc_key_flaw_of(keys->root_key);
    if (flaw == RPMC_KEY_ALL_ZEROS || flaw == RPMC_KEY_ALL_ONES)
        return RPMC_E_CRYPTO;
    return rpmc_equal(keys->root_key, keys->again, RPMC_KEY_SIZE) ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum rpmc_result check_none_foreign(const struct rpmc_provision *provision)
{
    for (unsigned i = 0; i < provision->unit.counters; i++)
        if (provision->found[i] == RPMC_KEY_FOREIGN)
            return RPMC_E_WRONG_KEY;
    return RPMC_OK;
}

enum rpmc_result rpmc_provision_survey(struct rpmc_provision *provision,
                                       const struct flashio_chip *chip,
                                       const struct rpmc_crypto *crypto,
                                       const struct rpmc_key *master_key)
{
    if (!is_count(provision->unit.counters))
        return RPMC_E_ARGUMENT;
    for (unsigned i = 0; i < provision->unit.counters; i++) {
        struct counter_keys keys;
        enum rpmc_result result =
            open_counter(&keys, &provision->unit, chip, crypto, master_key, i);
        if (result == RPMC_OK)
            result = rpmc_key_query(chip, crypto, i, &keys.session, &provision->found[i]);
        rpmc_wipe(&keys, sizeof keys);
        TRY(result);
    }
    return check_none_foreign(provision);
}

/* A board that was swapped in looks like a write that failed, so an assigned ID's key is sent once.
 */
static enum rpmc_result install(struct rpmc_provision *provision, struct counter_keys *keys)
{
    struct rpmc_session *session = &keys->session;
    const unsigned counter = session->target.counter;
    const bool is_assigned = provision->unit.id_is_assigned;
    if (is_assigned && counter > 0)
        TRY(confirm_first_key(provision, session->chip, session->target.crypto));
    TRY(rpmci_key_install(session, provision->found[counter], keys->root_key,
                          is_assigned ? 1 : ATTEMPTS, &provision->values[counter]));
    memcpy(provision->hmac_keys[counter], session->hmac_key, RPMC_KEY_SIZE);
    return RPMC_OK;
}

enum rpmc_result rpmc_provision_apply(struct rpmc_provision *provision,
                                      const struct flashio_chip *chip,
                                      const struct rpmc_crypto *crypto,
                                      const struct rpmc_key *master_key)
{
    if (!is_count(provision->unit.counters))
        return RPMC_E_ARGUMENT;
    TRY(confirm_identity(&provision->unit, chip));
    TRY(check_none_foreign(provision));
    for (unsigned i = 0; i < provision->unit.counters; i++) {
        struct counter_keys keys = {0};
        enum rpmc_result result =
            open_counter(&keys, &provision->unit, chip, crypto, master_key, i);
        if (result == RPMC_OK)
            result = confirm_root_key(&keys, &provision->unit, master_key);
        if (result == RPMC_OK)
            result = install(provision, &keys);
        rpmc_wipe(&keys, sizeof keys);
        TRY(result);
    }
    return provision->unit.id_is_assigned ? confirm_first_key(provision, chip, crypto) : RPMC_OK;
}
