/* The `ft2232_spi:` programmer: SPI mode 0 on the MPSSE of an FT232H, FT2232H or FT4232H. */
#include "ftdi_usb.h"

#include <stdlib.h>
#include <string.h>

#define MPSSE_HZ 60000000U
#define MAX_DIVISOR 131072U
#define ANSWER_LIMIT_MS 4000U
#define LONGEST_WRITE 1024U
#define LONGEST_READ 65536U
#define MOST_IN_FLIGHT 16U

/* The MPSSE stops while its answers fill the buffer, which on an FT232H has 1 KiB. No further
 * operation is sent past this many, or the host could be stuck in sending. */
#define ANSWER_ROOM 512U

/* The most that one operation takes besides its data. */
#define OP_OVERHEAD (FLASHIO_MAX_HEADER + 24U)

enum mpsse_command {
    WRITE_BYTES = 0x11, /* on the falling edge, most significant bit first */
    READ_BYTES = 0x20,  /* on the rising edge */
    SET_PINS = 0x80,
    READ_PINS = 0x81,
    NO_LOOPBACK = 0x85,
    SET_DIVISOR = 0x86,
    SEND_NOW = 0x87,
    FULL_CLOCK = 0x8a,
    BAD_COMMAND = 0xaa,
    REFUSAL = 0xfa, /* the answer to that, followed by the command */
};

enum pin {
    PIN_CLOCK = 0x01,
    PIN_OUT = 0x02,
    PIN_CS = 0x08,
    PIN_GPIOL0 = 0x10,
};

struct pins {
    uint8_t outputs;
    uint8_t selects; /* low during an operation */
    uint8_t high;    /* always */
};

struct ftdi_spi {
    struct ftdi_usb *usb;
    enum flashio_result broken; /* once an answer is lost, no later byte can be trusted */
    struct pins pins;
    bool has_started;
    uint32_t wanted_divisor;
    uint32_t divisor;
    uint64_t busy_ms; /* how long what is in flight keeps the bus */
    size_t awaited;
    size_t count;
    struct {
        uint8_t *in;
        size_t length;
    } answers[MOST_IN_FLIGHT];
    size_t unsent;
    uint8_t output[2 * (LONGEST_WRITE + OP_OVERHEAD)];
};

static void put(struct ftdi_spi *spi, const uint8_t *bytes, size_t size)
{
    memcpy(spi->output + spi->unsent, bytes, size);
    spi->unsent += size;
}

static void put_command(struct ftdi_spi *spi, enum mpsse_command command)
{
    spi->output[spi->unsent++] = (uint8_t)command;
}

/* The MPSSE takes each count less one, low byte first. */
static void put_counted(struct ftdi_spi *spi, enum mpsse_command command, size_t count)
{
    const uint8_t bytes[] = {(uint8_t)command, (uint8_t)(count - 1), (uint8_t)((count - 1) >> 8)};
    put(spi, bytes, sizeof bytes);
}

static void put_select(struct ftdi_spi *spi, bool selected)
{
    const struct pins *pins = &spi->pins;
    const uint8_t bytes[] = {SET_PINS, selected ? pins->high : pins->high | pins->selects,
                             pins->outputs};
    put(spi, bytes, sizeof bytes);
}

static void put_clock(struct ftdi_spi *spi, uint32_t max_hz)
{
    uint32_t divisor = spi->wanted_divisor;
    if (max_hz && MPSSE_HZ / divisor > max_hz)
        divisor = (MPSSE_HZ / 2 + max_hz - 1) / max_hz * 2;
    if (divisor > MAX_DIVISOR)
        divisor = MAX_DIVISOR;
    if (divisor != spi->divisor)
        put_counted(spi, SET_DIVISOR, divisor / 2);
    spi->divisor = divisor;
}

static void expect(struct ftdi_spi *spi, uint8_t *in, size_t length)
{
    spi->answers[spi->count].in = in;
    spi->answers[spi->count++].length = length;
    spi->awaited += length;
}

