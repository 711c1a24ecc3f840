#include "pin.h"

#include "common/base/failure.h"
#include "common/io/file.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* No token allows as many. Past this, every PIN counts as refused. */
#define MAX_REFUSALS 32

static struct memory {
    struct pin from_input;
    struct pin from_variable;
    size_t refusals;
    uint8_t refused[MAX_REFUSALS][crypto_generichash_BYTES];
} * kept;

static struct memory *memory(void)
{
    if (!kept)
        kept = secret_allocate(sizeof *kept);
    return kept;
}

void pin_forget_all(void)
{
    secret_free(kept);
    kept = NULL;
}

static enum rpmc_result set(struct pin *pin, const char *text)
{
    size_t size = strlen(text);
    if (size > MAX_PIN)
        return fail(RPMC_E_BAD_KEY, "the PIN has more than %d bytes; give it alone", MAX_PIN);
    sodium_memzero(pin, sizeof *pin);
    memcpy(pin->bytes, text, pin->size = size);
    return RPMC_OK;
}

/* A doubtful PIN is not tried. */
static enum rpmc_result parse(struct pin *pin, char *text, const char *name)
{
    text += strspn(text, "\n");
    size_t length = strcspn(text, "\n");
    if (length == 0 || *text_trim(text + length))
        return fail(RPMC_E_BAD_KEY, "%s has %s; put the PIN alone in it", name,
                    length ? "more than one line" : "no PIN");
    text[length] = '\0';
    if (strlen(text_trim(text)) != length)
        return fail(RPMC_E_BAD_KEY,
                    "the PIN in %s has white space at one end; remove it or, if it is part of the "
                    "PIN, use " PIN_VARIABLE,
                    name);
    return set(pin, text);
}

static enum rpmc_result read_file(struct pin *pin, const char *path)
{
    struct blob text = {0};
    enum rpmc_result result = file_read_text(path, MAX_PIN, &text);
    if (result == RPMC_OK)
        result = parse(pin, (char *)text.bytes, input_name(path));
    blob_free(&text);
    return result;
}

static enum rpmc_result take_text(struct pin *pin, char *text)
{
    if (!text || !*text)
        return fail(RPMC_E_ARGUMENT, "the token needs a PIN; give --pin-file FILE, pin-source=FILE "
                                     "in the URI, or " PIN_VARIABLE);
    enum rpmc_result result = set(pin, text);
    explicit_bzero(text, strlen(text)); /* which also takes it out of /proc/PID/environ */
    return result;
}

enum rpmc_result pin_read(struct pin *pin, const char *path)
{
    char *variable = getenv(PIN_VARIABLE);
    if (path && !is_standard_stream(path))
        return read_file(pin, path);
    if (!path && !variable) /* each token is asked for its own */
        return take_text(pin, isatty(STDIN_FILENO) ? getpass("PIN of the token: ") : NULL);
    struct pin *once = path ? &memory()->from_input : &memory()->from_variable;
    if (!once->size)
        TRY(path ? read_file(once, path) : take_text(once, variable));
    *pin = *once;
    return RPMC_OK;
}

static void digest(uint8_t out[crypto_generichash_BYTES], const struct pin *pin, const void *token,
                   size_t size)
{
    uint8_t name[crypto_generichash_KEYBYTES];
    crypto_generichash(name, sizeof name, token, size, NULL, 0);
    crypto_generichash(out, crypto_generichash_BYTES, pin->bytes, pin->size, name, sizeof name);
}

void pin_mark_refused(const struct pin *pin, const void *token, size_t size)
{
    struct memory *all = memory();
    if (all->refusals < MAX_REFUSALS)
        digest(all->refused[all->refusals++], pin, token, size);
}

bool pin_was_refused(const struct pin *pin, const void *token, size_t size)
{
    const struct memory *all = memory();
    uint8_t ours[crypto_generichash_BYTES];
    bool was_refused = all->refusals == MAX_REFUSALS;
    digest(ours, pin, token, size);
    for (size_t i = 0; i < all->refusals; i++)
        was_refused |= sodium_memcmp(ours, all->refused[i], sizeof ours) == 0;
    sodium_memzero(ours, sizeof ours);
    return was_refused;
}
