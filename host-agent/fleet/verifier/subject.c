#include "subject.h"

#include "common/base/heap.h"

#include <regex.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define PREFIX "urn:rpmc:serial:"
#define UNESCAPED "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~:"

/* The grammar of RFC 3986, without hosts in brackets. */
#define CHARACTER_OR(others) "([-A-Za-z0-9._~!$&'()*+,;=" others "]|%[0-9A-Fa-f]{2})"
#define SCHEME "[A-Za-z][-A-Za-z0-9+.]*"
#define AUTHORITY "(" CHARACTER_OR(":") "*@)?" CHARACTER_OR("") "*(:[0-9]*)?"
#define PATH CHARACTER_OR(":@/") "*"
#define HIERARCHY "(//" AUTHORITY "(/" PATH ")?|/?(" CHARACTER_OR(":@") PATH ")?)"
#define QUERY_OR_FRAGMENT CHARACTER_OR(":@/?") "*"
#define URI "^" SCHEME ":" HIERARCHY "([?]" QUERY_OR_FRAGMENT ")?(#" QUERY_OR_FRAGMENT ")?$"

static bool is_uri(const char *text)
{
    regex_t pattern;
    or_die(regcomp(&pattern, URI, REG_EXTENDED | REG_NOSUB) == 0 ? &pattern : NULL);
    bool matches = regexec(&pattern, text, 0, NULL, 0) == 0;
    regfree(&pattern);
    return matches;
}

char *subject_of(const char *serial)
{
    /* A serial that looks like one of our URNs could otherwise pass for another unit. */
    bool has_prefix = strncasecmp(serial, PREFIX, strlen(PREFIX)) == 0;
    if (!strchr(serial, ':') || (!has_prefix && is_uri(serial)))
        return format_text("%s", serial);
    char *urn = NULL;
    size_t size = 0;
    FILE *text = or_die(open_memstream(&urn, &size));
    fputs(PREFIX, text);
    for (const char *at = serial; *at; at++)
        fprintf(text, strchr(UNESCAPED, *at) ? "%c" : "%%%02X", (unsigned char)*at);
    fclose(text);
    return or_die(urn);
}
