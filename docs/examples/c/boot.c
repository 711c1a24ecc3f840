/* A bootloader's decision: verify, check and commit. It needs no operating system.
 * boot_main.c runs it on Linux, and docs/guide-microcontroller.md on a Cortex-M4. */
#include "boot.h"

#define SLOT_ADDRESS 0
#define FLOOR_COUNTER 0

/* Someone on the bus can serve other bytes after this check. Where that matters, copy the image
 * into internal memory, verify it there with rpmc_source_memory, and run the copy. */
static enum rpmc_result verify(const struct boot_board *board, struct rpmc_image_info *info)
{
    uint8_t buffer[RPMC_MIN_BUFFER];
    const struct rpmc_source slot = rpmc_source_flash(board->chip, SLOT_ADDRESS);
    const struct rpmc_image image = {
        .struct_size = sizeof image, .data = &slot, .buffer = buffer, .buffer_size = sizeof buffer};
    const struct rpmc_trust trust = {
        .struct_size = sizeof trust, .keys = board->signer, .key_count = 1};
    return rpmc_image_verify(board->crypto, &image, &trust, info);
}

enum rpmc_result boot_decide(const struct boot_board *board, bool is_confirmed, uint32_t *floor)
{
    struct rpmc_image_info info;
    enum rpmc_result result = verify(board, &info);
    if (result != RPMC_OK)
        return result;

    struct rpmc_session session;
    result = rpmc_session_open(&session, board->chip, board->crypto, FLOOR_COUNTER,
                               board->counter_key, RPMC_CREDENTIAL_KEY_DATA);
    /* A commit makes the same check first, and writes nothing if the floor is there already. */
    if (result == RPMC_OK && is_confirmed)
        result = rpmc_rollback_commit(&session, &info, NULL, RPMC_DEFAULT_MAX_STEP, floor);
    else if (result == RPMC_OK)
        result = rpmc_rollback_check(&session, &info, RPMC_DEFAULT_MAX_STEP, floor);
    rpmc_session_close(&session);
    return result;
}
