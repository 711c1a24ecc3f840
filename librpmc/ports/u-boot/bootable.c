/* Whether bootm can boot a configuration's images. The floor must not rise for one that it cannot.
 * `rpmc check` and the gate both ask here, so they give the same answer. bootm's own code is not
 * called, since it loads the images, and a board's hooks may alter them. */
#include "port.h"

#include <asm/unaligned.h>
#include <bootm.h>
#include <image.h>
#include <mapmem.h>

#if RPMC_HAS_GET_DATA_AND_SIZE
#define fit_image_get_data fit_image_get_data_and_size
#endif

#ifdef CONFIG_SYS_BOOTM_LEN
#define LARGEST_KERNEL CONFIG_SYS_BOOTM_LEN
#else
#define LARGEST_KERNEL SIZE_MAX /* there is no bootm */
#endif

struct image {
    const void *fit;
    int node;
    const void *data;
    size_t size;
    bool is_final; /* nothing decrypts, unpacks or edits the data before it is used */
};

/* The functions named `_fault` return what is wrong, or NULL. */
typedef const char *fault_finder(const struct image *image);

static bool has_type(const struct image *image, uint8_t type)
{
    return fit_image_check_type(image->fit, image->node, type);
}

/* bootm takes firmware in any role. Not every release knows the last name. */
static bool has_type_for(const struct image *image, uint8_t role)
{
    int bl31 = genimg_get_type_id("tfa-bl31");
    return has_type(image, role) || has_type(image, IH_TYPE_FIRMWARE) ||
           has_type(image, IH_TYPE_TEE) || (bl31 > 0 && has_type(image, bl31));
}

static bool has_os_among(const void *fit, int node, const char *const names[])
{
    for (; *names; names++) {
        int os = genimg_get_os_id(*names); /* by name, since older releases lack "elf" */
        if (os > 0 && fit_image_check_os(fit, node, os))
            return true;
    }
    return false;
}

static bool has_fit_os(const struct image *image)
{
    static const char *const names[] = {"linux", "u-boot",  "tee", "openrtos",
                                        "efi",   "vxworks", "elf", NULL};
    return has_os_among(image->fit, image->node, names);
}

bool rpmc_kernel_takes_images(const void *fit, int kernel)
{
    static const char *const names[] = {"linux", "vxworks", "efi", "tee", "elf", NULL};
    return has_os_among(fit, kernel, names) &&
           (fit_image_check_type(fit, kernel, IH_TYPE_KERNEL) ||
            fit_image_check_type(fit, kernel, IH_TYPE_KERNEL_NOLOAD));
}

static bool can_unpack(uint8_t compression)
{
    return compression == IH_COMP_NONE ||
           (compression == IH_COMP_GZIP && CONFIG_IS_ENABLED(GZIP)) ||
           (compression == IH_COMP_BZIP2 && CONFIG_IS_ENABLED(BZIP2)) ||
           (compression == IH_COMP_LZMA && CONFIG_IS_ENABLED(LZMA)) ||
           (compression == IH_COMP_LZO && CONFIG_IS_ENABLED(LZO)) ||
           (compression == IH_COMP_LZ4 && CONFIG_IS_ENABLED(LZ4)) ||
           (compression == IH_COMP_ZSTD && CONFIG_IS_ENABLED(ZSTD));
}

/* On x86, the entry point is in another image. */
static const char *kernel_address_fault(const struct image *image)
{
    ulong load = 0;
    ulong entry = 0;
    bool stays = has_type(image, IH_TYPE_KERNEL_NOLOAD);
    if (stays && RPMC_NOLOAD_NEEDS_NO_ADDRESS)
        return NULL;
    if (fit_image_get_load(image->fit, image->node, &load) != 0)
        return "has no load address";
    if (!IS_ENABLED(CONFIG_X86) && fit_image_get_entry(image->fit, image->node, &entry) != 0)
        return "has no entry address";
    if (!stays && image->is_final && load != map_to_sysmem(image->data) &&
        image->size > LARGEST_KERNEL)
        return "is larger than CONFIG_SYS_BOOTM_LEN";
    return NULL;
}

static const char *kernel_fault(const struct image *image)
{
    uint8_t code = 0;
    if (!has_type_for(image, IH_TYPE_KERNEL) && !has_type(image, IH_TYPE_KERNEL_NOLOAD))
        return "does not have a kernel's type";
    if (image->size == 0)
        return "is empty";
    if (fit_image_get_arch(image->fit, image->node, &code) != 0 ||
        !fit_image_check_target_arch(image->fit, image->node))
        return "does not have this board's arch";
    if (!has_fit_os(image) || fit_image_get_os(image->fit, image->node, &code) != 0 ||
        (IS_ENABLED(CONFIG_CMD_BOOTM) && !bootm_os_get_boot_func(code)))
        return "has no os that this U-Boot boots";
    if (fit_image_get_comp(image->fit, image->node, &code) != 0 || !can_unpack(code))
        return "has no compression that this U-Boot knows";
    return kernel_address_fault(image);
}

