#include "hsm_pin.h"

#include "common/io/file.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Past this many, no further PIN is tried. */
#define MAX_TRIALS 128
#define MAX_TYPED 16

struct trial {
    struct token_name token;
    uint8_t digest[crypto_generichash_BYTES];
    bool is_right;
};

static struct memory {
    struct pin from_input;
    struct pin from_variable;
    struct {
        struct token_name token;
        struct pin pin;
    } typed[MAX_TYPED];
    size_t count;
    struct trial trials[MAX_TRIALS];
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

static struct result set(struct pin *pin, const char *text)
{
    size_t size = strlen(text);
    if (size > MAX_PIN)
        return fail(RPMC_E_BAD_KEY, "the PIN has more than %d bytes; give it alone", MAX_PIN);
    sodium_memzero(pin, sizeof *pin);
    memcpy(pin->bytes, text, pin->size = size);
    return SUCCESS;
}

/* Refuses text that is not exactly one line, since a wrong guess counts towards locking the
 * token. */
static struct result parse(struct pin *pin, char *text, const char *name)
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

static struct result read_file(struct pin *pin, const char *path)
{
    struct blob text = {0};
    struct result result = file_read_text(path, MAX_PIN, &text);
    THEN(result, parse(pin, (char *)text.bytes, input_name(path)));
    blob_free(&text);
    return result;
}

static struct result take_text(struct pin *pin, char *text)
{
    if (!text || !*text)
        return fail(RPMC_E_ARGUMENT, "the token needs a PIN; give --pin-file FILE, pin-source=FILE "
                                     "in the URI, or " PIN_VARIABLE);
    struct result result = set(pin, text);
    explicit_bzero(text, strlen(text)); /* which also takes it out of /proc/PID/environ */
    return result;
}

struct token_name token_name_of(const void *description, size_t size)
{
    struct token_name name;
    crypto_generichash(name.bytes, sizeof name.bytes, description, size, NULL, 0);
    return name;
}

static bool is_same_token(const struct token_name *a, const struct token_name *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

/* A typed PIN is kept for its token, because nobody is at the terminal when the verifier
 * reloads. */
static struct pin *typed_for(const struct token_name *token)
{
    struct memory *all = memory();
    for (size_t i = 0; i < MAX_TYPED; i++) {
        if (!all->typed[i].pin.size)
            all->typed[i].token = *token;
        if (is_same_token(&all->typed[i].token, token))
            return &all->typed[i].pin;
    }
    return NULL;
}

struct result pin_read(struct pin *pin, const char *path, const struct token_name *token)
{
    char *text = getenv(PIN_VARIABLE);
    if (path && !is_standard_stream(path))
        return read_file(pin, path);
    struct pin *once = path ? &memory()->from_input : &memory()->from_variable;
    if (!path && !text && isatty(STDIN_FILENO) && typed_for(token)) {
        once = typed_for(token);
        text = once->size ? NULL : getpass("PIN of the token: ");
    }
    if (!once->size)
        TRY(path ? read_file(once, path) : take_text(once, text));
    *pin = *once;
    return SUCCESS;
}

/* Returns the trial of this PIN on this token, or the next free one, made ready for it. */
static struct trial *trial_of(const struct pin *pin, const struct token_name *token)
{
    struct memory *all = memory();
    struct trial wanted = {.token = *token};
    size_t i = 0;
    crypto_generichash(wanted.digest, sizeof wanted.digest, pin->bytes, pin->size, token->bytes,
                       sizeof token->bytes);
    while (i < all->count &&
           sodium_memcmp(all->trials[i].digest, wanted.digest, sizeof wanted.digest))
        i++;
    if (i == all->count && i < MAX_TRIALS)
        all->trials[i] = wanted;
    sodium_memzero(&wanted, sizeof wanted);
    return i < MAX_TRIALS ? &all->trials[i] : NULL;
}

static bool is_made(const struct trial *trial)
{
    return trial < memory()->trials + memory()->count;
}

bool pin_is_proven(const struct pin *pin, const struct token_name *token)
{
    const struct trial *trial = trial_of(pin, token);
    return trial && trial->is_right;
}

/* Names the empty file that says this token refused a PIN. It lies in the state directory that
 * systemd gives the verifier, so it outlasts reboots. Returns NULL if there is no such directory.
 */
static char *marker_of(const struct token_name *token)
{
    const char *state = getenv("STATE_DIRECTORY");
    return state ? format_text("%.*s/pin-refused-%s", (int)strcspn(state, ":"), state,
                               hex_of(token->bytes, 4).text)
                 : NULL;
}

struct result pin_check_usable(const struct pin *pin, const struct token_name *token)
{
    const struct trial *trial = trial_of(pin, token);
    if (!trial || (is_made(trial) && !trial->is_right))
        return fail(RPMC_E_BAD_KEY,
                    "the token has refused this PIN, so it is not tried again; correct it");
    for (size_t i = 0; i < memory()->count; i++)
        if (is_same_token(&memory()->trials[i].token, token))
            return SUCCESS; /* this run wrote any marker itself, for another PIN */
    char *marker = marker_of(token);
    struct result result = SUCCESS;
    if (marker && access(marker, F_OK) == 0)
        result =
            fail(RPMC_E_BAD_KEY,
                 "the token refused the PIN of an earlier run; correct it, then remove %s", marker);
    free(marker);
    return result;
}

void pin_remember(const struct pin *pin, const struct token_name *token, bool is_right)
{
    struct memory *all = memory();
    struct trial *trial = trial_of(pin, token);
    char *marker = marker_of(token);
    if (trial) {
        all->count += !is_made(trial);
        trial->is_right = is_right;
    }
    if (marker && is_right)
        unlink(marker);
    else if (marker)
        file_write(marker, 0, "", 0); /* if that fails, the exit code still stops a restart */
    free(marker);
}
