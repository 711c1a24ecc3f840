/* rpmc_manifest_verify, which starts with rpmc_manifest_inspect, on any source. */
#include "model/world.h"

static struct rpmc_manifest manifest;

static enum rpmc_result verify_case(bool is_pure)
{
    struct rpmc_source source = any_source();
    const struct rpmc_crypto *crypto = crypto_for_case(&manifest.info, is_pure);
    return rpmc_manifest_verify(crypto, &source, any_trust(), &manifest);
}

int main(void)
{
    enum rpmc_result result = any_bool() ? verify_case(false) : verify_case(true);
    POSSIBLE(result == RPMC_OK);
}
