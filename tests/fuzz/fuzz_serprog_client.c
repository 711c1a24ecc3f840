/* The input is all that a programmer says while it is opened, probed and asked for a counter. */
#include "../../flashio/bus/driver.h"
#undef TRY /* flashio and the programs each have their own */
#include "fuzz.h"

#include <rpmc/counter.h>
#include <rpmc/sodium.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */

/* The client synchronises on an answer that spells the time, so the time stands still. */
uint64_t __wrap_fio_now_ms(void)
{
    return 0;
}

void __wrap_fio_delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    (void)microseconds;
}

ptrdiff_t __wrap_fio_send(int fd, const uint8_t *data, size_t length)
{
    (void)fd;
    struct blob copy = blob_of(data, length); /* lets ASan check the range */
    blob_free(&copy);
    return (ptrdiff_t)length;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void read_counter(const struct flashio_chip *chip)
{
    static const uint8_t bytes[RPMC_KEY_SIZE] = {1};
    const struct rpmc_key key = {bytes, sizeof bytes, NULL};
    struct rpmc_session session;
    uint32_t value = 7;
    if (rpmc_session_open(&session, chip, rpmc_sodium(), 0, &key, 0) == RPMC_OK)
        REQUIRE(rpmc_counter_read(&session, &value) != RPMC_OK && value == 7);
    rpmc_session_close(&session);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct flashio_programmer programmer = {0};
    struct flashio_chip chip;
    struct link link = {socket_with(data, size), -1, 0};
    const struct serprog_options options = {.hz = size % 2 ? 8000000 : 0};
    if (fio_serprog_start(&programmer, link, &options, 0) != FLASHIO_OK)
        REQUIRE(*programmer.error.text);
    else if (flashio_probe(&chip, &programmer.driver, NULL) == FLASHIO_OK)
        read_counter(&chip);
    programmer.close(programmer.driver.context);
    return 0;
}
