#include "config.h"

#include "common/io/file.h"

#include <flashio/programmer.h>
#include <rpmc/counter.h>

#include <ctype.h>
#include <errno.h>
#include <ini.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"
#define BLANKS " \t\f\v"
#define MAX_SECTION 49
#define SECTIONS "[device], [service], [attest] or [component NAME]"

struct kept_text {
    struct kept_text *next;
    char *text;
};

struct parser {
    struct config *config;
    const char *rest;
    unsigned line;
    struct result result;
    unsigned failed_line;
};

static char *keep(struct config *config, char *text)
{
    struct kept_text *kept = allocate(sizeof *kept);
    *kept = (struct kept_text){config->texts, text};
    config->texts = kept;
    return text;
}

char *config_keep(struct config *config, const char *text)
{
    return keep(config, format_text("%s", text));
}

void config_free(struct config *config)
{
    while (config->texts) {
        struct kept_text *kept = config->texts;
        config->texts = kept->next;
        free(kept->text);
        free(kept);
    }
}

static const char *as_path(struct config *config, const char *value)
{
    const char *slash = strrchr(config->path, '/');
    if (value[0] == '/')
        return value;
    return keep(config,
                slash ? format_text("%.*s/%s", (int)(slash - config->path), config->path, value)
                      : format_text("./%s", value));
}

/* A simulated chip is made on first use, so a path from the working directory would give each
 * caller a blank chip of its own. */
static const char *as_programmer(struct config *config, const char *value)
{
    size_t length = 0;
    const char *file = flashio_programmer_parameter(value, "sim", "file", &length);
    if (!file)
        return value;
    return keep(config, format_text("%.*s%s", (int)(file - value), value, as_path(config, file)));
}

static struct result set_twice(const char *key)
{
    return fail(RPMC_E_ARGUMENT, "'%s' is set a second time; keep one", key);
}

static struct result set_text(const char **setting, const char *key, const char *value)
{
    if (*setting)
        return set_twice(key);
    *setting = value;
    return SUCCESS;
}

static struct result set_number(uint32_t *setting, bool *is_set, const char *key, const char *value,
                                uint32_t max)
{
    if (*is_set)
        return set_twice(key);
    *is_set = true;
    return parse_number(value, key, max, setting);
}

static struct result unknown_key(const char *key, const char *known)
{
    return fail(RPMC_E_ARGUMENT, "unknown key '%s'; this section takes %s", key, known);
}

static struct result set_device(struct config *config, const char *key, const char *value)
{
    if (strcmp(key, "programmer") == 0)
        return set_text(&config->programmer, key, as_programmer(config, value));
    if (strcmp(key, "part") == 0)
        return set_text(&config->part, key, value);
    if (strcmp(key, "credential") == 0)
        return set_text(&config->credential, key, as_path(config, value));
    return unknown_key(key, "programmer, part and credential");
}

static struct result set_service(struct config *config, const char *key, const char *value)
{
    if (strcmp(key, "socket") == 0)
        return set_text(&config->socket, key, as_path(config, value));
    if (strcmp(key, "commit_user") == 0)
        return list_add(&config->committers.users, value, "users");
    if (strcmp(key, "commit_group") == 0)
        return list_add(&config->committers.groups, value, "groups");
    if (strcmp(key, "flash_user") == 0)
        return list_add(&config->flash_readers.users, value, "users");
    if (strcmp(key, "flash_group") == 0)
        return list_add(&config->flash_readers.groups, value, "groups");
    return unknown_key(key, "socket, commit_user, commit_group, flash_user and flash_group");
}

static struct result set_attest(struct config *config, const char *key, const char *value)
{
    struct attest_config *attest = &config->attest;
    if (strcmp(key, "verifier") == 0) {
        char *url = config_keep(config, value);
        TRY(attest_check_verifier(url));
        return set_text(&attest->verifier, key, url);
    }
    if (strcmp(key, "serial") == 0)
        return set_text(&attest->serial, key, value);
    if (strcmp(key, "ca") == 0)
        return set_text(&attest->ca, key, as_path(config, value));
    if (strcmp(key, "directory") == 0)
        return set_text(&attest->directory, key, as_path(config, value));
    if (strcmp(key, "spread") == 0)
        return set_number(&attest->spread, &attest->has_spread, key, value, MAX_ATTEST_SECONDS);
    if (strcmp(key, "interval") != 0)
        return unknown_key(key, "verifier, serial, ca, interval, spread and directory");
    TRY(set_number(&attest->interval, &attest->has_interval, key, value, MAX_ATTEST_SECONDS));
    if (attest->interval == 0)
        return fail(RPMC_E_ARGUMENT, "'interval' is 0; give the seconds between attestations");
    return SUCCESS;
}

