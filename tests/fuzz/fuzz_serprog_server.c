/* The input's first byte chooses the simulated chip, and the rest is what a client sends it. */
#include "../../flashio/src/serprog_protocol.h"
#include "fuzz.h"

#include <flashio/chip.h>
#include <flashio/sim.h>

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's name */
ptrdiff_t __wrap_fio_send(int fd, const uint8_t *data, size_t length)
{
    (void)fd;
    REQUIRE(data[0] == SERPROG_ACK || (data[0] == SERPROG_NAK && length <= 2));
    return (ptrdiff_t)length;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    const struct flashsim_config config = {.struct_size = sizeof config,
                                           .part = flashio_part_name(flashio_part_at(data[0] % 5U)),
                                           .timing = (data[0] & 0x80) ? FLASHSIM_TYPICAL
                                                                      : FLASHSIM_INSTANT,
                                           .size = 65536};
    struct flashsim *sim = NULL;
    int fd = socket_with(data + 1, size - 1);
    REQUIRE(flashsim_open(&sim, &config, NULL) == FLASHIO_OK);
    REQUIRE(flashsim_serve(sim, fd, -1) == FLASHIO_OK);
    /* Before it can count, a counter needs a root key and an HMAC key. */
    uint32_t value = flashsim_counter(sim, 0);
    REQUIRE(value == 0 || value + 2 <= flashsim_stats(sim)->op1_frames);
    flashsim_close(sim);
    close(fd);
    return 0;
}
