/* Version 1 of the Serial Flasher Protocol, as far as SPI needs it. Numbers are little-endian. */
#ifndef FLASHIO_SERPROG_PROTOCOL_H
#define FLASHIO_SERPROG_PROTOCOL_H

#include <stddef.h>
#include <stdint.h>

#define SERPROG_ACK 0x06
#define SERPROG_NAK 0x15
#define SERPROG_BUS_SPI 0x08
#define SERPROG_MAP_SIZE 32
#define SERPROG_NAME_SIZE 16U

/* What flashrom takes a programmer's buffer to be until it says otherwise. */
#define SERPROG_LEAST_BUFFER 16U

enum serprog_command {
    SERPROG_NOP = 0x00,
    SERPROG_VERSION = 0x01,
    SERPROG_COMMAND_MAP = 0x02,
    SERPROG_NAME = 0x03,
    SERPROG_SERIAL_BUFFER = 0x04,
    SERPROG_BUS_TYPES = 0x05,
    SERPROG_MAX_WRITE = 0x08,
    SERPROG_SYNC = 0x10,
    SERPROG_MAX_READ = 0x11,
    SERPROG_SET_BUS = 0x12,
    SERPROG_SPI = 0x13,
    SERPROG_SET_CLOCK = 0x14,
    SERPROG_SET_PINS = 0x15,
    SERPROG_SET_CS = 0x16,
};

static inline uint32_t serprog_get(const uint8_t *bytes, size_t size)
{
    uint32_t value = 0;
    while (size-- > 0)
        value = value << 8 | bytes[size];
    return value;
}

static inline void serprog_put(uint8_t *bytes, size_t size, uint32_t value)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
}

#endif
