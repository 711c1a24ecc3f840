#include "json.h"

#include <malloc.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define DOCUMENT_VERSION 1U

static void *take_memory(size_t size)
{
    return or_die(malloc(size ? size : 1));
}

static void wipe_and_free(void *memory)
{
    if (memory)
        sodium_memzero(memory, malloc_usable_size(memory));
    free(memory);
}

void json_wipe_on_free(void)
{
    json_set_alloc_funcs(take_memory, wipe_and_free);
}

void put_text(json_t *object, const char *key, const char *text)
{
    json_t *value = text ? json_string(text) : json_null();
    if (!value) { /* not UTF-8, as a file name need not be */
        char *copy = format_text("%s", text);
        text_sanitise(copy);
        value = json_string(copy);
        free(copy);
    }
    json_object_set_new(object, key, value);
}

void put_hex(json_t *object, const char *key, const uint8_t *bytes, size_t size)
{
    struct blob text = blob_make(2 * size);
    sodium_bin2hex((char *)text.bytes, text.size + 1, bytes, size);
    put_text(object, key, size ? (const char *)text.bytes : NULL);
    blob_free(&text);
}

void put_number(json_t *object, const char *key, int64_t number)
{
    json_object_set_new(object, key, json_integer(number));
}

void put_flag(json_t *object, const char *key, bool flag)
{
    json_object_set_new(object, key, json_boolean(flag));
}

void put_numbers(json_t *object, const char *key, const uint32_t *numbers, size_t count)
{
    json_t *array = count ? json_array() : json_null();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_integer(numbers[i]));
    json_object_set_new(object, key, array);
}

void put_warning(json_t *report, const char *format, ...)
{
    char text[MAX_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_sanitise(text);
    if (!json_is_array(json_object_get(report, "warnings")))
        json_object_set_new(report, "warnings", json_array());
    json_array_append_new(json_object_get(report, "warnings"), json_string(text));
}

void put_outcome(json_t *object, struct result result)
{
    put_flag(object, "ok", result.code == RPMC_OK);
    if (result.code == RPMC_OK)
        return;
    put_text(object, "error", rpmc_result_name(result.code));
    put_text(object, "message", result.message.text);
}

const char *get_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

bool get_u32(const json_t *object, const char *key, uint32_t *number)
{
    const json_t *member = json_object_get(object, key);
    json_int_t value = json_integer_value(member);
    if (!json_is_integer(member) || value < 0 || value > UINT32_MAX)
        return false;
    *number = (uint32_t)value;
    return true;
}

long long get_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

struct result parse_object(const uint8_t *bytes, size_t size, const char *name, json_t **object)
{
    json_error_t error;
    *object = json_loadb((const char *)bytes, size, JSON_REJECT_DUPLICATES, &error);
    sodium_memzero(error.text, sizeof error.text);
    if (json_is_object(*object))
        return SUCCESS;
    json_decref(*object);
    *object = NULL;
    return fail(RPMC_E_ARGUMENT,
                "%s is not a JSON object (line %d); is it whole, and the right one?", name,
                error.line > 0 ? error.line : 1);
}

struct result read_object(const char *path, json_t **object)
{
    struct blob text = {0};
    struct result result = file_read_text(path, SMALL_FILE_LIMIT, &text);
    THEN(result, parse_object(text.bytes, text.size, input_name(path), object));
    blob_free(&text);
    return result;
}

/* Dumping is slow, so a text of the usual size is made only once. */
struct blob dump_object(const json_t *object, bool indented)
{
    char draft[2048];
    size_t flags = indented ? JSON_INDENT(2) : 0;
    size_t size = json_dumpb(object, draft, sizeof draft, flags);
    struct blob text = blob_make(size + 1);
    if (size <= sizeof draft)
        memcpy(text.bytes, draft, size);
    else
        json_dumpb(object, (char *)text.bytes, size, flags);
    sodium_memzero(draft, sizeof draft);
    text.bytes[size] = '\n';
    return text;
}

json_t *document_new(const char *format)
{
    json_t *object = json_object();
    put_text(object, "format", format);
    put_number(object, "version", DOCUMENT_VERSION);
    return object;
}

struct result document_check(const json_t *object, const char *format, const char *name,
                             enum rpmc_result code)
{
    const char *found = get_text(object, "format");
    uint32_t version = 0;
    if (!found || strcmp(found, format) != 0)
        return fail(code, "%s is not an %s document; is it the right one?", name, format);
    if (!get_u32(object, "version", &version))
        return fail(code, "%s has no whole number as its version; use it unedited", name);
    if (version != DOCUMENT_VERSION)
        return fail(code, "%s has format version %u, and this release reads %u; use a newer one",
                    name, version, DOCUMENT_VERSION);
    return SUCCESS;
}
