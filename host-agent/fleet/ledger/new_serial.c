#include "new_serial.h"

#include <string.h>
#include <unictype.h>
#include <unistr.h>

#define DIGITS "0123456789"
#define BRAILLE_BLANK 0x2800 /* Unicode calls it a symbol, but it has no dots */

/* A space other than U+0020 counts, because nobody can see which one it is. */
static bool is_invisible(ucs4_t character)
{
    return uc_is_property_default_ignorable_code_point(character) ||
           uc_is_general_category_withtable(character, UC_CATEGORY_MASK_Cf) ||
           (uc_is_property_white_space(character) && character != ' ') ||
           character == BRAILLE_BLANK;
}

static struct result refuse_invisible(const char *serial)
{
    ucs4_t character = 0;
    const uint8_t *at = (const uint8_t *)serial;
    for (unsigned place = 1; (at = u8_next(&character, at)) != NULL; place++)
        if (is_invisible(character))
            return fail(RPMC_E_ARGUMENT,
                        "character %u of the serial is U+%04X, which is invisible; type the "
                        "serial again instead of pasting it, or check the scanner's settings",
                        place, (unsigned)character);
    return SUCCESS;
}

/* Each language has its own words, so this goes by their shape: #DIV/0!, #NOM?, #N/A, #NV, ####.
 * A number such as #1042 or #BEEF is a serial. */
static bool is_error_word(const char *text)
{
    if (text[0] != '#' || !text[1])
        return false;
    bool is_hexadecimal = !text[1 + strspn(text + 1, DIGITS "ABCDEFabcdef")];
    return strchr("!?", text[strlen(text) - 1]) || (!strpbrk(text, DIGITS) && !is_hexadecimal);
}

/* LibreOffice gives most of its errors a number, as in Err:502. */
static bool is_error_number(const char *text)
{
    static const char *const prefixes[] = {
        "Err:",  "Err :",   "Error:",  "Errore:", "Erro:",  "Fehler:", "Fout:",
        "Fel:",  "Feil:",   "Fejl:",   "Virhe:",  "Chyba:", "Błąd:",   "Hiba:",
        "Hata:", "Ошибка:", "エラー:", "错误:",   "錯誤:",  "오류:"};
    for (size_t i = 0; i < COUNT(prefixes); i++) {
        size_t length = strlen(prefixes[i]);
        if (strncmp(text, prefixes[i], length) == 0 && strspn(text + length, DIGITS) == 3 &&
            !text[length + 3])
            return true;
    }
    return false;
}

struct result check_new_serial(const char *serial)
{
    TRY(check_label(serial, "serial", MAX_SERIAL));
    TRY(refuse_invisible(serial));
    if (is_error_word(serial) || is_error_number(serial))
        return fail(RPMC_E_ARGUMENT,
                    "the serial '%s' looks like a spreadsheet's error value; mend the cell's "
                    "formula, or type the board's serial",
                    serial);
    return SUCCESS;
}
