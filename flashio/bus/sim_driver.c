/* The `sim:` programmer. */
#include "driver.h"

#include <flashio/sim.h>

#include <stdlib.h>
#include <string.h>

#define UNIQUE_ID_SIZE ((size_t)16)

static void close_sim(void *context)
{
    flashsim_close(context);
}

static enum flashio_result parse_unique_id(const char *text, uint8_t id[UNIQUE_ID_SIZE],
                                           struct flashio_message *message)
{
    if (strlen(text) != 2 * UNIQUE_ID_SIZE ||
        strspn(text, "0123456789abcdefABCDEF") != 2 * UNIQUE_ID_SIZE)
        return fio_fail(message, FLASHIO_E_ARGUMENT, "uid=%s: give 32 hex digits", text);
    for (size_t i = 0; i < UNIQUE_ID_SIZE; i++) {
        const char pair[] = {text[2 * i], text[2 * i + 1], '\0'};
        id[i] = (uint8_t)strtoul(pair, NULL, 16);
    }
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
    const char *id_text = fio_parameter(parameters, "uid");
    uint8_t id[UNIQUE_ID_SIZE];
    unsigned wp_low = 0;
    unsigned fault = 0;
    uint32_t cut = 0;
    TRY(read_config(parameters, &config, error));
    TRY(fio_parameter_choice(parameters, "wp", "high|low", &wp_low, error));
    TRY(fio_parameter_choice(parameters, "fault", "none|busy|replay", &fault, error));
    TRY(fio_parameter_number(parameters, "cut", &cut, error));
    if (id_text) {
        TRY(parse_unique_id(id_text, id, error));
        config.unique_id = id;
    }
    TRY(flashsim_open(&programmer->sim, &config, error));
    programmer->driver = *flashsim_bus(programmer->sim);
    programmer->close = close_sim;
    flashsim_set(programmer->sim, faults[fault] | (wp_low ? FLASHSIM_WP_LOW : 0U), true);
    if (fio_parameter(parameters, "cut"))
        return flashsim_inject(programmer->sim, FLASHSIM_POWER_LOSS, cut, 0);
    return FLASHIO_OK;
}
