#include "uart.h"

/* UART 0 of the MPS2 board. */
struct uart {
    uint32_t data;
    uint32_t state;
    uint32_t control;
    uint32_t interrupts;
    uint32_t baud_divisor;
};

/* NOLINTNEXTLINE(performance-no-int-to-ptr): a register's address */
#define UART ((volatile struct uart *)0x40004000U)
#define STATE_SEND_FULL 1U
#define STATE_RECEIVE_FULL 2U
#define CONTROL_SEND_AND_RECEIVE 3U
#define DIVISOR_FOR_115200 217U

/* It has no time-out, so the test sees what a cut link does to the plainest of ports. */
static enum flashio_result receive_byte(void *context, uint8_t *byte)
{
    (void)context;
    while (!(UART->state & STATE_RECEIVE_FULL)) {
    }
    *byte = (uint8_t)UART->data;
    return FLASHIO_OK;
}

static enum flashio_result send_answer(void *context, const uint8_t *bytes, size_t length)
{
    (void)context;
    for (size_t i = 0; i < length; i++) {
        while (UART->state & STATE_SEND_FULL) {
        }
        UART->data = bytes[i];
    }
    return FLASHIO_OK;
}

const struct flashio_stream *uart_open(void)
{
    /* QEMU holds bytes back until the UART has room. A real one needs a buffer of this size. */
    static const struct flashio_stream stream = {.struct_size = sizeof stream,
                                                 .receive = receive_byte,
                                                 .send = send_answer,
                                                 .buffer_size = 128};
    UART->baud_divisor = DIVISOR_FOR_115200;
    UART->control = CONTROL_SEND_AND_RECEIVE;
    (void)UART->data; /* QEMU looks for input only after a read */
    return &stream;
}
