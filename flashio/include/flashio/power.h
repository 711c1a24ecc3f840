/**
 * @file
 * Suspend and resume, deep power-down, reset and recovery.
 */
#ifndef FLASHIO_POWER_H
#define FLASHIO_POWER_H

#include <flashio/chip.h>

FLASHIO_BEGIN_DECLS

/**
 * Pauses a running page program or block erase, so that other addresses can be read.
 *
 * @param chip The chip, from flashio_probe().
 * @return FLASHIO_OK. FLASHIO_E_BUSY if the chip stays busy, as in a chip erase, and
 *         FLASHIO_E_UNSUPPORTED without #FLASHIO_HAS_SUSPEND. Otherwise the failure of the bus or
 *         the chip.
 */
enum flashio_result flashio_suspend(const struct flashio_chip *chip);

/**
 * Continues what was suspended, and returns as soon as it may be suspended again.
 *
 * @param chip The chip, from flashio_probe().
 * @return FLASHIO_OK. FLASHIO_E_IGNORED if the chip stays suspended, and FLASHIO_E_UNSUPPORTED
 *         without #FLASHIO_HAS_SUSPEND. Otherwise the failure of the bus or the chip.
 */
enum flashio_result flashio_resume(const struct flashio_chip *chip);

/**
 * Enters deep power-down, which flashio_wake or flashio_probe ends.
 *
 * @param chip The chip, from flashio_probe().
 * @return FLASHIO_OK. FLASHIO_E_IGNORED if the chip still gives its ID, and FLASHIO_E_UNSUPPORTED
 *         without #FLASHIO_HAS_POWER_DOWN. Otherwise the failure of the bus or the chip.
 */
enum flashio_result flashio_power_down(const struct flashio_chip *chip);

/**
 * Leaves deep power-down.
 *
 * @param bus The bus that the chip is on.
 * @return FLASHIO_OK once the chip is idle. Otherwise as flashio_poll().
 */
enum flashio_result flashio_wake(const struct flashio_bus *bus);

/**
 * Returns the chip's volatile settings to their power-on values.
 *
 * A reset corrupts what a running or suspended operation is writing.
 *
 * @param chip The chip, from flashio_probe().
 * @param force Whether to reset the chip even then.
 * @return FLASHIO_OK. FLASHIO_E_BUSY if such an operation is under way and `force` is false, and
 *         FLASHIO_E_UNSUPPORTED without #FLASHIO_HAS_RESET. Otherwise the failure of the bus or the
 *         chip.
 */
enum flashio_result flashio_reset(const struct flashio_chip *chip, bool force);

/**
 * Brings a chip from QPI or continuous-read mode back to plain SPI, ready for flashio_probe.
 *
 * It sends no reset. A bus with fewer than four write lanes needs pull-ups on IO1 to IO3, and
 * cannot reach a chip that went into deep power-down in QPI mode.
 *
 * @param bus The bus that the chip is on.
 * @return FLASHIO_OK once the commands are sent, or a failure of flashio_transfer(). Only a probe
 *         shows whether they helped.
 */
enum flashio_result flashio_recover(const struct flashio_bus *bus);

FLASHIO_END_DECLS

#endif