static struct result set_state(struct config *config, struct state_config *state, const char *key,
                               const char *value)
{
    if (strcmp(key, "store") == 0)
        return set_text(&state->store, key, as_path(config, value));
    if (strcmp(key, "read_user") == 0)
        return list_add(&state->readers.users, value, "users");
    if (strcmp(key, "read_group") == 0)
        return list_add(&state->readers.groups, value, "groups");
    if (strcmp(key, "write_user") == 0)
        return list_add(&state->writers.users, value, "users");
    if (strcmp(key, "write_group") == 0)
        return list_add(&state->writers.groups, value, "groups");
    return unknown_key(key, "counter, trust, trust_up_to, vendor, class, max_step, store, "
                            "read_user, read_group, write_user and write_group");
}

static char *unquote(char *text)
{
    text = text_trim(text);
    size_t length = strlen(text);
    if (length < 2 || !strchr("\"'", text[0]) || text[length - 1] != text[0])
        return text;
    text[length - 1] = '\0';
    return text + 1;
}

static struct result set_trust_up_to(struct config *config, struct component *component,
                                     const char *key, const char *value)
{
    uint32_t ceiling = 0;
    const char *file = NULL;
    TRY(ceiling_parse(value, key, &ceiling, &file));
    return component_trust_up_to(component, as_path(config, unquote(config_keep(config, file))),
                                 ceiling);
}

static struct result set_component(struct config *config, struct component *component,
                                   const char *key, const char *value)
{
    if (strcmp(key, "counter") == 0)
        return set_number(&component->counter, &component->has_counter, key, value,
                          RPMC_MAX_COUNTERS - 1);
    if (strcmp(key, "max_step") == 0)
        return set_number(&component->max_step, &component->has_max_step, key, value, UINT32_MAX);
    if (strcmp(key, "trust") == 0)
        return list_add(&component->trust, as_path(config, value), "trusted keys");
    if (strcmp(key, "trust_up_to") == 0)
        return set_trust_up_to(config, component, key, value);
    if (strcmp(key, "vendor") == 0 || strcmp(key, "vid") == 0)
        return set_text(&component->vendor, key, value);
    if (strcmp(key, "class") == 0 || strcmp(key, "cid") == 0)
        return set_text(&component->class, key, value);
    return set_state(config, &config->states[component - config->components], key, value);
}

static size_t component_index(const struct config *config, const char *name)
{
    size_t index = 0;
    while (index < config->component_count && strcasecmp(config->components[index].name, name) != 0)
        index++;
    return index;
}

static struct result find_or_add(struct config *config, const char *name,
                                 struct component **component)
{
    size_t index = component_index(config, name);
    if (!*name || name[strspn(name, NAME_CHARACTERS)] || strlen(name) > MAX_COMPONENT_NAME)
        return fail(RPMC_E_ARGUMENT,
                    "'%s' cannot name a component; use up to %d letters, digits, dots and dashes",
                    name, MAX_COMPONENT_NAME);
    if (index == MAX_COMPONENTS)
        return fail(RPMC_E_ARGUMENT, "there are too many components; keep to %d", MAX_COMPONENTS);
    if (index == config->component_count)
        config->components[config->component_count++] =
            (struct component){.name = name, .max_step = RPMC_DEFAULT_MAX_STEP};
    *component = &config->components[index];
    return SUCCESS;
}

/* Leaves `component` alone for the other sections. */
static struct result enter(struct config *config, char *section, struct component **component)
{
    static const char prefix[] = "component";
    if (strcasecmp(section, "device") == 0 || strcasecmp(section, "service") == 0 ||
        strcasecmp(section, "attest") == 0)
        return SUCCESS;
    if (strncasecmp(section, prefix, strlen(prefix)) != 0 ||
        !strchr(" \t.:", section[strlen(prefix)]))
        return fail(RPMC_E_ARGUMENT, "unknown section [%s]; use " SECTIONS, section);
    char *name = section + strlen(prefix);
    return find_or_add(config, unquote(*name ? name + 1 : name), component);
}

static struct result set(struct config *config, char *section, char *key, const char *value)
{
    struct component *component = NULL;
    for (char *at = key; *at; at++)
        *at = (char)(*at == '-' ? '_' : tolower((unsigned char)*at));
    if (!*section)
        return fail(RPMC_E_ARGUMENT, "'%s' is in no section; put it under " SECTIONS, key);
    if (!*value)
        return fail(RPMC_E_ARGUMENT, "'%s' has no value; give it one, or remove the line", key);
    if (!text_is_plain(value))
        return fail(RPMC_E_ARGUMENT, "'%s' is not plain UTF-8 text; save the file as UTF-8", key);
    TRY(enter(config, section, &component));
    if (component)
        return set_component(config, component, key, value);
    if (strcasecmp(section, "attest") == 0)
        return set_attest(config, key, value);
    return strcasecmp(section, "device") == 0 ? set_device(config, key, value)
                                              : set_service(config, key, value);
}

static void record(struct parser *parser, struct result result)
{
    parser->result = result;
    parser->failed_line = parser->line;
}

static int on_setting(void *context, const char *section, const char *key, const char *value)
{
    struct parser *parser = context;
    struct config *config = parser->config;
    record(parser,
           set(config, text_trim(config_keep(config, section)), text_trim(config_keep(config, key)),
               unquote(config_keep(config, value ? value : ""))));
    return 1;
}

