#include "routes.h"

#include "common/base/deadline.h"
#include "common/cli/log.h"

#include <microhttpd.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Anyone may ask for a health check, and each writes to the disk, so their rate is limited. */
#define PROBES_A_SECOND 20

/* Less than Prometheus waits by default. */
#define SCRAPE_WAIT_MS 5000

struct call {
    struct site *site;
    const struct request *request;
    struct ledger *ledger;
    json_t *body;
    json_t *reply;
    struct verification verification;
    bool awaits_commit; /* the answer must be postponed until `submission` is done */
    struct submission submission;
};

typedef struct result call_function(struct call *call);

/* The time counts from the request's arrival, so a queue behind a frozen database drains at once.
 */
static int64_t deadline_of(const struct call *call)
{
    return call->request->arrived_us / 1000 + INT64_C(1000) * call->site->pool.options.wait_seconds;
}

static struct result with_ledger(struct call *call, int64_t deadline, call_function *function)
{
    TRY(pool_take(&call->site->pool, deadline, &call->ledger));
    struct result result = function(call);
    pool_give(&call->site->pool, call->ledger, result);
    return result;
}

static struct result with_body(struct call *call, call_function *function)
{
    TRY(parse_object(call->request->body, call->request->size, "the body", &call->body));
    return with_ledger(call, deadline_of(call), function);
}

static struct result probe(struct call *call)
{
    return ledger_check_writable(call->ledger);
}

static struct result check_ledger(struct call *call, int64_t deadline)
{
    struct probes *probes = &call->site->probes;
    int64_t second = clock_us() / 1000000;
    if (atomic_exchange(&probes->second, second) != second)
        probes->count = 0;
    if (++probes->count > PROBES_A_SECOND && !probes->failed)
        return SUCCESS;
    struct result result = with_ledger(call, deadline, probe);
    probes->failed = result.code != RPMC_OK;
    return result;
}

static struct result check_hsm(const struct verifier *verifier)
{
    TRY(keyring_check_alive(&verifier->keys));
    return issuer_check_alive(verifier->issuer);
}

static struct result get_health(struct call *call)
{
    TRY(check_ledger(call, deadline_of(call)));
    TRY(check_hsm(&call->site->verifier));
    put_outcome(call->reply, SUCCESS);
    return SUCCESS;
}

static struct result get_keys(struct call *call)
{
    json_object_set_new(call->reply, "keys", issuer_keys(call->site->verifier.issuer));
    return SUCCESS;
}

static struct result challenge(struct call *call)
{
    const char *serial = get_text(call->body, "serial");
    const json_t *nonce = json_object_get(call->body, "nonce");
    json_t *document = NULL;
    if (!serial || (nonce && !json_is_string(nonce) && !json_is_null(nonce)))
        return fail(RPMC_E_ARGUMENT,
                    "send {\"serial\": \"...\"}, with a \"nonce\" string if wanted");
    TRY(verifier_challenge(&call->site->verifier, call->ledger, serial, json_string_value(nonce),
                           &document));
    json_object_update_new(call->reply, document);
    return SUCCESS;
}

static struct result post_challenge(struct call *call)
{
    struct result result = with_body(call, challenge);
    metrics_time(&call->site->metrics, TIMED_CHALLENGES, clock_us() - call->request->arrived_us);
    return result;
}

/* The result that the client is told. Our own failures name hosts and files, so only the log has
 * them. */
static enum rpmc_result told_of(enum rpmc_result code)
{
    bool is_theirs = code == RPMC_OK || code == RPMC_E_ARGUMENT ||
                     rpmc_result_kind_of(code) == RPMC_KIND_VERDICT;
    return is_theirs || code == RPMC_E_CRYPTO ? code : RPMC_E_LEDGER;
}

static void record_verdict(const struct call *call, struct result result)
{
    struct metrics *metrics = &call->site->metrics;
    const char *serial = get_text(call->body, "serial");
    const char *cause = get_text(call->reply, "cause");
    int64_t took_us = clock_us() - call->request->arrived_us;
    json_t *entry = log_entry("verdict");
    put_text(entry, "verdict", verdict_name(told_of(result.code)));
    put_text(entry, "serial", serial && strlen(serial) <= MAX_SERIAL ? serial : NULL);
    put_text(entry, "client", call->request->client);
    put_number(entry, "duration_us", took_us);
    if (result.code == RPMC_OK)
        json_object_set(entry, "counters", json_object_get(call->reply, "counters"));
    else
        put_text(entry, "message", result.message.text);
    if (cause)
        put_text(entry, "cause", cause);
    log_write(entry);
    metrics_count_verdict(metrics, told_of(result.code));
    metrics_time(metrics, TIMED_EVIDENCE, took_us);
    metrics->falls += cause && strcmp(cause, CAUSE_FELL) == 0;
}

static struct result commit_alone(struct call *call)
{
    TRY(ledger_accept(call->ledger, &call->verification.acceptance));
    call->site->metrics.lone_commits++;
    return SUCCESS;
}

/* A lone device has nobody to share with, and is spared the hand-over to another thread. */
static struct result appraise(struct call *call)
{
    TRY(verifier_appraise(&call->site->verifier, call->ledger, call->body, NULL,
                          &call->verification));
    call->awaits_commit = !call->request->is_alone;
    return call->awaits_commit ? SUCCESS : commit_alone(call);
}

static struct result conclude(struct call *call, struct result result)
{
    put_outcome(call->reply, SUCCESS);
    result = verifier_conclude(&call->site->verifier, &call->verification, result, call->reply);
    record_verdict(call, result);
    return result;
}

