/* rpmci_pass keeps its contract, and reads nothing past the cursor's end. The source fails at its
 * third read at the latest. The loop starts from any state, so its first round stands for all. */
#include "model/any_digester.h"

static unsigned reads;

static enum rpmc_result read_twice(const struct rpmc_source *source, uint64_t offset, uint8_t *data,
                                   size_t length)
{
    CHECK(offset <= source->size && length <= source->size - offset);
    fill(data, length);
    return ++reads <= 2 ? any_result() : RPMC_E_IO;
}

int main(void)
{
    const struct rpmc_source source = {
        .struct_size = sizeof source, .read = read_twice, .size = any_u64()};
    const struct digester before = any_digester();
    struct digester digester = before;
    struct digester *used = any_bool() ? &digester : NULL;
    struct cursor cursor = {&source, any_u64(), source.size, used};
    enum rpmc_result result = rpmci_pass(&cursor, any_u64());
    POSSIBLE(result == RPMC_OK && reads == 2);
    check_result(result);
    check_digester(&digester, &before);
    CHECK(cursor.source == &source && cursor.end == source.size && cursor.digester == used);
}
