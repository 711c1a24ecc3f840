#include "signing_key.h"

#include "common/base/failure.h"
#include "common/io/file.h"

#include <string.h>

static enum rpmc_result parse(const struct blob *pem, const char *name, const char *wanted,
                              struct rpmc_signer **signer)
{
    if (rpmc_openssl_signer_open(signer, (const char *)pem->bytes, pem->size) == RPMC_OK)
        return RPMC_OK;
    if (strstr((const char *)pem->bytes, "ENCRYPTED"))
        return fail(RPMC_E_BAD_KEY,
                    "the key in %s is encrypted; pipe it from `openssl pkey`, and give - for it",
                    name);
    return fail(RPMC_E_BAD_KEY, "%s is not a usable private key; give %s, in PEM", name, wanted);
}

enum rpmc_result signer_read(const char *path, const char *wanted, struct rpmc_signer **signer)
{
    struct blob pem = {0};
    enum rpmc_result result = file_read_text(path, SMALL_FILE_LIMIT, &pem);
    result = result == RPMC_OK ? parse(&pem, input_name(path), wanted, signer)
                               : fail(RPMC_E_BAD_KEY, "%s", failure_message(result));
    blob_free(&pem);
    return result;
}
