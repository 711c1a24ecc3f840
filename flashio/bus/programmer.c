#include "driver.h"

#include <stdlib.h>
#include <string.h>

#ifndef FLASHIO_WITH_FTDI
enum flashio_result fio_ftdi_open(struct flashio_programmer *programmer,
                                  const struct parameters *parameters)
{
    (void)parameters;
    return fio_fail(&programmer->error, FLASHIO_E_UNSUPPORTED,
                    "this build has no ft2232_spi; install libftdi1-dev, and build it again with "
                    "-DRPMC_WITH_FTDI=ON");
}
#endif

static const struct driver {
    const char *name;
    const char *parameters;
    enum flashio_result (*open)(struct flashio_programmer *, const struct parameters *);
} drivers[] = {
    {"linux_spi", "dev|spispeed|mode|lanes", fio_spidev_open},
    {"linux_mtd", "dev", fio_mtd_open},
    {"serprog", "ip|dev|spispeed|cs|buffer", fio_serprog_open},
    {"ssh", "host|port", fio_ssh_open},
    {"ft2232_spi", "type|port|divisor|serial|usb|description|csgpiol|gpiol0|gpiol1|gpiol2|gpiol3",
     fio_ftdi_open},
#ifdef FLASHIO_WITH_SIM
    {"sim",
     "file|part|id|sfdp|uid|start|polling|table|lanes|spispeed|timing|wp|fault|cut|addressing|bank|"
     "counterfeit",
     fio_sim_open},
#endif
};

static enum flashio_result transfer_now(void *context, const struct flashio_op *op)
{
    struct flashio_programmer *programmer = context;
    struct flashio_op alone = *op;
    alone.more = false;
    enum flashio_result result = programmer->driver.transfer(programmer->driver.context, &alone);
    if (programmer->trace)
        fio_trace(programmer, op, result);
    return result;
}

/* Each line of a trace shows its own answer, so none is then left in flight. */
static enum flashio_result transfer_queued(void *context, const struct flashio_op *op)
{
    struct flashio_programmer *programmer = context;
    if (programmer->trace)
        return transfer_now(context, op);
    return programmer->driver.transfer(programmer->driver.context, op);
}

static void delay_us(void *context, uint32_t microseconds)
{
    const struct flashio_programmer *programmer = context;
    programmer->driver.delay_us(programmer->driver.context, microseconds);
}

static uint32_t now_us(void *context)
{
    const struct flashio_programmer *programmer = context;
    return programmer->driver.now_us(programmer->driver.context);
}

static enum flashio_result open_driver(struct flashio_programmer *programmer, char *spec)
{
    struct parameters parameters;
    for (size_t i = 0; i < sizeof drivers / sizeof drivers[0]; i++) {
        if (!flashio_programmer_is(spec, drivers[i].name))
            continue;
        TRY(fio_parameters_split(spec, drivers[i].parameters, &parameters, &programmer->error));
        return drivers[i].open(programmer, &parameters);
    }
    return fio_fail(&programmer->error, FLASHIO_E_ARGUMENT,
                    "unknown programmer '%.*s'; use linux_mtd:dev=N, linux_spi:dev=PATH, "
                    "serprog:ip=HOST:PORT, serprog:dev=PATH, ft2232_spi:type=TYPE, ssh:host=HOST "
                    "or sim:file=PATH",
                    (int)strcspn(spec, ":"), spec);
}

static void offer_buses(struct flashio_programmer *programmer)
{
    struct flashio_bus bus = programmer->driver;
    bus.struct_size = sizeof bus;
    bus.context = programmer;
    bus.transfer = transfer_queued;
    bus.delay_us = delay_us;
    bus.now_us = now_us;
    programmer->full_bus = bus;

    bus.struct_size = PLAIN_BUS_SIZE;
    bus.transfer = transfer_now;
    bus.queues = 0;
    bus.os_array = NULL;
    programmer->bus = bus;
}

enum flashio_result flashio_programmer_open(struct flashio_programmer **programmer,
                                            const char *spec, struct flashio_message *message)
{
    struct flashio_programmer *opened = calloc(1, sizeof *opened);
    char *copy = strdup(spec);
    *programmer = NULL;
    if (!opened || !copy) {
        free(opened);
        free(copy);
        return fio_fail(message, FLASHIO_E_BUS, "out of memory");
    }
    enum flashio_result result = open_driver(opened, copy);
    free(copy);
    if (result != FLASHIO_OK) {
        fio_fail(message, result, "%s", opened->error.text);
        flashio_programmer_close(opened);
        return result;
    }
    offer_buses(opened);
    *programmer = opened;
    return FLASHIO_OK;
}

bool flashio_programmer_has_parameter(const char *name)
{
    unsigned index = 0;
    for (size_t i = 0; i < sizeof drivers / sizeof drivers[0]; i++)
        if (fio_find_choice(drivers[i].parameters, name, &index))
            return true;
    return false;
}

void flashio_programmer_close(struct flashio_programmer *programmer)
{
    if (!programmer)
        return;
    fio_trace_flush(programmer);
    if (programmer->close)
        programmer->close(programmer->driver.context);
    free(programmer);
}

const struct flashio_bus *flashio_programmer_bus(const struct flashio_programmer *programmer)
{
    return &programmer->bus;
}

const struct flashio_bus *flashio_programmer_full_bus(const struct flashio_programmer *programmer)
{
    return &programmer->full_bus;
}

const char *flashio_programmer_error(const struct flashio_programmer *programmer)
{
    return programmer->error.text;
}

void flashio_programmer_trace(struct flashio_programmer *programmer, FILE *stream)
{
    fio_trace_flush(programmer);
    programmer->last_line[0] = '\0';
    programmer->trace = stream;
}

struct flashsim *flashio_programmer_sim(const struct flashio_programmer *programmer)
{
    return programmer->sim;
}