static void put_op(struct ftdi_spi *spi, const struct flashio_op *op)
{
    uint8_t header[FLASHIO_MAX_HEADER];
    size_t header_size = flashio_op_header(op, header);
    size_t sent = op->out ? op->length : 0;
    put_clock(spi, op->max_hz);
    put_select(spi, true);
    put_counted(spi, WRITE_BYTES, header_size + sent);
    put(spi, header, header_size);
    if (sent)
        put(spi, op->out, sent);
    if (op->in && op->length) {
        put_counted(spi, READ_BYTES, op->length);
        expect(spi, op->in, op->length);
    }
    /* Twice, since chips want chip select high for up to 50 ns, which is three MPSSE clocks. */
    put_select(spi, false);
    put_select(spi, false);
    spi->busy_ms += (uint64_t)(header_size + op->length) * 8000U * spi->divisor / MPSSE_HZ;
}

static enum flashio_result flush(struct ftdi_spi *spi)
{
    if (spi->broken == FLASHIO_OK && spi->unsent)
        spi->broken = fio_ftdi_usb_write(spi->usb, spi->output, spi->unsent);
    explicit_bzero(spi->output, spi->unsent); /* it may hold a root key */
    spi->unsent = 0;
    return spi->broken;
}

/* Writes have no answer, so the pins are read last: that shows that all before it has ended. */
static enum flashio_result settle(struct ftdi_spi *spi)
{
    uint8_t pins = 0;
    put_command(spi, READ_PINS);
    put_command(spi, SEND_NOW);
    flush(spi);
    uint64_t deadline_ms = fio_now_ms() + ANSWER_LIMIT_MS + spi->busy_ms;
    for (size_t i = 0; i < spi->count && spi->broken == FLASHIO_OK; i++)
        spi->broken =
            fio_ftdi_usb_read(spi->usb, spi->answers[i].in, spi->answers[i].length, deadline_ms);
    if (spi->broken == FLASHIO_OK)
        spi->broken = fio_ftdi_usb_read(spi->usb, &pins, 1, deadline_ms);
    spi->count = spi->awaited = 0;
    spi->busy_ms = 0;
    return spi->broken;
}

static enum flashio_result check_op(const struct flashio_op *op)
{
    if (op->command_lanes > 1 || op->data_lanes > 1)
        return FLASHIO_E_UNSUPPORTED;
    return op->length > (op->out ? LONGEST_WRITE : LONGEST_READ) ? FLASHIO_E_TOO_LONG : FLASHIO_OK;
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    struct ftdi_spi *spi = context;
    TRY(spi->broken);
    enum flashio_result result = check_op(op);
    if (result == FLASHIO_OK)
        put_op(spi, op);
    bool has_room =
        spi->count < MOST_IN_FLIGHT && spi->awaited <= ANSWER_ROOM && spi->unsent <= LONGEST_WRITE;
    if (result != FLASHIO_OK || !op->more || !has_room)
        TRY(settle(spi));
    return result;
}

static void delay_us(void *context, uint32_t microseconds)
{
    if (flush(context) == FLASHIO_OK) /* else the next transfer tells */
        fio_delay_us(NULL, microseconds);
}

static void close_ftdi(void *context)
{
    struct ftdi_spi *spi = context;
    spi->count = spi->unsent = 0; /* a chain may have been left open; its buffers are gone */
    if (spi->has_started) {       /* give the chip back to the board that it sits on */
        spi->pins = (struct pins){0};
        put_select(spi, false);
        settle(spi);
    }
    fio_ftdi_usb_close(spi->usb);
    explicit_bzero(spi, sizeof *spi);
    free(spi);
}

/* The refusal of a bad command shows that the MPSSE runs, and that no old answer is left. */
static enum flashio_result start(struct ftdi_spi *spi, struct flashio_message *error)
{
    uint8_t echo[2] = {0};
    spi->has_started = true;
    put_command(spi, BAD_COMMAND);
    expect(spi, echo, sizeof echo);
    put_command(spi, FULL_CLOCK);
    put_command(spi, NO_LOOPBACK);
    put_select(spi, false);
    TRY(settle(spi));
    if (echo[0] != REFUSAL || echo[1] != BAD_COMMAND)
        return fio_fail(error, FLASHIO_E_BUS,
                        "the FTDI adapter did not enter its MPSSE mode; plug it in again");
    return FLASHIO_OK;
}

/* A bus's number and a dash, then the numbers of ports with dots between them. */
static bool is_usb_port(const char *text)
{
    for (char separator = '-';; separator = '.') {
        size_t digits = strspn(text, "0123456789");
        if (digits == 0 || text[digits] != separator)
            return digits > 0 && text[digits] == '\0' && separator == '.';
        text += digits + 1;
    }
}

