/* Adds the device "rpmc-flash" to QEMU, through LD_PRELOAD. It is the simulated chip in the file
 * that RPMC_CHIP_FILE names, freshly powered up.
 *
 * Debian ships no QEMU headers. The two structs are laid out as in QEMU 7.2 on a 64-bit host, and
 * ast2600_board.py starts no other release. */
#include "pins.h"

#include <stdio.h>
#include <stdlib.h>

#define MODULE_INIT_QOM 3
#define SSI_CS_LOW 1
#define DEVICE_CLASS_SIZE 176

/* More than struct SSIPeripheral takes. The parent type states no size, so each device must. */
#define INSTANCE_SIZE 1024

struct ssi_peripheral_class {
    char device_class[DEVICE_CLASS_SIZE];
    void (*realize)(void *device, void *error);
    uint32_t (*transfer)(void *device, uint32_t byte);
    int (*set_cs)(void *device, bool is_high);
    int cs_polarity;
};

struct type_info {
    const char *name;
    const char *parent;
    size_t instance_size, instance_align;
    void *instance_init, *instance_post_init, *instance_finalize;
    bool is_abstract;
    size_t class_size;
    void (*class_init)(void *class, void *data);
    void *class_base_init, *class_data, *interfaces;
};

/* QEMU exports these for its own modules. */
void *type_register_static(const struct type_info *info);
void register_module_init(void (*init)(void), int kind);

static struct flashsim *chip;

static void realize(void *device, void *error)
{
    (void)device, (void)error;
    struct flashio_message message = {0};
    const struct flashsim_config config = {.struct_size = sizeof config,
                                           .path = getenv("RPMC_CHIP_FILE")};
    if (flashsim_open(&chip, &config, &message) != FLASHIO_OK) {
        fprintf(stderr, "rpmc-flash: %s\n", message.text);
        abort();
    }
    flashsim_power_cycle(chip);
}

static uint32_t transfer(void *device, uint32_t byte)
{
    (void)device;
    return pins_exchange(chip, (uint8_t)byte);
}

static int set_cs(void *device, bool is_high)
{
    (void)device;
    if (is_high)
        pins_deselect();
    return 0;
}

static void class_init(void *class, void *data)
{
    (void)data;
    struct ssi_peripheral_class *peripheral = class;
    peripheral->realize = realize;
    peripheral->transfer = transfer;
    peripheral->set_cs = set_cs;
    peripheral->cs_polarity = SSI_CS_LOW;
}

static void register_type(void)
{
    static const struct type_info info = {.name = "rpmc-flash",
                                          .parent = "ssi-peripheral",
                                          .instance_size = INSTANCE_SIZE,
                                          .class_init = class_init};
    type_register_static(&info);
}

__attribute__((constructor)) static void join_qemu(void)
{
    register_module_init(register_type, MODULE_INIT_QOM);
}
