/* What a product adds to U-Boot for the port: a random number generator, and the unit's key. */
#include <asm/io.h>
#include <dm.h>
#include <rng.h>
#include <rpmc/u-boot.h>

/* QEMU has no model of the SoC's fuses, so it puts the key here, at the start of the SRAM. */
#define FUSES ((void *)0x10000000)

int board_rpmc_key(unsigned counter, uint8_t key[RPMC_KEY_SIZE])
{
    if (counter != CONFIG_RPMC_COUNTER || !memchr_inv(FUSES, 0, RPMC_KEY_SIZE))
        return -ENOKEY;
    memcpy(key, FUSES, RPMC_KEY_SIZE);
    return 0;
}

/* Stands for locking the fuses, just before Linux starts. */
void board_quiesce_devices(void)
{
    rpmc_wipe(FUSES, RPMC_KEY_SIZE);
}

/* QEMU's model of the SoC's generator has a new word for each read, and needs no setting up. */
static int read_random(struct udevice *generator, void *data, size_t size)
{
    uint8_t *bytes = data;
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)readl(dev_read_addr_ptr(generator));
    return 0;
}

U_BOOT_DRIVER(qemu_ast2600_rng) = {
    .name = "qemu_ast2600_rng",
    .id = UCLASS_RNG,
    .of_match = (const struct udevice_id[]){{.compatible = "qemu,ast2600-rng"}, {}},
    .ops = &(const struct dm_rng_ops){.read = read_random}};
