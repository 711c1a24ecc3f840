/* What a FIT configuration's signature vouches for. U-Boot does all the verifying. */
#include "port.h"

#include <image.h>

#define INDEX_PROPERTY "rollback-index"

/* fit_conf_get_node itself stops at a '#'. */
const char *rpmc_fit_next_name(const char *names)
{
    const char *separator = strchr(names, '#');
    return separator ? separator + 1 : NULL;
}

static enum rpmc_result signed_index(const void *fit, const char *name, uint32_t *index)
{
    int size = 0;
    int configuration = fit_conf_get_node(fit, name);
    if (configuration < 0)
        return rpmc_refuse(RPMC_E_BAD_IMAGE,
                           "the FIT has no configuration '%s'; iminfo lists those that it has",
                           name);
    name = fit_get_name(fit, configuration, NULL);
    printf("   Verifying '%s' configuration ... ", name);
    int error = fit_config_verify(fit, configuration);
    printf("\n");
    if (error)
        return rpmc_refuse(RPMC_E_BAD_SIGNATURE,
                           "'%s' is not as a required key signed it; check the FIT and the keys",
                           name);
    const fdt32_t *cell = fdt_getprop(fit, configuration, INDEX_PROPERTY, &size);
    if (!cell || size != sizeof *cell)
        return rpmc_refuse(RPMC_E_NO_SECURITY_COUNTER,
                           "'%s' has no index of one 32-bit cell; add " INDEX_PROPERTY
                           " = <N> to that configuration, and sign it again",
                           name);
    *index = fdt32_to_cpu(*cell);
    return rpmc_keys_check_ceiling(fit, configuration, *index);
}

enum rpmc_result rpmc_fit_index(const void *fit, const char *names, uint32_t *index)
{
    TRY(rpmc_keys_check());
    TRY(signed_index(fit, names, index));
    for (const char *name = rpmc_fit_next_name(names); name; name = rpmc_fit_next_name(name)) {
        uint32_t overlay = 0;
        TRY(signed_index(fit, name, &overlay));
        if (overlay != *index)
            return rpmc_refuse(RPMC_E_BAD_IMAGE,
                               "an overlay has index %u and its base has %u; give all "
                               "configurations of a release the same",
                               overlay, *index);
    }
    return RPMC_OK;
}

/* Any property may name images: kernel, fdt, ramdisk, loadables, fpga and more. */
static enum rpmc_result verify_images_under(const void *fit, int configuration, const char *role,
                                            const int hashed[2])
{
    int count = fit_conf_get_prop_node_count(fit, configuration, role);
    for (int i = 0; i < count; i++) {
        int image = fit_conf_get_prop_node_index(fit, configuration, role, i);
        if (image < 0 || image == hashed[0] || image == hashed[1])
            continue;
        printf("   Verifying '%s' image ... ", fit_get_name(fit, image, NULL));
        bool is_whole = fit_image_verify(fit, image) == 1;
        printf("\n");
        if (!is_whole)
            return rpmc_refuse(RPMC_E_BAD_SIGNATURE,
                               "'%s' is not the image that was signed; install the FIT again",
                               fit_get_name(fit, image, NULL));
    }
    return RPMC_OK;
}

enum rpmc_result rpmc_fit_verify_images(const void *fit, const char *names, const int hashed[2])
{
    for (const char *name = names; name; name = rpmc_fit_next_name(name)) {
        int configuration = fit_conf_get_node(fit, name);
        for (int property = fdt_first_property_offset(fit, configuration); property >= 0;
             property = fdt_next_property_offset(fit, property)) {
            const char *role = NULL;
            if (fdt_getprop_by_offset(fit, property, &role, NULL) &&
                strcmp(role, FIT_DESC_PROP) != 0)
                TRY(verify_images_under(fit, configuration, role, hashed));
        }
    }
    return RPMC_OK;
}

int rpmc_fit_image(const void *fit, const char *names, const char *role)
{
    int configuration = fit_conf_get_node(fit, names);
    if (configuration < 0)
        return configuration;
    return fit_conf_get_prop_node_index(fit, configuration, role, 0);
}