/* inih would pass over a section without settings, drop what follows the bracket, and cut a long
 * name short. */
static struct result check_section_line(struct config *config, const char *line)
{
    struct component *component = NULL;
    const char *end = strchr(line, ']');
    if (line[0] != '[' || !end)
        return SUCCESS;
    int length = (int)(end - line) - 1;
    if (end[1 + strspn(end + 1, BLANKS)] || length > MAX_SECTION)
        return fail(RPMC_E_ARGUMENT, "put the [section] alone on its line, and keep it to %d bytes",
                    MAX_SECTION);
    return enter(config, text_trim(keep(config, format_text("%.*s", length, line + 1))),
                 &component);
}

/* Gives inih one line without its indentation, which it would take for a continued value, and
 * without a # comment after a setting, which it would take for part of the value. */
static char *next_line(char *line, int size, void *context)
{
    struct parser *parser = context;
    if (!*parser->rest || parser->result.code != RPMC_OK)
        return NULL;
    const char *start = parser->rest + strspn(parser->rest, BLANKS);
    size_t length = strcspn(start, "\n");
    parser->rest = start + length + (start[length] == '\n');
    parser->line++;
    for (size_t i = 0; i < length; i++)
        if ((start[i] == '#' || start[i] == ';') &&
            (i == 0 || isblank((unsigned char)start[i - 1])))
            length = i;
    if (length + 3 > (size_t)size) {
        record(parser, fail(RPMC_E_ARGUMENT, "the line is too long; keep to %d bytes", size - 3));
        return NULL;
    }
    memcpy(line, start, length);
    line[length] = '\0';
    record(parser, check_section_line(parser->config, line));
    return line;
}

static struct result check_component(const struct config *config, size_t index)
{
    const struct component *component = &config->components[index];
    const struct state_config *state = &config->states[index];
    bool is_firmware =
        component->trust.count || component->vendor || component->class || component->has_max_step;
    bool is_state = state->store || state->readers.users.count || state->readers.groups.count ||
                    state->writers.users.count || state->writers.groups.count;
    const char *missing = NULL;
    if (is_firmware && is_state)
        return fail(RPMC_E_ARGUMENT,
                    "%s: [component %s] has keys both for firmware and for a state, which one "
                    "counter cannot serve; make it two components",
                    config->path, component->name);
    if (!component->has_counter)
        missing = "'counter'";
    else if (is_state && !state->store)
        missing = "'store'";
    else if (!is_state && !component->trust.count)
        missing = is_firmware ? "'trust'" : "'trust' (for firmware) or 'store' (for a state)";
    if (missing)
        return fail(RPMC_E_ARGUMENT, "%s: [component %s] has no %s; add it", config->path,
                    component->name, missing);
    return SUCCESS;
}

/* Two components on one counter would lock each other out. */
static struct result check_components(const struct config *config)
{
    for (size_t i = 0; i < config->component_count; i++) {
        const struct component *component = &config->components[i];
        TRY(check_component(config, i));
        for (size_t j = 0; j < i; j++)
            if (config->components[j].counter == component->counter)
                return fail(
                    RPMC_E_ARGUMENT,
                    "%s: components %s and %s share counter %u, so raising it for one would "
                    "lock out the other; give each its own",
                    config->path, config->components[j].name, component->name, component->counter);
    }
    return SUCCESS;
}

struct result config_parse(struct config *config, const char *path, const char *text)
{
    struct parser parser = {.config = config, .rest = text};
    config->path = path;
    int bad_line = ini_parse_stream(next_line, &parser, on_setting, &parser);
    if (bad_line != 0)
        return fail(RPMC_E_ARGUMENT,
                    "%s, line %d: this is not a [section], a key = value, or a # comment", path,
                    bad_line);
    if (parser.result.code != RPMC_OK)
        return fail(RPMC_E_ARGUMENT, "%s, line %u: %s", path, parser.failed_line,
                    parser.result.message.text);
    return check_components(config);
}

struct result config_read(struct config *config, const char *path)
{
    struct blob text = {0};
    config->path = path ? path : RPMC_DEFAULT_CONFIG;
    if (!path && access(config->path, F_OK) != 0 && errno == ENOENT)
        return SUCCESS;
    struct result result = file_read_text(config->path, SMALL_FILE_LIMIT, &text);
    THEN(result, config_parse(config, config->path, (const char *)text.bytes));
    blob_free(&text);
    return result;
}

struct result config_component(const struct config *config, const char *name,
                               const struct component **component)
{
    size_t index = component_index(config, name);
    if (index == config->component_count)
        return fail(RPMC_E_ARGUMENT,
                    "the configuration has no [component %s]; check the name, or add it there",
                    name);
    *component = &config->components[index];
    return SUCCESS;
}

const struct state_config *config_state(const struct config *config,
                                        const struct component *component)
{
    const struct state_config *state = &config->states[component - config->components];
    return state->store ? state : NULL;
}
