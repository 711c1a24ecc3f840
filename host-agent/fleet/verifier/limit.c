#include "limit.h"

#include "common/cli/log.h"

static const struct {
    const char *name;
    const char *option;
    const char *message;
} limits[LIMIT_KINDS] = {
    [LIMIT_CONNECTIONS] = {"max-connections", "--max-connections",
                           "this connection took the last place, so further ones must wait; raise "
                           "--max-connections"},
    [LIMIT_PER_ADDRESS] = {"max-per-address", "--max-per-address",
                           "refused a connection, since its address has too many; raise "
                           "--max-per-address if devices share a proxy or a router"},
    [LIMIT_IDLE] = {"idle-timeout", "--idle-timeout",
                    "closed a connection that stayed silent; raise --idle-timeout if devices need "
                    "longer"},
    [LIMIT_BODY] = {"body", NULL,
                    "refused a body that is larger than any evidence; no option changes this"},
};

const char *limit_name(enum limit limit)
{
    return limits[limit].name;
}

void limit_log(enum limit limit, uint32_t value, const char *client)
{
    json_t *entry = log_entry("limit");
    put_text(entry, "limit", limits[limit].name);
    put_text(entry, "option", limits[limit].option);
    put_number(entry, "value", value);
    put_text(entry, "client", client);
    put_text(entry, "message", limits[limit].message);
    log_write(entry);
}
