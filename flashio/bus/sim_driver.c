/* The `sim:` programmer. */
#include "driver.h"

#include <flashio/sim.h>

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* In the order of enum flashsim_counterfeit. */
#define COUNTERFEITS                                                                               \
    "none|claims_keys|trusts_root_keys|drops_root_keys|signs_wrongly|repeats_reply|"               \
    "locks_temporary|needs_no_hmac_key|trusts_updates|trusts_requests|ignores_size|"               \
    "masks_command|masks_counter|shares_hmac_key|drops_increments|shares_value|"                   \
    "trusts_increments|ignores_value|forgets_value|garbles_replies"

/* What a flashsim_config points to. */
struct identity {
    uint8_t unique_id[16];
    uint8_t jedec_id[3];
    uint8_t sfdp[512];
};

static void close_sim(void *context)
{
    flashsim_close(context);
}

/* Points `given` at `bytes` if the parameter is there. */
static enum flashio_result parse_hex(const struct parameters *parameters, const char *name,
                                     uint8_t *bytes, size_t size, const uint8_t **given,
                                     struct flashio_message *error)
{
    const char *text = fio_parameter(parameters, name);
    if (!text)
        return FLASHIO_OK;
    if (strlen(text) != 2 * size || strspn(text, "0123456789abcdefABCDEF") != 2 * size)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "%s=%s: give %zu hex digits", name, text,
                        2 * size);
    for (size_t i = 0; i < size; i++) {
        const char pair[] = {text[2 * i], text[2 * i + 1], '\0'};
        bytes[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
    *given = bytes;
    return FLASHIO_OK;
}

/* A longer dump will do if the rest of it is padding. */
static enum flashio_result read_dump(const char *path, struct identity *identity, size_t *size,
                                     struct flashio_message *error)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "cannot read %s: %s; give sfdp= a chip's dump",
                        path, strerror(errno));
    *size = fread(identity->sfdp, 1, sizeof identity->sfdp, file);
    bool is_dump = *size >= 4 && memcmp(identity->sfdp, "SFDP", 4) == 0;
    int next = is_dump ? getc(file) : EOF;
    while (next == 0xff)
        next = getc(file);
    fclose(file);
    if (!is_dump)
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "%s does not start with 'SFDP'; give the raw bytes, from address 0", path);
    if (next != EOF)
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "%s goes on past the %zu bytes of SFDP that the simulator holds; cut it",
                        path, sizeof identity->sfdp);
    return FLASHIO_OK;
}

static enum flashio_result read_identity(const struct parameters *parameters,
                                         struct identity *identity, struct flashsim_config *config,
                                         struct flashio_message *error)
{
    const char *dump = fio_parameter(parameters, "sfdp");
    TRY(parse_hex(parameters, "uid", identity->unique_id, sizeof identity->unique_id,
                  &config->unique_id, error));
    TRY(parse_hex(parameters, "id", identity->jedec_id, sizeof identity->jedec_id,
                  &config->jedec_id, error));
    if (!dump)
        return FLASHIO_OK;
    if (!config->jedec_id)
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "a dump does not hold the chip's JEDEC ID; add it, such as id=ef4019");
    config->sfdp = identity->sfdp;
    return read_dump(dump, identity, &config->sfdp_size, error);
}

static enum flashio_result set_addressing(struct flashsim *sim, const struct parameters *parameters,
                                          struct flashio_message *error)
{
    unsigned four_byte = 0;
    uint32_t bank = 0;
    if (!fio_parameter(parameters, "addressing") && !fio_parameter(parameters, "bank"))
        return FLASHIO_OK;
    TRY(fio_parameter_choice(parameters, "addressing", "3|4", &four_byte, error));
    TRY(fio_parameter_number(parameters, "bank", &bank, error));
    if (flashsim_set_addressing(sim, 3 + four_byte, bank) != FLASHIO_OK)
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "addressing= and bank= need a chip above 16 MiB, which has a bank for each "
                        "16 MiB, counted from 0");
    return FLASHIO_OK;
}

static enum flashio_result read_config(const struct parameters *parameters,
                                       struct flashsim_config *config,
                                       struct flashio_message *error)
{
    unsigned polling = 0;
    unsigned table = 0;
    unsigned lanes = 2;
    unsigned timing = FLASHSIM_TYPICAL;
    config->path = fio_parameter(parameters, "file");
    config->part = fio_parameter(parameters, "part");
    if (!config->path)
        return fio_fail(error, FLASHIO_E_ARGUMENT, "sim needs file=PATH, where it keeps the chip");
    TRY(fio_parameter_number(parameters, "start", &config->first_value, error));
    TRY(fio_parameter_speed(parameters, 1000, &config->hz, error));
    TRY(fio_parameter_choice(parameters, "polling", "op2|status", &polling, error));
    TRY(fio_parameter_choice(parameters, "table", "yes|no", &table, error));
    TRY(fio_parameter_choice(parameters, "lanes", "1|2|4", &lanes, error));
    TRY(fio_parameter_choice(parameters, "timing", "typical|worst|instant", &timing, error));
    config->quirks = (polling ? FLASHSIM_POLLS_STATUS : 0U) | (table ? FLASHSIM_NO_RPMC_TABLE : 0U);
    config->lanes = (uint8_t)(1U << lanes);
    config->timing = (enum flashsim_timing)timing;
    return FLASHIO_OK;
}

enum flashio_result fio_sim_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters)
{
    static const unsigned faults[] = {0, FLASHSIM_STUCK_BUSY, FLASHSIM_REPLAYER};
    struct flashio_message *error = &programmer->error;
    struct flashsim_config config = {.struct_size = sizeof config};
    struct identity identity;
    unsigned wp_low = 0;
    unsigned fault = 0;
    unsigned counterfeit = FLASHSIM_GENUINE;
    uint32_t cut = 0;
    TRY(read_config(parameters, &config, error));
    TRY(fio_parameter_choice(parameters, "wp", "high|low", &wp_low, error));
    TRY(fio_parameter_choice(parameters, "fault", "none|busy|replay", &fault, error));
    TRY(fio_parameter_choice(parameters, "counterfeit", COUNTERFEITS, &counterfeit, error));
    TRY(fio_parameter_number(parameters, "cut", &cut, error));
    TRY(read_identity(parameters, &identity, &config, error));
    TRY(flashsim_open(&programmer->sim, &config, error));
    programmer->driver = *flashsim_bus(programmer->sim);
    programmer->close = close_sim;
    TRY(set_addressing(programmer->sim, parameters, error));
    flashsim_set(programmer->sim, faults[fault] | (wp_low ? FLASHSIM_WP_LOW : 0U), true);
    flashsim_set_counterfeit(programmer->sim, (enum flashsim_counterfeit)counterfeit);
    if (fio_parameter(parameters, "cut"))
        return flashsim_inject(programmer->sim, FLASHSIM_POWER_LOSS, cut, 0);
    return FLASHIO_OK;
}
