/* Another maker's chip: what its SFDP dump says of it, read apart from the driver's parser. */
#include "../bus/posix.h"
#include "chip.h"

#include <string.h>

#define BASIC_TABLE 0x00
#define RPMC_TABLE 0x03
#define HEADER_SIZE 8U
#define SMALLEST (UINT32_C(1) << 16)

/* Returns where the header of a JEDEC table is, or 0 if the dump lacks its first two DWORDs. */
static size_t find_header(const uint8_t *sfdp, uint8_t id)
{
    for (size_t at = HEADER_SIZE; at <= HEADER_SIZE * (sfdp[6] + 1U) && at < MAX_SFDP;
         at += HEADER_SIZE) {
        const uint8_t *header = sfdp + at;
        if (header[0] == id && header[7] == 0xff && header[6] == 0 &&
            (header[4] | (unsigned)header[5] << 8) + 8 <= MAX_SFDP)
            return at;
    }
    return 0;
}

static const uint8_t *find_table(const uint8_t *sfdp, uint8_t id)
{
    size_t at = memcmp(sfdp, "SFDP", 4) == 0 ? find_header(sfdp, id) : 0;
    return at ? sfdp + (sfdp[at + 4] | sfdp[at + 5] << 8) : NULL;
}

/* Returns 0 for a density that is absent or past 32 bits. */
static uint32_t stated_size(const uint8_t *sfdp)
{
    const uint8_t *basic = find_table(sfdp, BASIC_TABLE);
    if (!basic)
        return 0;
    uint32_t density = basic[4] | (uint32_t)basic[5] << 8 | (uint32_t)basic[6] << 16 |
                       (uint32_t)(basic[7] & 0x7f) << 24;
    if (!(basic[7] & 0x80))
        return (density + 1) / 8;
    return density >= 3 && density < 35 ? UINT32_C(1) << (density - 3) : 0;
}

static void adopt_rpmc_table(struct state *state)
{
    uint8_t *sfdp = state->foreign.sfdp;
    const uint8_t *table = find_table(sfdp, RPMC_TABLE);
    if (!table)
        return;
    state->rpmc.op1 = table[1];
    state->rpmc.op2 = table[2];
    if (table[0] & 4)
        state->quirks |= FLASHSIM_POLLS_STATUS;
    if (state->quirks & FLASHSIM_NO_RPMC_TABLE)
        memset(sfdp + find_header(sfdp, RPMC_TABLE), 0xff, HEADER_SIZE);
}

bool fsim_size_is_sound(uint32_t size)
{
    return size >= SMALLEST && (size & (size - 1)) == 0;
}

enum flashio_result fsim_make_foreign(struct state *state, const struct model *lender,
                                      const struct flashsim_config *config,
                                      struct flashio_message *message)
{
    struct foreign *foreign = &state->foreign;
    if (config->sfdp_size > MAX_SFDP)
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "the simulator holds %u bytes of SFDP; cut the dump to that", MAX_SFDP);
    state->version = FOREIGN_VERSION;
    memcpy(foreign->jedec_id, config->jedec_id ? config->jedec_id : lender->jedec_id,
           sizeof foreign->jedec_id);
    if (config->sfdp) {
        foreign->has_sfdp = 1;
        memset(foreign->sfdp, 0xff, sizeof foreign->sfdp);
        memcpy(foreign->sfdp, config->sfdp, config->sfdp_size);
        adopt_rpmc_table(state);
    }
    foreign->size = config->size ? config->size : stated_size(foreign->sfdp);
    if (!config->size && !fsim_size_is_sound(foreign->size))
        foreign->size = lender->size;
    if (!fsim_size_is_sound(foreign->size))
        return fio_fail(message, FLASHIO_E_ARGUMENT,
                        "a custom chip needs a size that is a power of two from 64 KiB");
    return FLASHIO_OK;
}

void fsim_dress_model(struct model *model, const struct state *state)
{
    if (state->version != FOREIGN_VERSION)
        return;
    memcpy(model->jedec_id, state->foreign.jedec_id, sizeof model->jedec_id);
    model->size = state->foreign.size;
    if (model->size > BANK_SIZE)
        model->traits |= HAS_4_BYTE | fsim_addressing_traits(model->jedec_id[0]);
}
