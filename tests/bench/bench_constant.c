/* The verifier's HTTP server with nothing behind it: every challenge is the same, and all evidence
 * gets the same answer. It announces its address as `rpmc-fleet serve --json` does.
 *
 *     bench_constant CHALLENGE [CERTIFICATE KEY] --listen HOST:PORT --json */
#include "bench.h"
#include "fleet/verifier/http.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

static struct answer answer(void *context, const struct request *request)
{
    const char *text = strcmp(request->path, "/v1/challenges") == 0
                           ? context
                           : "{\"ok\": true, \"serial\": \"U00000001\", \"counters\": [7, 7, 7, 7],"
                             " \"token\": null}\n";
    struct blob body = blob_make(strlen(text));
    memcpy(body.bytes, text, body.size);
    return (struct answer){200, "application/json", NULL, body};
}

int main(int argc, char **argv)
{
    struct blob challenge = {0};
    MUST(argc == 5 || argc == 7 ? RPMC_OK : RPMC_E_ARGUMENT);
    MUST(file_read(argv[1], SMALL_FILE_LIMIT, &challenge).code);
    struct tls tls = {argv[2], argv[3], PTHREAD_MUTEX_INITIALIZER, NULL};
    struct http http = {.answer = answer,
                        .context = challenge.bytes,
                        .threads = 1,
                        .max_connections = 1024,
                        .max_per_address = 1024,
                        .idle_seconds = 10,
                        .tls = argc == 7 ? &tls : NULL};
    if (http.tls)
        MUST(tls_load(&tls).code);
    signal(SIGPIPE, SIG_IGN);
    MUST(http_start(&http, argv[argc - 2]).code);
    printf("{\"listen\": \"%s\"}\n", http.listener.name);
    fflush(stdout);
    pause();
    return 0;
}
