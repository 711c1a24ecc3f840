#include "model.h"

#include <string.h>
#include <strings.h>

#define MS 1e3
#define S 1e6

/* clang-format off */
#define PROTECT_16M {{0, 256, 512, 1024, 2048, 4096, 8192, 16384}, {0, 4, 8, 16, 32, 32, 32, 16384}}

static const struct model models[] = {
    {.name = "GD25LR128D", .jedec_id = {0xc8, 0x60, 0x18}, .size = 16U << 20,
     .traits = HAS_RPMC | HAS_UNIQUE_ID | HAS_QPI,
     .delivered_status = 0x000200, .writable_status = 0x0079fc, .otp_size = 1024,
     .mhz = 120, .wide_mhz = 120, .wake_us = 20, .reset_us = 30,
     .protected_kib = PROTECT_16M,
     .microseconds = {{5 * MS, 25, 2.5, 500, 70 * MS, 160 * MS, 300 * MS, 50 * S},
                      {30 * MS, 50, 5, 2400, 400 * MS, 800 * MS, 1.2 * S, 120 * S}}},

    {.name = "GD25LE128E", .jedec_id = {0xc8, 0x60, 0x18}, .size = 16U << 20,
     .traits = HAS_UNIQUE_ID | HAS_QPI | HAS_STATUS3 | HAS_WP_PIN | HAS_DC_BITS |
               PROGRAMS_IN_SUSPEND,
     .delivered_status = 0x200000, .writable_status = 0xe37bfc, .otp_size = 1024,
     .mhz = 133, .wide_mhz = 133, .wake_us = 20, .reset_us = 30,
     .protected_kib = PROTECT_16M,
     .microseconds = {{2 * MS, 30, 2.5, 250, 30 * MS, 100 * MS, 150 * MS, 32 * S},
                      {50 * MS, 100, 10, 4000, 500 * MS, 1.5 * S, 3 * S, 150 * S}}},

    {.name = "GD25LQ80E", .jedec_id = {0xc8, 0x60, 0x14}, .size = 1U << 20,
     .traits = HAS_UNIQUE_ID | HAS_QPI | HAS_WP_PIN | PROGRAMS_IN_SUSPEND,
     .delivered_status = 0x000000, .writable_status = 0x007bfc, .otp_size = 1024,
     .mhz = 133, .wide_mhz = 133, .wake_us = 20, .reset_us = 30,
     .protected_kib = {{0, 64, 128, 256, 512, 1024, 1024, 1024}, {0, 4, 8, 16, 32, 32, 1024, 1024}},
     .microseconds = {{2 * MS, 30, 2.5, 400, 40 * MS, 150 * MS, 200 * MS, 2.2 * S},
                      {50 * MS, 100, 10, 4000, 500 * MS, 1.5 * S, 3 * S, 10 * S}}},

    {.name = "GD25Q128C", .jedec_id = {0xc8, 0x40, 0x18}, .size = 16U << 20,
     .traits = HAS_QPI | HAS_STATUS3 | HAS_31H | HAS_LOCKS | HAS_WP_PIN | HAS_WORD_READ |
               STRICT_CHIP_ERASE | SLOW_ID,
     .delivered_status = 0x400000, .writable_status = 0xe47bfc, .otp_size = 512,
     .mhz = 104, .wide_mhz = 80, .wake_us = 30, .reset_us = 60,
     .protected_kib = PROTECT_16M,
     .microseconds = {{5 * MS, 30, 2.5, 600, 50 * MS, 200 * MS, 300 * MS, 60 * S},
                      {30 * MS, 50, 12, 2400, 400 * MS, 1 * S, 1.2 * S, 120 * S}},
     .vendor_table = {0x27003600, 0x6477f99f, 0xffffe8d9}},

    {.name = "GD25B64C", .jedec_id = {0xc8, 0x40, 0x17}, .size = 8U << 20,
     .traits = HAS_UNIQUE_ID | HAS_STATUS3 | HAS_31H | HAS_WORD_READ | HAS_HPM |
               PROGRAMS_IN_SUSPEND | SLOW_STATUS | SLOW_ID,
     .delivered_status = 0x200200, .writable_status = 0x6079fc, .otp_size = 1024,
     .mhz = 120, .wide_mhz = 80, .wake_us = 20, .reset_us = 30,
     .protected_kib = {{0, 128, 256, 512, 1024, 2048, 4096, 8192}, {0, 4, 8, 16, 32, 32, 32, 8192}},
     .microseconds = {{5 * MS, 30, 2.5, 600, 50 * MS, 150 * MS, 250 * MS, 25 * S},
                      {30 * MS, 50, 12, 2400, 300 * MS, 1.6 * S, 2 * S, 60 * S}},
     .vendor_table = {0x27003600, 0x6477f99c, 0xffffebfc}},
};
/* clang-format on */

const struct model *fsim_model_find(const char *name)
{
    for (size_t i = 0; i < sizeof models / sizeof models[0]; i++)
        if (strcasecmp(models[i].name, name) == 0)
            return &models[i];
    return NULL;
}

static void put_dwords(uint8_t *at, const uint32_t *dwords, size_t count)
{
    for (size_t i = 0; i < 4 * count; i++)
        at[i] = (uint8_t)(dwords[i / 4] >> (8 * (i % 4)));
}

static void add_table(uint8_t *sfdp, uint8_t id, uint8_t address, const uint32_t *dwords,
                      uint8_t count)
{
    const uint8_t header[] = {id, 0, 1, count, address, 0, 0, 0xff};
    sfdp[6]++; /* the number of headers less one, which starts at FFh */
    memcpy(sfdp + sizeof header * (1U + sfdp[6]), header, sizeof header);
    put_dwords(sfdp + address, dwords, count);
}

/* The two 3 V datasheets print these tables. The other parts get the same layout. */
void fsim_compose_sfdp(const struct model *model, uint32_t rpmc, uint8_t sfdp[MAX_SFDP])
{
    static const uint8_t header[] = {'S', 'F', 'D', 'P', 0, 1};
    bool qpi = (model->traits & HAS_QPI) != 0;
    const uint32_t basic[] = {0xfff120e5,
                              model->size * 8 - 1,
                              0x6b08eb44,
                              0xbb423b08,
                              qpi ? 0xfffffffe : 0xffffffee,
                              0xff00ffff,
                              qpi ? 0xeb44ffff : 0xff00ffff,
                              0x520f200c,
                              0xff00d810};
    const uint32_t counters[] = {rpmc, 0xffb2a6e1};
    memset(sfdp, 0xff, MAX_SFDP);
    memcpy(sfdp, header, sizeof header);
    add_table(sfdp, 0x00, 0x30, basic, 9);
    if (model->vendor_table[0])
        add_table(sfdp, 0xc8, 0x60, model->vendor_table, 3);
    if (rpmc)
        add_table(sfdp, 0x03, 0xe0, counters, 2);
}
