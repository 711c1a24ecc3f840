/* Small helpers around Jansson. */
#ifndef COMMON_JSON_H
#define COMMON_JSON_H

#include "common/io/file.h"

#include <jansson.h>

/* Makes Jansson wipe what it frees, since credentials pass through it. Call it first. */
void json_wipe_on_free(void);

/* NULL text, and a size of 0, become null. */
void put_text(json_t *object, const char *key, const char *text);
void put_hex(json_t *object, const char *key, const uint8_t *bytes, size_t size);
void put_number(json_t *object, const char *key, int64_t number);
void put_flag(json_t *object, const char *key, bool flag);
void put_numbers(json_t *object, const char *key, const uint32_t *numbers, size_t count);

/* Adds a line to the report's "warnings". A command's are printed on standard error at its end. */
__attribute__((format(printf, 2, 3))) void put_warning(json_t *report, const char *format, ...);

/* Adds "ok", and for a failure "error" and "message". */
void put_outcome(json_t *object, struct result result);

/* Returns NULL unless the member is a string. */
const char *get_text(const json_t *object, const char *key);

/* Returns false, leaving `number` alone, unless the member is an integer that fits. */
bool get_u32(const json_t *object, const char *key, uint32_t *number);

/* Returns an integer member, or 0, for printing. */
long long get_number(const json_t *object, const char *key);

/* Parses one object. The message never quotes the text. */
struct result parse_object(const uint8_t *bytes, size_t size, const char *name, json_t **object);

/* Reads a small file, in any encoding that text_decode takes. */
struct result read_object(const char *path, json_t **object);

/* Returns the text, indented or on one line, with a newline at its end. */
struct blob dump_object(const json_t *object, bool indented);

/* Starts a stored document: {"format": format, "version": 1}. */
json_t *document_new(const char *format);

/* Fails with `code` unless `object` is such a document. */
struct result document_check(const json_t *object, const char *format, const char *name,
                             enum rpmc_result code);

#endif
