/* The emulated board's UART, as a relay needs it. */
#ifndef TESTS_BAREMETAL_UART_H
#define TESTS_BAREMETAL_UART_H

#include <flashio/relay.h>

const struct flashio_stream *uart_open(void);

#endif
