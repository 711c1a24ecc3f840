/* An FTDI adapter's port in MPSSE mode, as a stream of bytes. */
#ifndef FLASHIO_FTDI_USB_H
#define FLASHIO_FTDI_USB_H

#include "driver.h"

struct ftdi_choice {
    const char *type; /* for messages */
    int product_id;
    unsigned port;           /* 0 for A */
    const char *serial;      /* or NULL */
    const char *description; /* or NULL */
    const char *usb_port;    /* where it is plugged in, such as 1-4.2, or NULL */
};

struct ftdi_usb;

/* Takes the one adapter that fits, waiting for another process that has its port. Also after a
 * failure, `*usb` is to be closed. All functions report to `error`. */
enum flashio_result fio_ftdi_usb_open(struct ftdi_usb **usb, const struct ftdi_choice *choice,
                                      struct flashio_message *error);
enum flashio_result fio_ftdi_usb_write(struct ftdi_usb *usb, const uint8_t *data, size_t length);
enum flashio_result fio_ftdi_usb_read(struct ftdi_usb *usb, uint8_t *data, size_t length,
                                      uint64_t deadline_ms);
/* Lets go of the port, and leaves it in MPSSE mode: as a UART it would drive pins. NULL is ignored.
 */
void fio_ftdi_usb_close(struct ftdi_usb *usb);

#endif
