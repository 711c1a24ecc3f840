/* serve: the life of the verifier, from its options to SIGTERM. */
#include "common/cli/cli.h"
#include "common/cli/log.h"
#include "fleet/ledger/pinned_keys.h"
#include "fleet/verifier/routes.h"

#include <sys/resource.h>
#include <unistd.h>

#define METRICS_CONNECTIONS 32
#define STOP_GRACE_MS 1000 /* for the requests that are under way */

/* SQLite gets longer, because an import locks the whole ledger while it writes. */
#define POSTGRES_WAIT_SECONDS 5
#define SQLITE_WAIT_SECONDS 20

static TEXT_OPTION(listen_option, "listen", "HOST:PORT", "where to listen",
                   .default_text = "127.0.0.1:8260");
static TEXT_OPTION(metrics_listen_option, "metrics-listen", "HOST:PORT",
                   "where to offer Prometheus metrics, at /metrics");
static TEXT_OPTION(tls_cert_option, "tls-cert", "FILE",
                   "serve HTTPS with this certificate chain, in PEM", .is_input = true);
static TEXT_OPTION(tls_key_option, "tls-key", "FILE", "and this private key", .is_input = true);
static NUMBER_OPTION(max_connections_option, "max-connections", "N", "the most connections at once",
                     RANGE(1, 100000), DEFAULT(1024));
static NUMBER_OPTION(max_per_address_option, "max-per-address", "N",
                     "the most from one address; without it, a quarter of those", RANGE(1, 100000));
static NUMBER_OPTION(idle_timeout_option, "idle-timeout", "SECONDS",
                     "close a connection that is silent for this long", RANGE(1, 3600),
                     DEFAULT(10));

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
    api->max_connections = arg_number(args, &max_connections_option);
    api->max_per_address = (api->max_connections + 3) / 4;
    if (arg_given(args, &max_per_address_option.spec))
        api->max_per_address = arg_number(args, &max_per_address_option);
    api->idle_seconds = arg_number(args, &idle_timeout_option);
    if (!server->tls.certificate_path != !server->tls.key_path)
        return fail(RPMC_E_ARGUMENT, "TLS needs both --tls-cert and --tls-key; give the other too");
    api->tls = server->site.tls = server->tls.key_path ? &server->tls : NULL;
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
    if (!arg_given(args, &wait_option.spec))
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
    const char *address = arg_text(server->args, &listen_option);
    const char *metrics_address = arg_text(server->args, &metrics_listen_option);
    allow_all_descriptors();
    TRY(committer_start(&server->site.committer, &server->site.pool));
    if (metrics_address)
        TRY(http_start(&server->metrics, metrics_address));
    server->api.threads = pool_useful_size(&server->site.pool);
    TRY(http_start(&server->api, address));
    json_t *fields = json_object();
    if (server->api.tls)
        tls_warn(&server->tls, fields);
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
static bool reads_input(const struct args *args, option_list options)
{
    for (; *options; options++)
        for (size_t i = 0; i < args->option_count; i++)
            if (args->options[i].spec == *options && is_standard_stream(args->options[i].value))
                return true;
    return false;
}

static void reload(struct server *server)
{
    struct issuer *issuer = server->site.verifier.issuer;
    if (server->api.tls &&
        !reads_input(server->args, OPTIONS(&tls_cert_option.spec, &tls_key_option.spec)))
        record_reload(server, "certificate", tls_load(&server->tls));
    if (issuer && !reads_input(server->args, OPTIONS(&sign_option.spec, &publish_option.spec)))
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

static struct result run_serve(const struct args *args, json_t *report)
{
    (void)report;
    struct server server = {
        .args = args,
        .tls = {arg_text(args, &tls_cert_option), arg_text(args, &tls_key_option),
                PTHREAD_MUTEX_INITIALIZER, NULL},
        .api = {.answer = routes_answer, .on_limit = routes_on_limit, .context = &server.site},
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
    committer_stop(&server.site.committer);
    http_stop(&server.api);
    http_stop(&server.metrics);
    pool_close(&server.site.pool);
    verifier_close(&server.site.verifier);
    tls_close(&server.tls);
    close(server.stop_fd);
    close(server.reload_fd);
    return result;
}

COMMAND(serve, "serve", "Offer challenge and verify over HTTP",
        "--listen 127.0.0.1:8260 --ledger units.db --master-key master.key",
        .options = OPTIONS(&listen_option.spec, &metrics_listen_option.spec, &tls_cert_option.spec,
                           &tls_key_option.spec, &max_connections_option.spec,
                           &max_per_address_option.spec, &idle_timeout_option.spec,
                           &ttl_option.spec, &min_option.spec, TOKEN_OPTIONS, &publish_option.spec,
                           &station_option.spec),
        .run = run_serve);
