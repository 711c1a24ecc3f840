/* A flashio bus over Zephyr's SPI API. Its flash API cannot send the counters' commands. */
#include <rpmc/zephyr.h>

#include <zephyr/drivers/spi.h>
#include <zephyr/drivers/watchdog.h>
#include <zephyr/kernel.h>

#ifdef CONFIG_MCUBOOT
#include <mcuboot_config/mcuboot_config.h>
#endif

#define FLASH_NODE DT_CHOSEN(rpmc_flash)

#if !DT_HAS_CHOSEN(rpmc_flash)
#error "Name the flash in the devicetree: chosen { rpmc,flash = &your_flash; };"
#elif !DT_ON_BUS(FLASH_NODE, spi)
#error "Put rpmc,flash on a SPI controller: a QSPI flash driver cannot send the counters' commands"
#endif

/* The devicetree gives the clock for reading the array. No command of flashio's has a limit below
 * this one, and Zephyr's drivers do not notice a change to a configuration that is in use. */
#define MAX_HZ 50000000U

/* A long wait feeds the watchdog this often. */
#define SLICE_US 10000U

/* A sleep lasts whole ticks, which would slow every poll down, so waits below this spin. */
#define MIN_SLEEP_US 1000U

static struct spi_dt_spec flash = SPI_DT_SPEC_GET(FLASH_NODE, SPI_WORD_SET(8), 0);

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    uint8_t header[FLASHIO_MAX_HEADER];
    size_t header_size = flashio_op_header(op, header);
    const struct spi_buf sent[] = {{header, header_size}, {(void *)op->out, op->length}};
    const struct spi_buf received[] = {{NULL, header_size}, {op->in, op->length}};
    const struct spi_buf_set out = {sent, op->out && op->length ? 2 : 1};
    const struct spi_buf_set in = {received, ARRAY_SIZE(received)};
    (void)context;
    if (!spi_is_ready_dt(&flash))
        return FLASHIO_E_BUS;
    return spi_transceive_dt(&flash, &out, op->in ? &in : NULL) == 0 ? FLASHIO_OK : FLASHIO_E_BUS;
}

static void feed_watchdog(void)
{
#if defined(CONFIG_MCUBOOT)
    MCUBOOT_WATCHDOG_FEED();
#elif defined(CONFIG_RPMC_WATCHDOG)
    const struct device *watchdog = DEVICE_DT_GET(DT_ALIAS(watchdog0));
    if (device_is_ready(watchdog))
        (void)wdt_feed(watchdog, CONFIG_RPMC_WATCHDOG_CHANNEL);
#endif
}

static void wait_us(uint32_t microseconds)
{
#ifdef CONFIG_MULTITHREADING
    if (microseconds >= MIN_SLEEP_US && k_can_yield() && k_usleep((int32_t)microseconds) == 0)
        return;
#endif
    k_busy_wait(microseconds);
}

static void delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    while (microseconds > 0) {
        uint32_t slice = MIN(microseconds, SLICE_US);
        feed_watchdog();
        wait_us(slice);
        microseconds -= slice;
    }
}

const struct flashio_bus *board_rpmc_bus(void)
{
    static const struct flashio_bus bus = {
        .struct_size = sizeof bus, .transfer = transfer, .delay_us = delay_us};
    flash.config.frequency = MIN(flash.config.frequency, MAX_HZ);
    return &bus;
}