static const char *load_fault(const struct image *image, bool loads_at_zero)
{
    ulong load = 0;
    ulong start = map_to_sysmem(image->fit);
    if (fit_image_get_load(image->fit, image->node, &load) != 0 || (!load && !loads_at_zero))
        return NULL;
    bool overlaps = load < start + fit_get_size(image->fit) && load + image->size > start;
    return overlaps ? "would be loaded over the FIT" : NULL;
}

static const char *loadable_fault(const struct image *image)
{
    return load_fault(image, false);
}

static const char *ramdisk_fault(const struct image *image)
{
    if (!has_type_for(image, IH_TYPE_RAMDISK) || !has_fit_os(image))
        return "does not have a ramdisk's type and os";
    return load_fault(image, false);
}

static const char *fdt_fault(const struct image *image)
{
    uint8_t compression = IH_COMP_NONE;
    if (!has_type_for(image, IH_TYPE_FLATDT))
        return "does not have the type flat_dt";
    if (fit_image_get_comp(image->fit, image->node, &compression) == 0 && !can_unpack(compression))
        return "has no compression that this U-Boot knows";
    if (image->is_final &&
        (image->size < sizeof(struct fdt_header) || get_unaligned_be32(image->data) != FDT_MAGIC))
        return "is not a device tree";
    return load_fault(image, true);
}

static const char *image_fault(const void *fit, int node, fault_finder *find_fault)
{
    struct image image = {.fit = fit, .node = node};
    uint8_t compression = IH_COMP_NONE;
    if (node < 0 || fit_image_get_data(fit, node, &image.data, &image.size) != 0)
        return "is missing";
    bool is_packed =
        fit_image_get_comp(fit, node, &compression) == 0 && compression != IH_COMP_NONE;
    image.is_final = !is_packed && !IS_ENABLED(CONFIG_FIT_IMAGE_POST_PROCESS) &&
                     fdt_subnode_offset(fit, node, FIT_CIPHER_NODENAME) < 0;
    /* cppcheck-suppress returnDanglingLifetime ; every fault is a string constant */
    return find_fault(&image);
}

static int count_images(const void *fit, const char *name, const char *role)
{
    return max(fit_conf_get_prop_node_count(fit, fit_conf_get_node(fit, name), role), 0);
}

/* Judges the first `count` images that the configuration has in that role. */
static enum rpmc_result check_role(const void *fit, const char *name, const char *role, int count,
                                   fault_finder *find_fault)
{
    int configuration = fit_conf_get_node(fit, name);
    for (int i = 0; i < count; i++) {
        int node = fit_conf_get_prop_node_index(fit, configuration, role, i);
        const char *fault = image_fault(fit, node, find_fault);
        if (fault)
            return rpmc_refuse(RPMC_E_BAD_IMAGE,
                               "the %s of '%s' %s; correct the FIT, and sign it again", role,
                               fit_get_name(fit, configuration, NULL), fault);
    }
    return RPMC_OK;
}

static enum rpmc_result check_device_trees(const void *fit, const char *names)
{
    int total = 0;
    for (const char *name = names; name; name = rpmc_fit_next_name(name)) {
        int count = count_images(fit, name, FIT_FDT_PROP);
        TRY(check_role(fit, name, FIT_FDT_PROP, count, fdt_fault));
        total += count;
    }
    if (total > 1 && !IS_ENABLED(CONFIG_OF_LIBFDT_OVERLAY))
        return rpmc_refuse(RPMC_E_BAD_IMAGE,
                           "'%s' has overlays; build U-Boot with CONFIG_OF_LIBFDT_OVERLAY", names);
    return RPMC_OK;
}

enum rpmc_result rpmc_fit_check_bootable(const void *fit, const char *names)
{
    TRY(check_role(fit, names, FIT_KERNEL_PROP, 1, kernel_fault));
    if (!rpmc_kernel_takes_images(fit, rpmc_fit_image(fit, names, FIT_KERNEL_PROP)))
        return RPMC_OK;
    int ramdisks = min(count_images(fit, names, FIT_RAMDISK_PROP), 1); /* bootm takes the first */
    int loadables = count_images(fit, names, FIT_LOADABLE_PROP);
    TRY(check_role(fit, names, FIT_RAMDISK_PROP, ramdisks, ramdisk_fault));
    TRY(check_role(fit, names, FIT_LOADABLE_PROP, loadables, loadable_fault));
    return check_device_trees(fit, names);
}
