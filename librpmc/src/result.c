#include <rpmc/result.h>

#define VERDICT RPMC_KIND_VERDICT
#define USAGE RPMC_KIND_USAGE
#define DEVICE RPMC_KIND_DEVICE
#define KEY RPMC_KIND_KEY

struct description {
    enum rpmc_result result;
    enum rpmc_result_kind kind;
    const char *name;
    const char *text; /* NULL for flashio's own */
};

static const struct description descriptions[] = {
    {RPMC_OK, RPMC_KIND_DONE, "ok", NULL},
    {RPMC_E_ARGUMENT, USAGE, "usage", NULL},
    {RPMC_E_BUS, DEVICE, "bus", NULL},
    {RPMC_E_TIMEOUT, DEVICE, "timeout", NULL},
    {RPMC_E_NO_CHIP, DEVICE, "no_chip", NULL},
    {RPMC_E_WRONG_PART, DEVICE, "wrong_part", NULL},
    {RPMC_E_BAD_SFDP, USAGE, "bad_sfdp", NULL},
    {RPMC_E_UNSUPPORTED, DEVICE, "unsupported", NULL},
    {RPMC_E_RANGE, USAGE, "usage", NULL},
    {RPMC_E_PROTECTED, DEVICE, "protected", NULL},
    {RPMC_E_IGNORED, DEVICE, "not_confirmed", NULL},
    {RPMC_E_TOO_LONG, DEVICE, "bus", NULL},
    {RPMC_E_BUSY, DEVICE, "busy", NULL},
    {RPMC_E_PERMANENT, USAGE, "usage", NULL},
    {RPMC_E_ADDRESSING, DEVICE, "unsupported", NULL},

    {RPMC_E_POWER_ON, DEVICE, "power_on",
     "the chip has taken no RPMC command since power-on; check its supply and wiring"},
    {RPMC_E_STILL_BUSY, DEVICE, "busy", "the chip is still at work on an RPMC command; try again"},
    {RPMC_E_ROOT_KEY_REFUSED, KEY, "root_key_refused",
     "the chip refused the root key: it has one already, or the frame was damaged; query the key"},
    {RPMC_E_NOT_PROVISIONED, KEY, "not_provisioned",
     "the counter has no root key; provision the chip first"},
    {RPMC_E_WRONG_KEY, KEY, "wrong_key",
     "the counter has another root key, or still the temporary one; check the key, the counter "
     "number and the board, or ask `rpmc key state`"},
    {RPMC_E_NO_HMAC_KEY, DEVICE, "no_hmac_key",
     "the chip's HMAC key is lost or replaced; check its supply, and who else uses the bus"},
    {RPMC_E_COUNTER_MISMATCH, DEVICE, "counter_mismatch",
     "the counter is not at the value that the increment named; read it again"},
    {RPMC_E_FATAL, DEVICE, "fatal", "the chip reports that it has no valid counter; replace it"},
    {RPMC_E_BAD_STATUS, DEVICE, "bus",
     "the chip's RPMC status makes no sense; check the wiring, and lower the clock"},

    {RPMC_E_NO_RPMC, DEVICE, "no_rpmc",
     "this chip is not known to have RPMC counters; fit a part that has, such as the GD25LR128D"},
    {RPMC_E_NO_COUNTER, USAGE, "usage", "the chip has no such counter; they are numbered from 0"},
    {RPMC_E_FORGED_REPLY, KEY, "forged_reply",
     "the reply is not the chip's answer to this request: it was replayed or altered; do not "
     "trust this bus"},
    {RPMC_E_NOT_CONFIRMED, DEVICE, "not_confirmed",
     "no signed read confirms the command; check the wiring, and read the counter again"},
    {RPMC_E_EXHAUSTED, VERDICT, "exhausted",
     "the counter is at 4294967295 and can rise no further; use another counter"},
    {RPMC_E_STEP_TOO_LARGE, VERDICT, "step_too_large",
     "the value is too far above the counter; check it, or allow a larger step"},
    {RPMC_E_BAD_UNIQUE_ID, DEVICE, "bad_unique_id",
     "the chip's unique ID is missing, unstable, all 00h or all FFh; reseat or replace the board"},
    {RPMC_E_CRYPTO, DEVICE, "crypto",
     "the crypto back end failed or lacks the algorithm; check how it is set up"},
    {RPMC_E_BAD_KEY, USAGE, "bad_key_file",
     "the key is unusable; give Ed25519, ECDSA P-256 or P-384, or RSA-2048 or 3072, in PEM"},
    {RPMC_E_SELFTEST, DEVICE, "selftest_failed",
     "the chip failed the selftest; check the wiring, lower the clock, and if it fails again, set "
     "its lot aside"},

    {RPMC_E_IO, USAGE, "usage", "a file cannot be read or written; check its name and its disk"},
    {RPMC_E_BAD_IMAGE, VERDICT, "bad_image", "this is not a whole MCUboot image; fetch it again"},
    {RPMC_E_BAD_SIGNATURE, VERDICT, "bad_signature",
     "no trusted key signed this image; check the image and the trusted keys"},
    {RPMC_E_NO_SECURITY_COUNTER, VERDICT, "no_security_counter",
     "the image has no protected security counter; sign it with --security-counter N"},
    {RPMC_E_WRONG_COMPONENT, VERDICT, "wrong_component",
     "the image is for another vendor or class; use the one that was signed for this component"},
    {RPMC_E_ROLLBACK, VERDICT, "rollback",
     "the security counter is below the floor; install newer firmware"},
    {RPMC_E_STRANDS_FALLBACK, VERDICT, "strands_fallback",
     "the fallback slot would not boot afterwards; update it first"},
    {RPMC_E_ABOVE_CEILING, VERDICT, "above_ceiling",
     "the security counter is above the ceiling of the key that signed it; sign with the next key"},

    {RPMC_E_BAD_EVIDENCE, VERDICT, "bad_evidence",
     "the evidence is not this unit's chip's answer to this challenge; attest again"},
    {RPMC_E_STALE_CHALLENGE, VERDICT, "stale_challenge",
     "the challenge has expired or was used already; ask for a new one"},
    {RPMC_E_DUPLICATE, VERDICT, "duplicate",
     "the serial or the chip belongs to another unit; set the board aside"},
    {RPMC_E_DENIED, VERDICT, "denied", "this user may not do that; ask as one who may"},
    {RPMC_E_LEDGER, DEVICE, "ledger", "the ledger cannot be used; check the database"},
    {RPMC_E_RETIRED, VERDICT, "retired", "the unit was retired; take it out of service"},

    {RPMC_E_BAD_STATE, VERDICT, "bad_state",
     "the state is missing or was altered; put back its newest records"},
    {RPMC_E_CONFLICT, VERDICT, "conflict",
     "the state was written since it was read; read it again, and decide anew"},
};

static const struct description *describe(enum rpmc_result result)
{
    static const struct description unknown = {RPMC_OK, DEVICE, "unknown", "unknown result"};
    for (size_t i = 0; i < sizeof descriptions / sizeof descriptions[0]; i++)
        if (descriptions[i].result == result)
            return &descriptions[i];
    return &unknown;
}

const char *rpmc_result_name(enum rpmc_result result)
{
    return describe(result)->name;
}

const char *rpmc_result_text(enum rpmc_result result)
{
    const char *text = describe(result)->text;
    return text ? text : flashio_result_text((enum flashio_result)result);
}

enum rpmc_result_kind rpmc_result_kind_of(enum rpmc_result result)
{
    return describe(result)->kind;
}
