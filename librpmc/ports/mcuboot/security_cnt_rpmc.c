/* MCUboot's security counters on an RPMC flash: image N has counter N. Each call starts afresh
 * and wipes its copy of the key, so none depends on an earlier one. */
#include "security_cnt_rpmc.h"

#include "bootutil/security_cnt.h"

#ifndef RPMC_BOOT_MAX_STEP
#define RPMC_BOOT_MAX_STEP RPMC_DEFAULT_MAX_STEP
#endif

/* Stops the build. On Zephyr, MCUboot's macros come from Kconfig, so the remedy names the option.
 */
#ifdef __ZEPHYR__
#define REFUSE(remedy, on_zephyr, reason) _Static_assert(0, on_zephyr reason)
#else
#define REFUSE(remedy, on_zephyr, reason) _Static_assert(0, remedy reason)
#endif

/* Configurations that never protect the board. */
#ifndef MCUBOOT_HW_ROLLBACK_PROT
REFUSE("Define MCUBOOT_HW_ROLLBACK_PROT", "Set CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION=y",
       ", or MCUboot never asks for a counter");
#endif
#if !defined(MCUBOOT_VALIDATE_PRIMARY_SLOT) && !defined(MCUBOOT_DIRECT_XIP) &&                     \
    !defined(MCUBOOT_RAM_LOAD)
REFUSE("Define MCUBOOT_VALIDATE_PRIMARY_SLOT", "Set CONFIG_BOOT_VALIDATE_SLOT0=y",
       ", or an old image in the primary slot boots unchecked");
#endif
#ifndef MCUBOOT_USE_TLV_ALLOW_LIST
REFUSE("Define MCUBOOT_USE_TLV_ALLOW_LIST", "Set CONFIG_MCUBOOT_USE_TLV_ALLOW_LIST=y",
       ", or a counter that nobody signed is believed");
#endif
#if !defined(MCUBOOT_SIGN_RSA) && !defined(MCUBOOT_SIGN_EC256) && !defined(MCUBOOT_SIGN_EC384) &&  \
    !defined(MCUBOOT_SIGN_ED25519) && !defined(RPMC_BOOT_OTHER_SIGNATURE)
REFUSE("Define a MCUBOOT_SIGN_ type or RPMC_BOOT_OTHER_SIGNATURE",
       "Choose a CONFIG_BOOT_SIGNATURE_TYPE_ other than NONE", ", or anyone can forge a counter");
#endif
#if defined(MCUBOOT_SINGLE_APPLICATION_SLOT) ||                                                    \
    defined(MCUBOOT_SINGLE_APPLICATION_SLOT_RAM_LOAD) || defined(MCUBOOT_FIRMWARE_LOADER)
REFUSE("Use two slots",
       "Turn off CONFIG_SINGLE_APPLICATION_SLOT, its _RAM_LOAD and CONFIG_BOOT_FIRMWARE_LOADER",
       ": the single-slot and firmware loader modes never raise the floor");
#endif
#ifdef MCUBOOT_HW_ROLLBACK_PROT_LOCK
REFUSE("Leave out MCUBOOT_HW_ROLLBACK_PROT_LOCK",
       "Set CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION_LOCK=n",
       ": RPMC has no lock, so keep the key from the application instead");
#endif

/* Configurations that leave the board with nothing to boot. */
#ifndef MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED
REFUSE("Define MCUBOOT_HW_ROLLBACK_PROT_COUNTER_LIMITED",
       "Set CONFIG_MCUBOOT_HW_DOWNGRADE_PREVENTION_COUNTER_LIMITED=y",
       ", or an image out of reach bricks the board");
#endif
#if defined(MCUBOOT_RAM_LOAD) && defined(MCUBOOT_RAM_LOAD_REVERT)
REFUSE("Leave out MCUBOOT_RAM_LOAD_REVERT", "Set CONFIG_BOOT_RAM_LOAD_REVERT=n",
       ": a trial raises the floor, and a revert erases both slots");
