/* The simulated chip's pins, for a host that clocks one byte at a time and tells no lengths. */
#ifndef CHIP_PINS_H
#define CHIP_PINS_H

#include <flashio/sim.h>

/* Clocks one byte with chip select low. Returns what the chip sent meanwhile. */
uint8_t pins_exchange(struct flashsim *chip, uint8_t byte);

/* Raises chip select, at which a command that writes takes effect. */
void pins_deselect(void);

#endif
