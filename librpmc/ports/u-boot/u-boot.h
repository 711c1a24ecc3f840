/** @file Where the port meets the rest of U-Boot. It is installed as <rpmc/u-boot.h>. */
#ifndef RPMC_U_BOOT_H
#define RPMC_U_BOOT_H

#include <rpmc/crypto.h>

struct bootm_headers;

/**
 * The board defines this. It gives the 32 bytes of `rpmc credential export` for that counter, from
 * a place that neither Linux nor a reader of the flash can reach. The caller wipes `key`.
 *
 * Returns 0, or a negative error number, which is a refusal.
 */
int board_rpmc_key(unsigned counter, uint8_t key[RPMC_KEY_SIZE]);

/**
 * With CONFIG_RPMC_BOOTM, do_bootm_states calls this each time, just before BOOTM_STATE_FINDOTHER:
 *
 *     ret = rpmc_bootm_gate(ret, states, argc, images);
 *
 * `error` is that of the states before it, and `argc` counts bootm's image arguments. Returns 0
 * only if the remaining states may run.
 */
int rpmc_bootm_gate(int error, int states, int argc, const struct bootm_headers *images);

#endif