#endif
#if defined(MCUBOOT_IMAGE_NUMBER) && MCUBOOT_IMAGE_NUMBER > RPMC_MAX_COUNTERS
REFUSE("Lower MCUBOOT_IMAGE_NUMBER", "Lower CONFIG_UPDATEABLE_IMAGE_NUMBER",
       ": each image needs a counter, and no chip has that many");
#endif
_Static_assert(RPMC_BOOT_MAX_STEP > 0, "With a RPMC_BOOT_MAX_STEP of 0, no newer image boots");

/* If this is undeclared, MCUboot is older than 2.3.0, and ignores ..._COUNTER_LIMITED. */
_Static_assert(sizeof(&boot_nv_security_counter_is_update_possible), "Use MCUboot 2.3.0 or later");

#define ATTEMPTS 3U

static enum flashio_result find_chip(struct flashio_chip *chip)
{
#ifdef RPMC_BOOT_ASSUME_RPMC
    return flashio_assume_rpmc(chip, board_rpmc_bus(), board_rpmc_counters());
#else
    return flashio_probe(chip, board_rpmc_bus(), board_rpmc_part());
#endif
}

static enum rpmc_result try_advance(uint32_t image_id, uint32_t target, uint32_t *floor)
{
    struct flashio_chip chip;
    struct rpmc_session session;
    struct rpmc_key key = {0};
    const struct rpmc_crypto *crypto = board_rpmc_crypto(); /* first: the key may be in its store */
    enum rpmc_result result = rpmc_from_flashio(find_chip(&chip));
    if (result == RPMC_OK)
        result = rpmc_check_counter(&chip, image_id);
    if (result == RPMC_OK)
        result = board_rpmc_key(image_id, &key);
    if (result == RPMC_OK)
        result =
            rpmc_session_open(&session, &chip, crypto, image_id, &key, RPMC_CREDENTIAL_KEY_DATA);
    if (result == RPMC_OK)
        result = rpmc_counter_advance(&session, target, RPMC_BOOT_MAX_STEP, floor);
    rpmc_session_close(&session);
    return result;
}

/* Raises the floor to `target` unless it is there already, so a target of 0 only reads. Trying
 * again is safe: each read has a new tag, and no increment can pass the target. */
static enum rpmc_result advance(uint32_t image_id, uint32_t target, uint32_t *floor)
{
    enum rpmc_result result = try_advance(image_id, target, floor);
    for (unsigned attempt = 1; attempt < ATTEMPTS && result != RPMC_OK; attempt++)
        result = try_advance(image_id, target, floor);
    return result;
}

/* MCUboot takes a failed read for a bad image, and erases it. After a failed update it asserts, or
 * loops for ever. So the board hears of a failure, and MCUboot never does. */
static uint32_t advance_or_halt(uint32_t image_id, uint32_t target)
{
    uint32_t floor = UINT32_MAX; /* stays so on failure, in case the test is glitched away */
    enum rpmc_result result = advance(image_id, target, &floor);
    if (result != RPMC_OK) {
        board_rpmc_failed(result);
        FIH_PANIC;
    }
    return floor;
}

fih_ret boot_nv_security_counter_init(void)
{
    uint32_t floor = 0;
    fih_ret verdict = fih_ret_encode_zero_equality((int)advance(0, 0, &floor));
    FIH_RET(verdict);
}

fih_ret boot_nv_security_counter_get(uint32_t image_id, fih_int *security_cnt)
{
    *security_cnt = fih_int_encode((int)advance_or_halt(image_id, 0));
    FIH_RET(FIH_SUCCESS);
}

int32_t boot_nv_security_counter_update(uint32_t image_id, uint32_t img_security_cnt)
{
    advance_or_halt(image_id, img_security_cnt);
    return 0;
}

fih_ret boot_nv_security_counter_is_update_possible(uint32_t image_id, uint32_t img_security_cnt)
{
    uint32_t floor = advance_or_halt(image_id, 0);
    bool in_reach = img_security_cnt >= floor && img_security_cnt - floor <= RPMC_BOOT_MAX_STEP;
    fih_ret verdict = fih_ret_encode_zero_equality(!in_reach);
    FIH_RET(verdict);
}
