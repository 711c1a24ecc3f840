/* One line per operation. Runs of equal lines, which polling makes, are counted instead. */
#include "driver.h"

#include <stdarg.h>
#include <string.h>

#define OP1 0x9b
#define MAX_SHOWN 64U

struct line {
    char text[sizeof((struct flashio_programmer *)0)->last_line];
    size_t length;
};

static const struct name {
    uint8_t opcode;
    bool shows_data; /* memory contents may be secret, so they are only counted */
    const char *text;
} names[] = {
    {0x01, true, "write status 1"},
    {0x02, false, "page program"},
    {0x04, true, "write disable"},
    {0x05, true, "read status 1"},
    {0x06, true, "write enable"},
    {0x0b, false, "fast read"},
    {0x0c, false, "fast read"},
    {0x11, true, "write status 3"},
    {0x12, false, "page program"},
    {0x15, true, "read status 3"},
    {0x16, true, "read bank register"},
    {0x17, true, "write bank register"},
    {0x20, true, "erase 4K"},
    {0x31, true, "write status 2"},
    {0x32, false, "quad program"},
    {0x35, true, "read status 2"},
    {0x36, true, "lock block"},
    {0x39, true, "unlock block"},
    {0x3b, false, "dual read"},
    {0x3d, true, "read block lock"},
    {0x42, false, "program security register"},
    {0x44, true, "erase security register"},
    {0x48, false, "read security register"},
    {0x4b, true, "read unique ID"},
    {0x50, true, "volatile write enable"},
    {0x52, true, "erase 32K"},
    {0x5a, true, "read SFDP"},
    {0x66, true, "enable reset"},
    {0x6b, false, "quad read"},
    {0x70, true, "read flag status"},
    {0x75, true, "suspend"},
    {0x7a, true, "resume"},
    {0x96, true, "OP2 read data"},
    {0x99, true, "reset"},
    {OP1, true, "OP1"},
    {0x9f, true, "read JEDEC ID"},
    {0xab, true, "wake"},
    {0xb9, true, "deep power-down"},
    {0xc5, true, "write extended address"},
    {0xc7, true, "erase chip"},
    {0xc8, true, "read extended address"},
    {0xd8, true, "erase 64K"},
    {0xff, true, "leave QPI or continuous read"},
};

__attribute__((format(printf, 2, 3))) static void add(struct line *line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line->text + line->length, sizeof line->text - line->length, format, arguments);
    va_end(arguments);
    line->length = strlen(line->text);
}

static struct name name_of(uint8_t opcode)
{
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++)
        if (names[i].opcode == opcode)
            return names[i];
    return (struct name){opcode, false, "command"};
}

static void add_data(struct line *line, const struct flashio_op *op, bool shows_data)
{
    const uint8_t *data = op->out ? op->out : op->in;
    add(line, " %s ", op->out ? "->" : "<-");
    if (op->secret)
        add(line, "[%zu bytes, key blanked]", op->length);
    else if (!shows_data || op->length > MAX_SHOWN)
        add(line, "[%zu bytes]", op->length);
    else
        for (size_t i = 0; i < op->length; i++)
            add(line, "%02x", data[i]);
}

void fio_trace(struct flashio_programmer *programmer, const struct flashio_op *op,
               enum flashio_result result)
{
    static const char *const commands[] = {"write root key", "update HMAC key", "increment counter",
                                           "request counter"};
    struct line line = {.length = 0};
    struct name name = name_of(op->opcode);
    add(&line, "%02x %s", op->opcode, name.text);
    if (op->opcode == OP1 && op->out && op->length >= 2 && op->out[0] < 4)
        add(&line, " %s, counter %u", commands[op->out[0]], op->out[1]);
    if (op->address_bytes)
        add(&line, " at 0x%06x", (unsigned)op->address);
    if (result != FLASHIO_OK)
        add(&line, " failed");
    else if (op->length)
        add_data(&line, op, name.shows_data);

    if (strcmp(line.text, programmer->last_line) == 0) {
        programmer->repeats++;
        return;
    }
    fio_trace_flush(programmer);
    fprintf(programmer->trace, "spi: %s\n", line.text);
    memcpy(programmer->last_line, line.text, sizeof line.text);
}

void fio_trace_flush(struct flashio_programmer *programmer)
{
    if (programmer->repeats)
        fprintf(programmer->trace, "spi:    (%u more)\n", programmer->repeats);
    programmer->repeats = 0;
}
