/* A server's log, on standard error. The server drops lines that nobody reads. */
#ifndef COMMON_LOG_H
#define COMMON_LOG_H

#include "common/formats/json.h"

/* Starts an entry, with its "time" and "event". */
json_t *log_entry(const char *event);

/* Writes it as one line of JSON in ASCII, and frees it. */
void log_write(json_t *entry);

/* A line for people. */
void log_note(const char *text);

uint64_t log_dropped_lines(void);

#endif