static enum flashio_result read_choice(const struct parameters *parameters,
                                       struct ftdi_choice *choice, struct flashio_message *error)
{
    /* Ports C and D of an FT4232H have no MPSSE. */
    static const struct {
        const char *name;
        int product_id;
        const char *ports;
    } types[] = {{"4232H", 0x6011, "A|B"}, {"2232H", 0x6010, "A|B"}, {"232H", 0x6014, "A"}};
    unsigned type = 0;
    TRY(fio_parameter_choice(parameters, "type", "4232H|2232H|232H", &type, error));
    *choice = (struct ftdi_choice){.type = types[type].name,
                                   .product_id = types[type].product_id,
                                   .serial = fio_parameter(parameters, "serial"),
                                   .description = fio_parameter(parameters, "description"),
                                   .usb_port = fio_parameter(parameters, "usb")};
    if (choice->usb_port && !is_usb_port(choice->usb_port))
        return fio_fail(error, FLASHIO_E_ARGUMENT,
                        "usb=%s: give the bus and the ports that lead to the adapter, as "
                        "/sys/bus/usb/devices names it, such as 1-4.2",
                        choice->usb_port);
    return fio_parameter_choice(parameters, "port", types[type].ports, &choice->port, error);
}

static enum flashio_result read_pins(const struct parameters *parameters, struct pins *pins,
                                     struct flashio_message *error)
{
    enum use {
        HIGH,
        LOW,
        SELECT,
        UNUSED
    };
    static const char *const names[] = {"gpiol0", "gpiol1", "gpiol2", "gpiol3"};
    unsigned extra_select = sizeof names / sizeof names[0];
    *pins = (struct pins){.outputs = PIN_CLOCK | PIN_OUT | PIN_CS, .selects = PIN_CS};
    TRY(fio_parameter_choice(parameters, "csgpiol", "0|1|2|3", &extra_select, error));
    for (unsigned i = 0; i < sizeof names / sizeof names[0]; i++) {
        uint8_t pin = (uint8_t)(PIN_GPIOL0 << i);
        unsigned use = i == extra_select ? SELECT : UNUSED;
        TRY(fio_parameter_choice(parameters, names[i], "H|L|C", &use, error));
        if (i == extra_select && use != SELECT)
            return fio_fail(error, FLASHIO_E_ARGUMENT,
                            "csgpiol and %s name the same pin; leave one out", names[i]);
        pins->outputs |= use == UNUSED ? 0 : pin;
        pins->selects |= use == SELECT ? pin : 0;
        pins->high |= use == HIGH ? pin : 0;
    }
    return FLASHIO_OK;
}

static enum flashio_result read_divisor(const struct parameters *parameters, uint32_t *divisor,
                                        struct flashio_message *error)
{
    *divisor = 2;
    if (fio_parameter_number(parameters, "divisor", divisor, NULL) == FLASHIO_OK && *divisor >= 2 &&
        *divisor <= MAX_DIVISOR && *divisor % 2 == 0)
        return FLASHIO_OK;
    return fio_fail(error, FLASHIO_E_ARGUMENT,
                    "divisor=%s: give an even number from 2 to %u, which divides 60 MHz",
                    fio_parameter(parameters, "divisor"), MAX_DIVISOR);
}

enum flashio_result fio_ftdi_open(struct flashio_programmer *programmer,
                                  const struct parameters *parameters)
{
    struct flashio_message *error = &programmer->error;
    struct ftdi_choice choice;
    struct ftdi_spi *spi = calloc(1, sizeof *spi);
    if (!spi)
        return fio_fail(error, FLASHIO_E_BUS, "out of memory");
    programmer->close = close_ftdi;
    programmer->driver = (struct flashio_bus){.struct_size = sizeof programmer->driver,
                                              .context = spi,
                                              .transfer = transfer,
                                              .delay_us = delay_us,
                                              .now_us = fio_now_us,
                                              .max_out = LONGEST_WRITE,
                                              .max_in = LONGEST_READ,
                                              .queues = 1};
    TRY(read_choice(parameters, &choice, error));
    TRY(read_pins(parameters, &spi->pins, error));
    TRY(read_divisor(parameters, &spi->wanted_divisor, error));
    TRY(fio_ftdi_usb_open(&spi->usb, &choice, error));
    return start(spi, error);
}
