/**
 * @file
 * Where the port meets the rest of U-Boot. It is installed as `<rpmc/u-boot.h>`.
 */
#ifndef RPMC_U_BOOT_H
#define RPMC_U_BOOT_H

#include <rpmc/crypto.h>

struct bootm_headers;
struct bootm_info;

/**
 * The board defines this. It gives the 32 bytes of `rpmc credential export` for that counter, from
 * a place that neither Linux nor a reader of the flash can reach. The caller wipes `key`.
 *
 * @param counter The counter that holds the floor, CONFIG_RPMC_COUNTER.
 * @param key     Receives the key.
 * @return 0, or a negative error number, which is a refusal.
 */
int board_rpmc_key(unsigned counter, uint8_t key[RPMC_KEY_SIZE]);

/**
 * The gate for U-Boot 2024.04 and later. With CONFIG_RPMC_BOOTM, bootm_run_states calls it each
 * time, just before BOOTM_STATE_FINDOTHER. install.sh adds this header and the call:
 *
 *     if (CONFIG_IS_ENABLED(RPMC_BOOTM))
 *         ret = rpmc_bootm_gate_info(ret, states, bmi);
 *
 * @param error  The error of the states that ran before it, or 0.
 * @param states The BOOTM_STATE_ flags that the caller was asked to run.
 * @param bmi    bootm's arguments. The gate drops a ramdisk and a device tree that extlinux has
 *               filled in by default, so that bootm takes the configuration's own.
 * @return 0 only if the remaining states may run.
 */
int rpmc_bootm_gate_info(int error, int states, struct bootm_info *bmi);

/**
 * The same gate for releases before 2024.04, at the same place in do_bootm_states:
 *
 *     if (CONFIG_IS_ENABLED(RPMC_BOOTM))
 *         ret = rpmc_bootm_gate_argv(ret, states, &argc, argv, images);
 *
 * @param error  The error of the states that ran before it, or 0.
 * @param states The BOOTM_STATE_ flags that the caller was asked to run.
 * @param argc   The number of bootm's image arguments. The gate lowers it to drop the defaults.
 * @param argv   Those arguments.
 * @param images What bootm has found so far.
 * @return 0 only if the remaining states may run.
 */
int rpmc_bootm_gate_argv(int error, int states, int *argc, char *const argv[],
                         const struct bootm_headers *images);

/**
 * The gate that both of the above lead to. It drops no arguments, so where it is called directly,
 * extlinux boots nothing if `fdt_addr` is set.
 *
 * @param error  The error of the states that ran before it, or 0.
 * @param states The BOOTM_STATE_ flags that the caller was asked to run.
 * @param argc   The number of bootm's image arguments. More than one is refused.
 * @param images What bootm has found so far.
 * @return 0 only if the remaining states may run.
 */
int rpmc_bootm_gate(int error, int states, int argc, const struct bootm_headers *images);

/**
 * Loads an x86 kernel's setup image, if the floor and the ceilings allow its configuration.
 *
 * bootm loads that image before it comes to the gate, on any processor, and to an address that the
 * FIT gives. A retired key could overwrite U-Boot with it. So boot/bootm.c must include this
 * header, which puts this function in the place of boot_get_setup.
 *
 * @param images      What bootm has found so far.
 * @param arch        The architecture that the image must have.
 * @param setup_start Receives the image's address.
 * @param setup_len   As for boot_get_setup.
 * @return -EACCES for a refusal, and otherwise what boot_get_setup returns.
 */
int rpmc_bootm_get_setup(struct bootm_headers *images, uint8_t arch, unsigned long *setup_start,
                         unsigned long *setup_len);
#ifdef CONFIG_RPMC_BOOTM
#if CONFIG_IS_ENABLED(RPMC_BOOTM)
#define boot_get_setup rpmc_bootm_get_setup
#endif
#endif

#endif
