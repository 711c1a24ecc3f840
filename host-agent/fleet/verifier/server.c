#include "server.h"

#include "common/cli/cli.h"
#include "common/cli/log.h"
#include "fleet/ledger/pinned_keys.h"
#include "routes.h"

#include <sys/resource.h>
#include <unistd.h>

#define DEFAULT_ADDRESS "127.0.0.1:8260"
#define METRICS_CONNECTIONS 32
#define STOP_GRACE_MS 1000 /* for the requests that are under way */

/* SQLite gets longer, because an import locks the whole ledger while it writes. */
#define POSTGRES_WAIT_SECONDS 5
#define SQLITE_WAIT_SECONDS 20

struct server {
    const struct args *args;
    struct site site;
    struct tls tls;
    struct http api;
    struct http metrics;
    int stop_fd;
    int reload_fd;
};

static struct result read_options(struct server *server)
{
    const struct args *args = server->args;
    struct http *api = &server->api;
    TRY(arg_number(args, "max-connections", 1, 100000, &api->max_connections));
    api->max_per_address = (api->max_connections + 3) / 4;
    TRY(arg_number(args, "max-per-address", 1, 100000, &api->max_per_address));
    TRY(arg_number(args, "idle-timeout", 1, 3600, &api->idle_seconds));
    if (!server->tls.certificate_path != !server->tls.key_path)
        return fail(RPMC_E_ARGUMENT, "TLS needs both --tls-cert and --tls-key; give the other too");
    api->tls = server->tls.key_path ? &server->tls : NULL;
    return api->tls ? tls_load(api->tls) : SUCCESS;
}

/* Checks --ledger and --master-key at the start. Later, a wrong one would look like bad
 * evidence. */
static struct result check_ledger(const struct verifier *verifier)
{
    struct ledger *ledger = NULL;
    struct result result = ledger_open(&ledger, &verifier->ledger, LEDGER_WRITE);
    for (size_t i = 0; result.code == RPMC_OK && i < verifier->keys.count; i++) {
        const struct master *master = verifier->keys.masters[i];
        struct key_standing key = {0};
        result = pinned_keys_look_up(ledger, master->fingerprint, &key);
        if (key.others_have_units && !key.has_units && !key.is_pinned)
            note("no unit in the ledger has the master key %s; check --master-key",
                 master_name(master).text);
    }
    ledger_close(ledger);
    return result;
}

static void open_pool(struct site *site, const struct args *args)
{
    struct ledger_options options = site->verifier.ledger;
    if (!arg(args, "wait"))
        options.wait_seconds =
            ledger_is_on_server(options.location) ? POSTGRES_WAIT_SECONDS : SQLITE_WAIT_SECONDS;
    pool_init(&site->pool, &options);
}

/* The usual soft limit of 1024 descriptors is less than the connections need. */
static void allow_all_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* A thread waits only for the ledger, never for a client, so there is one for each connection
 * that the ledger can put to use. */
static struct result start(struct server *server)
{
    const char *address = arg(server->args, "listen");
    const char *metrics_address = arg(server->args, "metrics-listen");
    allow_all_descriptors();
    if (metrics_address)
        TRY(http_start(&server->metrics, metrics_address));
    server->api.threads = pool_useful_size(&server->site.pool);
    TRY(http_start(&server->api, address ? address : DEFAULT_ADDRESS));
    json_t *fields = json_object();
    if (metrics_address) {
        put_text(fields, "metrics_listen", server->metrics.listener.name);
        note("metrics are at http://%s/metrics", server->metrics.listener.name);
    }
    announce_with("listen", server->api.listener.name, fields);
    json_decref(fields);
    return SUCCESS;
}

static void record_reload(struct server *server, const char *what, struct result result)
{
    json_t *entry = log_entry("reload");
    put_text(entry, "what", what);
    put_outcome(entry, result);
    log_write(entry);
    server->site.metrics.reload_failures += result.code != RPMC_OK;
}

/* Whether any of these options names standard input, which cannot be read again on a reload. */
static bool reads_input(const struct args *args, const char *names)
{
    for (size_t i = 0; i < args->option_count; i++)
        if (names_include(names, args->options[i].spec->name) &&
            is_standard_stream(args->options[i].value))
            return true;
    return false;
}

static void reload(struct server *server)
{
    struct issuer *issuer = server->site.verifier.issuer;
    if (server->api.tls && !reads_input(server->args, "tls-cert tls-key"))
        record_reload(server, "certificate", tls_load(&server->tls));
    if (issuer && !reads_input(server->args, "sign publish"))
        record_reload(server, "signing keys", issuer_reload(issuer));
}

static struct result serve(struct server *server)
{
    struct site *site = &server->site;
    TRY(watch_reload_signal(&server->reload_fd)); /* before an HSM's module starts threads */
    TRY(read_options(server));
    TRY(verifier_open(&site->verifier, server->args, true));
    TRY(check_ledger(&site->verifier));
    open_pool(site, server->args);
    TRY(watch_stop_signals(&server->stop_fd));
    TRY(start(server));
    while (await_reload(server->reload_fd, server->stop_fd))
        reload(server);
    return SUCCESS;
}

struct result server_run(const struct args *args)
{
    struct server server = {
        .args = args,
        .tls = {arg(args, "tls-cert"), arg(args, "tls-key"), PTHREAD_MUTEX_INITIALIZER, NULL},
        .api = {.answer = routes_answer,
                .context = &server.site,
                .max_connections = 1024,
                .idle_seconds = 10},
        .metrics = {.answer = routes_answer_metrics,
                    .context = &server.site,
                    .threads = 1,
                    .max_connections = METRICS_CONNECTIONS,
                    .max_per_address = METRICS_CONNECTIONS,
                    .idle_seconds = 10},
        .stop_fd = -1,
        .reload_fd = -1};
    struct result result = serve(&server);
    server.site.verifier.cutoff.at = deadline_in(STOP_GRACE_MS);
    http_stop(&server.api);
    http_stop(&server.metrics);
    pool_close(&server.site.pool);
    verifier_close(&server.site.verifier);
    tls_close(&server.tls);
    close(server.stop_fd);
    close(server.reload_fd);
    return result;
}