static struct result post_evidence(struct call *call)
{
    struct result result = with_body(call, appraise);
    return call->awaits_commit ? result : conclude(call, result);
}

static const struct route {
    const char *method;
    const char *path;
    call_function *run;
} routes[] = {
    {MHD_HTTP_METHOD_GET, "/v1/health", get_health},
    {MHD_HTTP_METHOD_POST, "/v1/challenges", post_challenge},
    {MHD_HTTP_METHOD_POST, "/v1/evidence", post_evidence},
    {MHD_HTTP_METHOD_GET, "/.well-known/jwks.json", get_keys},
};

/* Takes over `body`. */
static struct answer in_json(unsigned status, json_t *body)
{
    struct answer answer = {status, "application/json", NULL, dump_object(body, false)};
    json_decref(body);
    return answer;
}

static struct answer refusal(unsigned status, struct result result)
{
    json_t *body = json_object();
    put_outcome(body, result);
    return in_json(status, body);
}

static struct answer answer_for(struct site *site, struct result result)
{
    if (result.code == RPMC_E_STALE_CHALLENGE)
        return refusal(MHD_HTTP_CONFLICT, result);
    if (rpmc_result_kind_of(result.code) == RPMC_KIND_VERDICT)
        return refusal(MHD_HTTP_FORBIDDEN, result);
    if (result.code == RPMC_E_ARGUMENT)
        return refusal(MHD_HTTP_BAD_REQUEST, result);
    site->probes.failed = true;
    log_note(result.message.text);
    return refusal(
        MHD_HTTP_SERVICE_UNAVAILABLE,
        fail(told_of(result.code), "the verifier cannot work just now; try again later"));
}

static bool has_method(const struct request *request, const char *method)
{
    return strcmp(method, strcmp(request->method, "HEAD") == 0 ? "GET" : request->method) == 0;
}

static struct answer wrong_method(const char *right)
{
    struct answer answer =
        refusal(MHD_HTTP_METHOD_NOT_ALLOWED, fail(RPMC_E_ARGUMENT, "this route takes %s", right));
    answer.allow = right;
    return answer;
}

/* Frees the call. */
static struct answer end_call(struct call *call, struct result result)
{
    struct answer answer = result.code == RPMC_OK ? in_json(MHD_HTTP_OK, json_incref(call->reply))
                                                  : answer_for(call->site, result);
    json_decref(call->body);
    json_decref(call->reply);
    free(call);
    return answer;
}

static struct answer answer_after_commit(void *context, const struct request *request)
{
    struct call *call = context;
    (void)request;
    struct result result = call->submission.is_settled
                               ? call->submission.result
                               : with_ledger(call, deadline_of(call), commit_alone);
    return end_call(call, conclude(call, result));
}

static void on_committed(void *call)
{
    http_resume(((const struct call *)call)->request);
}

static struct answer await_commit(struct call *call)
{
    call->submission = (struct submission){.acceptance = &call->verification.acceptance,
                                           .deadline = deadline_of(call),
                                           .on_done = on_committed,
                                           .context = call};
    http_postpone(call->request, answer_after_commit, call);
    committer_submit(&call->site->committer, &call->submission);
    return POSTPONED;
}

struct answer routes_answer(void *site, const struct request *request)
{
    const struct route *route = routes;
    if (request->size > MAX_BODY)
        return refusal(MHD_HTTP_CONTENT_TOO_LARGE,
                       fail(RPMC_E_ARGUMENT, "the body is too large; keep to %d bytes", MAX_BODY));
    while (route < routes + COUNT(routes) && strcmp(route->path, request->path) != 0)
        route++;
    if (route == routes + COUNT(routes))
        return refusal(MHD_HTTP_NOT_FOUND,
                       fail(RPMC_E_ARGUMENT, "there is no such route; use /v1/challenges, "
                                             "/v1/evidence, /v1/health or /.well-known/jwks.json"));
    if (!has_method(request, route->method))
        return wrong_method(route->method);
    struct call *call = allocate(sizeof *call);
    *call = (struct call){.site = site, .request = request, .reply = json_object()};
    struct result result = route->run(call);
    return call->awaits_commit ? await_commit(call) : end_call(call, result);
}

void routes_on_limit(void *site, enum limit limit, uint32_t value, const char *client)
{
    ((struct site *)site)->metrics.limit_hits[limit]++;
    limit_log(limit, value, client);
}

struct answer routes_answer_metrics(void *site, const struct request *request)
{
    struct call call = {.site = site, .request = request};
    if (strcmp(request->path, "/metrics") != 0)
        return refusal(MHD_HTTP_NOT_FOUND,
                       fail(RPMC_E_ARGUMENT, "there is no such route; use /metrics"));
    if (!has_method(request, MHD_HTTP_METHOD_GET))
        return wrong_method(MHD_HTTP_METHOD_GET);
    int64_t limit = request->arrived_us / 1000 + SCRAPE_WAIT_MS;
    int64_t deadline = deadline_of(&call) < limit ? deadline_of(&call) : limit;
    struct tls *tls = call.site->tls;
    const struct readings readings = {.ledger_is_up = check_ledger(&call, deadline).code == RPMC_OK,
                                      .hsm_is_up = check_hsm(&call.site->verifier).code == RPMC_OK,
                                      .shared_commits = call.site->committer.commits,
                                      .has_certificate = tls != NULL,
                                      .certificate_expires_at = tls ? tls_expires_at(tls) : 0};
    return (struct answer){MHD_HTTP_OK, METRICS_TYPE, NULL,
                           metrics_print(&call.site->metrics, &readings)};
}
