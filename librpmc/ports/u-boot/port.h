/* What the files of the port share. A function here that fails has said why on the console. */
#ifndef RPMC_PORT_H
#define RPMC_PORT_H

#include "librpmc/internal.h" /* for TRY */

#include <rpmc/u-boot.h>

/* refuse.c. Prints the result's name with the cause and the remedy, and returns the result. */
__printf(2, 3) enum rpmc_result rpmc_refuse(enum rpmc_result result, const char *format, ...);

/* bus.c. The bus serves counters alone: one lane, and no addresses. */
enum rpmc_result rpmc_spi_open(struct flashio_bus *bus);

/* crypto.c */
extern const struct rpmc_crypto rpmc_u_boot_crypto;

/* fit.c. `names` is a configuration and any overlays, joined by '#' as bootm takes them. */
/* Has U-Boot verify the signature of each, and gives the rollback-index that they share. */
enum rpmc_result rpmc_fit_index(const void *fit, const char *names, uint32_t *index);
/* Has U-Boot verify the hash of every image that they name. */
enum rpmc_result rpmc_fit_verify_images(const void *fit, const char *names);
/* Returns the node of the first one's kernel, or a negative number. It prints nothing. */
int rpmc_fit_kernel(const void *fit, const char *names);

/* floor.c. Each prints the floor that the chip signed. */
enum rpmc_result rpmc_floor_show(void);
enum rpmc_result rpmc_floor_check(uint32_t index);
enum rpmc_result rpmc_floor_commit(uint32_t index);

#endif
