/** @file Suspend and resume, deep power-down, reset and recovery. */
#ifndef FLASHIO_POWER_H
#define FLASHIO_POWER_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/** Pauses a running page program or block erase, so that other addresses can be read. */
enum flashio_result flashio_suspend(const struct flashio_chip *chip);

/** Continues what was suspended, and returns as soon as it may be suspended again. */
enum flashio_result flashio_resume(const struct flashio_chip *chip);

/** Enters deep power-down, which flashio_wake or flashio_probe ends. */
enum flashio_result flashio_power_down(const struct flashio_chip *chip);

/** Leaves deep power-down. */
enum flashio_result flashio_wake(const struct flashio_bus *bus);

/**
 * Returns the chip's volatile settings to their power-on values.
 *
 * A reset corrupts what a running or suspended operation is writing, so unless `force` is set
 * such a chip is left alone, with FLASHIO_E_BUSY.
 */
enum flashio_result flashio_reset(const struct flashio_chip *chip, bool force);

/**
 * Brings a chip from QPI or continuous-read mode back to plain SPI, ready for flashio_probe.
 *
 * It sends no reset. A bus with fewer than four write lanes needs pull-ups on IO1 to IO3, and
 * cannot reach a chip that went into deep power-down in QPI mode.
 */
enum flashio_result flashio_recover(const struct flashio_bus *bus);

FLASHIO_END_DECLS

#endif
