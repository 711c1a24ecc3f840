/**
 * @file
 * Counters in the flash that Zephyr's devicetree names as the chosen node "rpmc,flash".
 *
 * Of the functions in security_cnt_rpmc.h, the module supplies board_rpmc_bus, board_rpmc_part and
 * board_rpmc_crypto. You write board_rpmc_key and, for MCUboot, board_rpmc_failed.
 *
 * The module takes no lock. While a session is open, no other thread may use the chip, whether
 * through this module or through Zephyr's flash driver.
 */
#ifndef RPMC_ZEPHYR_H
#define RPMC_ZEPHYR_H

#include <rpmc/psa.h>

FLASHIO_BEGIN_DECLS

#include <security_cnt_rpmc.h>

/**
 * Wakes and identifies the chip, and opens a session with the key from board_rpmc_key.
 *
 * Zephyr's flash driver may put the chip to sleep after each use, so open a new session then.
 *
 * @param session Gets the session. Close it with rpmc_session_close, also after a failure.
 * @param chip Gets the chip's description, and must outlive the session.
 * @param counter The counter's number, from 0.
 * @return RPMC_OK; RPMC_E_BUS or RPMC_E_NO_CHIP if no chip answers; RPMC_E_NO_RPMC or
 *         RPMC_E_NO_COUNTER if it lacks the counter; or what board_rpmc_key returned.
 */
RPMC_MUST_USE
enum rpmc_result rpmc_zephyr_open(struct rpmc_session *session, struct flashio_chip *chip,
                                  unsigned counter);

FLASHIO_END_DECLS

#endif
