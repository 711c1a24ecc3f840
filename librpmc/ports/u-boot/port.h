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
/* Has U-Boot verify the hash of every image that they name, apart from the two nodes in `hashed`,
 * which bootm verifies itself. Those may be negative, for none. */
enum rpmc_result rpmc_fit_verify_images(const void *fit, const char *names, const int hashed[2]);
/* Returns the node of the first one's image in that role, or a negative number. It prints nothing.
 */
int rpmc_fit_image(const void *fit, const char *names, const char *role);
/* Returns the names after the first, or NULL. */
const char *rpmc_fit_next_name(const char *names);

/* bootable.c. Refuses images that bootm would turn down. It loads and alters nothing. */
enum rpmc_result rpmc_fit_check_bootable(const void *fit, const char *names);
/* Whether bootm loads a ramdisk and a device tree for this kernel. */
bool rpmc_kernel_takes_images(const void *fit, int kernel);

/* keys.c: the public keys in U-Boot's own device tree. */
/* Refuses a tree that requires no key of configurations, or that has a malformed ceiling. */
enum rpmc_result rpmc_keys_check(void);
/* Refuses a verified configuration unless a key whose ceiling allows `index` has signed it. */
enum rpmc_result rpmc_keys_check_ceiling(const void *fit, int configuration, uint32_t index);
/* Prints what each key with a ceiling can still sign at this floor. */
void rpmc_keys_show(uint32_t floor);

/* floor.c. Each prints the floor that the chip signed. */
enum rpmc_result rpmc_floor_show(void);
enum rpmc_result rpmc_floor_check(uint32_t index);
enum rpmc_result rpmc_floor_commit(uint32_t index);

#endif
