#include <flashio/result.h>

const char *flashio_result_text(enum flashio_result result)
{
    switch (result) {
    case FLASHIO_OK:
        return "done";
    case FLASHIO_E_ARGUMENT:
        return "an argument is missing or out of range; check the call against the header";
    case FLASHIO_E_BUS:
        return "the bus failed; check the programmer and its cable";
    case FLASHIO_E_TIMEOUT:
        return "the chip stayed busy for too long; let a chip erase finish, or power-cycle it";
    case FLASHIO_E_NO_CHIP:
        return "no chip answers; check power and wiring, or recover it from QPI mode";
    case FLASHIO_E_WRONG_PART:
        return "the chip's JEDEC ID is not that of the named part; check the name and the board";
    case FLASHIO_E_BAD_SFDP:
        return "the SFDP tables are missing, cut short or malformed; read them again from address "
               "0";
    case FLASHIO_E_UNSUPPORTED:
        return "this part is not known to support that; see the list of supported parts";
    case FLASHIO_E_RANGE:
        return "the chip has no such range; check the offset, the length and their alignment";
    case FLASHIO_E_PROTECTED:
        return "it is write-protected; lift the block protection, or raise WP#";
    case FLASHIO_E_IGNORED:
        return "the chip ignored the write or reads back other data; check protection and wiring";
    case FLASHIO_E_TOO_LONG:
        return "the programmer cannot carry this command in one piece; use one with larger buffers";
    case FLASHIO_E_BUSY:
        return "a program or erase is running or suspended; resume it and let it finish";
    case FLASHIO_E_PERMANENT:
        return "this cannot be undone; give consent to go on";
    case FLASHIO_E_ADDRESSING:
        return "this large chip may be in 4-byte mode or on another bank, so its array was left "
               "alone; if a power cycle does not help, use a tool that knows the part";
    }
    return "unknown result";
}
