/* rpmc_manifest_match, on any slot and manifests that hold anything. */
#include "model/world.h"

#define MOST_MANIFESTS 4U

int main(void)
{
    uint8_t buffer[RPMC_MIN_BUFFER];
    struct rpmc_manifest manifests[MOST_MANIFESTS];
    struct rpmc_source data = any_source();
    const struct rpmc_image slot = {sizeof slot, &data, NULL, buffer, sizeof buffer};
    struct rpmc_image_info info;
    size_t index;
    fill((uint8_t *)manifests, sizeof manifests);
    POSSIBLE(rpmc_manifest_match(&any_crypto, manifests, any_between(0, MOST_MANIFESTS), &slot,
                                 &index, &info) == RPMC_OK);
}
