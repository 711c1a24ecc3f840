#include "routes.h"

#include "common/cli/cli.h"

#include <microhttpd.h>
#include <string.h>

struct request {
    const struct verifier *verifier;
    struct ledger *ledger;
    json_t *body;
    json_t *reply;
};

static enum rpmc_result get_health(struct request *request)
{
    int64_t now = 0;
    TRY(ledger_now(request->ledger, &now));
    TRY(master_check_alive(request->verifier->master));
    put_outcome(request->reply, RPMC_OK);
    return RPMC_OK;
}

static enum rpmc_result post_challenge(struct request *request)
{
    const char *serial = get_text(request->body, "serial");
    const json_t *nonce = json_object_get(request->body, "nonce");
    json_t *challenge = NULL;
    if (!serial || (nonce && !json_is_string(nonce) && !json_is_null(nonce)))
        return fail(RPMC_E_ARGUMENT,
                    "send {\"serial\": \"...\"}, with a \"nonce\" string if wanted");
    TRY(verifier_challenge(request->verifier, request->ledger, serial, json_string_value(nonce),
                           &challenge));
    json_object_update_new(request->reply, challenge);
    return RPMC_OK;
}

static enum rpmc_result post_evidence(struct request *request)
{
    put_outcome(request->reply, RPMC_OK);
    return verifier_verify(request->verifier, request->ledger, request->body, NULL, request->reply);
}

static const struct route {
    const char *method;
    const char *path;
    enum rpmc_result (*run)(struct request *request);
} routes[] = {
    {MHD_HTTP_METHOD_GET, "/v1/health", get_health},
    {MHD_HTTP_METHOD_POST, "/v1/challenges", post_challenge},
    {MHD_HTTP_METHOD_POST, "/v1/evidence", post_evidence},
};

static struct answer refusal(unsigned status, enum rpmc_result result)
{
    struct answer answer = {.status = status, .body = json_object()};
    put_outcome(answer.body, result);
    return answer;
}

static struct answer answer_for(enum rpmc_result result)
{
    if (result == RPMC_E_STALE_CHALLENGE)
        return refusal(MHD_HTTP_CONFLICT, result);
    if (rpmc_result_kind_of(result) == RPMC_KIND_VERDICT)
        return refusal(MHD_HTTP_FORBIDDEN, result);
    if (result == RPMC_E_ARGUMENT)
        return refusal(MHD_HTTP_BAD_REQUEST, result);
    /* The particulars name hosts and files, so they are for the log alone. */
    note("%s", failure_message(result));
    return refusal(MHD_HTTP_SERVICE_UNAVAILABLE,
                   fail(result == RPMC_E_CRYPTO ? RPMC_E_CRYPTO : RPMC_E_LEDGER,
                        "the verifier cannot work just now; try again later"));
}

static enum rpmc_result run(struct site *site, const struct route *route, struct request *request,
                            const uint8_t *body, size_t size)
{
    if (strcmp(route->method, MHD_HTTP_METHOD_POST) == 0)
        TRY(parse_object(body, size, "the body", &request->body));
    TRY(pool_take(&site->pool, &request->ledger));
    enum rpmc_result result = route->run(request);
    pool_give(&site->pool, request->ledger);
    return result;
}

struct answer routes_answer(struct site *site, const char *method, const char *path,
                            const uint8_t *body, size_t size)
{
    const struct route *route = routes;
    while (route < routes + COUNT(routes) && strcmp(route->path, path) != 0)
        route++;
    if (route == routes + COUNT(routes))
        return refusal(MHD_HTTP_NOT_FOUND,
                       fail(RPMC_E_ARGUMENT, "there is no such route; use /v1/challenges, "
                                             "/v1/evidence or /v1/health"));
    if (strcmp(route->method, strcmp(method, "HEAD") == 0 ? "GET" : method) != 0) {
        struct answer answer = refusal(MHD_HTTP_METHOD_NOT_ALLOWED,
                                       fail(RPMC_E_ARGUMENT, "this route takes %s", route->method));
        answer.allow = route->method;
        return answer;
    }
    struct request request = {.verifier = &site->verifier, .reply = json_object()};
    failure_clear();
    enum rpmc_result result = run(site, route, &request, body, size);
    json_decref(request.body);
    if (result == RPMC_OK)
        return (struct answer){.status = MHD_HTTP_OK, .body = request.reply};
    json_decref(request.reply);
    return answer_for(result);
}

struct answer routes_too_large(void)
{
    return refusal(MHD_HTTP_CONTENT_TOO_LARGE,
                   fail(RPMC_E_ARGUMENT, "the body is too large; keep to %d bytes", MAX_BODY));
}
