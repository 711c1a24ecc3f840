/* rpmc_image_verify, on any whole image, and on any payload with a detached signature. */
#include "model/world.h"

static struct rpmc_image_info info;

static enum rpmc_result verify_case(const struct rpmc_source *signature, bool is_pure)
{
    uint8_t buffer[RPMC_MIN_BUFFER];
    struct rpmc_source data = any_source();
    const struct rpmc_image image = {sizeof image, &data, signature, buffer, sizeof buffer};
    return rpmc_image_verify(crypto_for_case(&info, is_pure), &image, any_trust(), &info);
}

static enum rpmc_result verify_with(const struct rpmc_source *signature)
{
    return any_bool() ? verify_case(signature, false) : verify_case(signature, true);
}

int main(void)
{
    struct rpmc_source signature = any_source();
    enum rpmc_result result = any_bool() ? verify_with(NULL) : verify_with(&signature);
    POSSIBLE(result == RPMC_OK);
}
