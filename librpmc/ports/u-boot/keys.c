/* The public keys in U-Boot's own device tree, and their ceilings. A key's ceiling is the highest
 * index that it may sign. */
#include "port.h"

#include <asm/global_data.h>
#include <image.h>
#include <malloc.h>

DECLARE_GLOBAL_DATA_PTR;

#define CEILING_PROPERTY "rollback-ceiling"
#define RSA_PROPERTY "rsa,modulus"
#define ECDSA_PROPERTY "ecdsa,x-point"
#define NO_CEILING UINT32_MAX

static int first_key(void)
{
    int keys = fdt_subnode_offset(gd_fdt_blob(), 0, FIT_SIG_NODENAME);
    return keys < 0 ? keys : fdt_first_subnode(gd_fdt_blob(), keys);
}

static int next_key(int key)
{
    return fdt_next_subnode(gd_fdt_blob(), key);
}

static const char *name_of(int key)
{
    return fdt_get_name(gd_fdt_blob(), key, NULL);
}

/* A key that is required of images does not count, since their signatures leave the configuration
 * out. */
static bool is_required(int key)
{
    const char *required = fdt_getprop(gd_fdt_blob(), key, FIT_KEY_REQUIRED, NULL);
    return required && strcmp(required, "conf") == 0;
}

static bool share(int key, int other, const char *property)
{
    int size = 0;
    int other_size = 0;
    const void *value = fdt_getprop(gd_fdt_blob(), key, property, &size);
    const void *other_value = fdt_getprop(gd_fdt_blob(), other, property, &other_size);
    return value && other_value && size == other_size && memcmp(value, other_value, size) == 0;
}

/* A key that is listed twice has its lower ceiling. */
static uint32_t ceiling_of(int key)
{
    uint32_t ceiling = NO_CEILING;
    for (int other = first_key(); other >= 0; other = next_key(other)) {
        int size = 0;
        const fdt32_t *cell = fdt_getprop(gd_fdt_blob(), other, CEILING_PROPERTY, &size);
        if (cell &&
            (other == key || share(key, other, RSA_PROPERTY) || share(key, other, ECDSA_PROPERTY)))
            ceiling = min(ceiling, size == sizeof *cell ? fdt32_to_cpu(*cell) : 0);
    }
    return ceiling;
}

/* The text "199" takes four bytes, as a cell does, and would read as a ceiling of 825,833,728. */
static bool is_text(const char *value, int size)
{
    for (int i = 0; i < size - 1; i++)
        if (value[i] < ' ' || value[i] > '~')
            return false;
    return value[size - 1] == '\0';
}

/* A mistake must not leave a key without its limit, so a name that is nearly right counts too. */
static enum rpmc_result check_properties(int node, bool is_key)
{
    for (int property = fdt_first_property_offset(gd_fdt_blob(), node); property >= 0;
         property = fdt_next_property_offset(gd_fdt_blob(), property)) {
        const char *name = NULL;
        int size = 0;
        const char *value = fdt_getprop_by_offset(gd_fdt_blob(), property, &name, &size);
        if (!value || !(strstr(name, "ceil") || strstr(name, "rollback")))
            continue;
        if (!is_key || strcmp(name, CEILING_PROPERTY) != 0 || size != sizeof(fdt32_t) ||
            is_text(value, size))
            return rpmc_refuse(RPMC_E_BAD_KEY,
                               "'%s' of '%s' in U-Boot's device tree is no ceiling; write "
                               "" CEILING_PROPERTY " = <N> in a key's node",
                               name, name_of(node));
    }
    return RPMC_OK;
}

/* A node that holds only a ceiling was meant for a key whose name is spelt otherwise. */
static bool holds_key(int node)
{
    return fdt_getprop(gd_fdt_blob(), node, RSA_PROPERTY, NULL) ||
           fdt_getprop(gd_fdt_blob(), node, ECDSA_PROPERTY, NULL);
}

enum rpmc_result rpmc_keys_check(void)
{
    bool has_required_key = false;
    for (int key = first_key(); key >= 0; key = next_key(key)) {
        TRY(check_properties(key, holds_key(key)));
        has_required_key |= is_required(key);
    }
    /* Without one, fit_config_verify passes anything. */
    if (!has_required_key)
        return rpmc_refuse(RPMC_E_BAD_SIGNATURE,
                           "U-Boot's device tree has no key with required = \"conf\", so nothing "
                           "is verified; add one with mkimage -K -r");
    return check_properties(fdt_subnode_offset(gd_fdt_blob(), 0, FIT_SIG_NODENAME), false);
}

/* U-Boot does not tell which key a signature was good for, and the FIT's hint is not signed. So it
 * verifies once more, with a copy of its device tree from which the keys that may not sign `index`
 * are struck out. Every other node keeps its offset, which the drivers rely on. */
static bool is_signed_within_ceiling(const void *fit, int configuration, uint32_t index, void *copy)
{
    const void *control = gd_fdt_blob();
    memcpy(copy, control, fdt_totalsize(control));
    for (int key = first_key(); key >= 0; key = next_key(key))
        if (ceiling_of(key) < index && fdt_nop_node(copy, key) != 0)
            return false;
    printf("   Verifying with the keys that may sign index %u ... ", index);
    gd->fdt_blob = copy;
    int error = fit_config_verify(fit, configuration);
    gd->fdt_blob = control;
    printf("\n");
    return !error;
}

enum rpmc_result rpmc_keys_check_ceiling(const void *fit, int configuration, uint32_t index)
{
    bool some_may = false;
    bool all_may = true;
    for (int key = first_key(); key >= 0; key = next_key(key)) {
        bool may = index <= ceiling_of(key);
        some_may |= may && is_required(key);
        all_may &= may || !is_required(key);
    }
    if (all_may)
        return RPMC_OK;
    void *copy = malloc(fdt_totalsize(gd_fdt_blob()));
    if (!copy)
        return rpmc_refuse(RPMC_E_IO, "there is no memory for a copy of U-Boot's device tree; "
                                      "raise CONFIG_SYS_MALLOC_LEN");
    /* With every required key struck out, U-Boot would pass anything. */
    bool is_allowed = some_may && is_signed_within_ceiling(fit, configuration, index, copy);
    free(copy);
    if (!is_allowed)
        return rpmc_refuse(RPMC_E_ABOVE_CEILING,
                           "index %u is above the ceiling of each key that signed '%s'; sign it "
                           "with a later key",
                           index, fit_get_name(fit, configuration, NULL));
    return RPMC_OK;
}

void rpmc_keys_show(uint32_t floor)
{
    for (int key = first_key(); key >= 0; key = next_key(key)) {
        uint32_t ceiling = ceiling_of(key);
        if (!is_required(key) || ceiling == NO_CEILING)
            continue;
        printf("rpmc: %s signs up to %u", name_of(key), ceiling);
        if (ceiling < floor)
            printf(", and is retired");
        else if (ceiling - floor >= CONFIG_RPMC_MAX_STEP)
            printf(", which is too far to pass in one step of %d", CONFIG_RPMC_MAX_STEP);
        printf("\n");
    }
}
