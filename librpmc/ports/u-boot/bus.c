/* A flashio bus over U-Boot's spi-mem. */
#include "port.h"

#include <linux/delay.h>
#include <spi.h>

#include <spi-mem.h> /* it needs <spi.h> first */

static enum flashio_result execute(struct spi_slave *flash, struct spi_mem_op *op, uint32_t max_hz)
{
    unsigned wanted = op->data.nbytes;
    if (spi_mem_adjust_op_size(flash, op) != 0 || op->data.nbytes != wanted)
        return FLASHIO_E_TOO_LONG;
    /* The device tree gives the clock for reading the array, which RPMC commands may not take. */
    unsigned usual_hz = flash->max_hz;
    if (!usual_hz || usual_hz > max_hz)
        flash->max_hz = max_hz;
    int error = spi_mem_exec_op(flash, op);
    flash->max_hz = usual_hz;
    return error ? FLASHIO_E_BUS : FLASHIO_OK;
}

static enum flashio_result transfer(void *flash, const struct flashio_op *op)
{
    /* Some controllers drop dummy clocks that follow no address, so they are read as data. */
    uint8_t received[1 + RPMC_REPLY_SIZE] = {0};
    size_t skipped = op->dummy_clocks / 8U;
    struct spi_mem_op command = {.cmd = SPI_MEM_OP_CMD(op->opcode, 1),
                                 .data = SPI_MEM_OP_DATA_OUT(op->length, op->out, 1)};
    if (op->address_bytes || (skipped && !op->in))
        return FLASHIO_E_UNSUPPORTED;
    if (!op->in)
        return execute(flash, &command, op->max_hz);
    if (skipped + op->length > sizeof received)
        return FLASHIO_E_TOO_LONG;
    command.data.dir = SPI_MEM_DATA_IN;
    command.data.nbytes += skipped;
    command.data.buf.in = received;
    enum flashio_result result = execute(flash, &command, op->max_hz);
    memcpy(op->in, received + skipped, op->length);
    return result;
}

static void delay_us(void *flash, uint32_t microseconds)
{
    (void)flash;
    udelay(microseconds); /* it feeds the watchdog */
}

enum rpmc_result rpmc_spi_open(struct flashio_bus *bus)
{
    struct udevice *controller = NULL;
    struct spi_slave *flash = NULL;
    int error = spi_get_bus_and_cs(CONFIG_RPMC_SPI_BUS, CONFIG_RPMC_SPI_CS, &controller, &flash);
    if (error)
        return rpmc_refuse(RPMC_E_NO_CHIP,
                           "U-Boot finds no flash at %d:%d (error %d); check the wiring, the "
                           "device tree, CONFIG_RPMC_SPI_BUS and CONFIG_RPMC_SPI_CS",
                           CONFIG_RPMC_SPI_BUS, CONFIG_RPMC_SPI_CS, error);
    *bus = (struct flashio_bus){
        .struct_size = sizeof *bus, .context = flash, .transfer = transfer, .delay_us = delay_us};
    return RPMC_OK;
}
