/* The input is a file given to --trust. */
#include "agent/firmware/policy.h"
#include "common/formats/der.h"
#include "fuzz.h"

#include <sys/mman.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct policy policy;
    struct blob file = blob_of(data, size);
    int fd = memfd_create("key", 0);
    char *path = format_text("/proc/self/fd/%d", fd);
    REQUIRE(write(fd, data, size) == (ssize_t)size && der_size(&file) <= size);
    enum rpmc_result result = policy_load(&policy, &(struct component){.trust = {1, {path}}}).code;
    REQUIRE(result == RPMC_E_BAD_KEY ||
            (result == RPMC_OK && policy.trust.key_count > 0 && !der_is_private_key(&file)));
    blob_free(&file);
    free(path);
    close(fd);
    return 0;
}
