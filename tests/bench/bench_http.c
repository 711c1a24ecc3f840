/* Plays random units of fleet_load.py's ledger against `rpmc-fleet serve` on loopback. An
 * attestation is a new connection, a challenge, and evidence that is accepted. Prints attestations
 * a second, and this program's own share of one core.
 *
 *     bench_http PORT UNITS SECONDS DEVICES http|https
 *
 * It shares the machine with the server, so it is one thread with no HTTP or JSON library, and
 * reads only as much of an answer as it needs. */
#include "bench.h"
#include "common/base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <sodium.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#define COUNTERS 4
#define VALUE 7
#define MAX_DEVICES 256
#define MAX_TEXT 4096
#define PATIENCE_MS 30000

#define NEED(condition) must((condition) ? RPMC_OK : RPMC_E_BUS, #condition)

enum stage {
    SHAKING_HANDS,
    AWAITING_CHALLENGE,
    AWAITING_VERDICT,
};

struct device {
    int fd;
    SSL *tls; /* or NULL */
    enum stage stage;
    uint32_t number;
    size_t size;
    char answer[MAX_TEXT];
};

struct load {
    struct sockaddr_in server;
    SSL_CTX *tls; /* or NULL */
    int epoll_fd;
    uint32_t units;
    double until;
    unsigned long accepted;
    unsigned long active;
};

static void post(struct device *device, const char *route, const char *body, enum stage next)
{
    char text[MAX_TEXT];
    int size = snprintf(text, sizeof text,
                        "POST /v1/%s HTTP/1.1\r\nHost: verifier\r\nContent-Type: application/json"
                        "\r\nContent-Length: %zu\r\n\r\n%s",
                        route, strlen(body), body);
    NEED(size == (device->tls ? SSL_write(device->tls, text, size)
                              : send(device->fd, text, (size_t)size, 0)));
    device->size = 0;
    device->stage = next;
}

/* Returns what follows `mark` in the answer. */
static const char *after(const struct device *device, const char *mark)
{
    const char *found = strstr(device->answer, mark);
    NEED(found);
    return found + strlen(mark);
}

static void read_hex(const struct device *device, const char *mark, void *bytes, size_t size)
{
    NEED(sodium_hex2bin(bytes, size, after(device, mark), 2 * size, NULL, NULL, NULL) == 0);
}

/* Signs as the chip would. Unit n has n as the last bytes of its unique ID. */
static struct hex signature_of(uint32_t number, unsigned counter, uint32_t key_data,
                               const uint8_t tag[RPMC_TAG_SIZE])
{
    struct rpmc_unit unit = {.jedec_id = {0xc8, 0x60, 0x18}, .unique_id_size = 16};
    uint32_t wire = htonl(number);
    uint8_t root[RPMC_KEY_SIZE];
    uint8_t key[RPMC_KEY_SIZE];
    uint8_t signature[RPMC_KEY_SIZE];
    uint8_t message[RPMC_TAG_SIZE + 4] = {[RPMC_TAG_SIZE + 3] = VALUE};
    const struct rpmc_key root_key = {root, sizeof root, NULL};
    memcpy(unit.unique_id + 12, &wire, sizeof wire);
    memcpy(message, tag, RPMC_TAG_SIZE);
    MUST(rpmc_derive_root_key(rpmc_sodium(), master_key(), &unit, counter, root));
    MUST(rpmc_derive_hmac_key(rpmc_sodium(), &root_key, key_data, key));
    crypto_auth_hmacsha256(signature, message, sizeof message, key);
    return hex_of(signature, sizeof signature);
}

static void post_evidence(struct device *device)
{
    char body[MAX_TEXT / 2];
    uint8_t tag[RPMC_TAG_SIZE];
    uint32_t key_data = 0;
    const char *ticket = after(device, "\"ticket\": \"");
    read_hex(device, "\"tag\": \"", tag, sizeof tag);
    read_hex(device, "\"key_data\": \"", &key_data, sizeof key_data);
    int size = snprintf(body, sizeof body,
                        "{\"format\": \"rpmc-evidence\", \"version\": 1, \"serial\": \"U%08u\","
                        " \"ticket\": \"%.*s\", \"counters\": [",
                        device->number, (int)strcspn(ticket, "\""), ticket);
    NEED((size_t)size < sizeof body / 2);
    for (unsigned i = 0; i < COUNTERS; i++)
        size += snprintf(body + size, sizeof body - (size_t)size,
                         "{\"value\": %d, \"signature\": \"%s\"}%s", VALUE,
                         signature_of(device->number, i, ntohl(key_data), tag).text,
                         i + 1 < COUNTERS ? ", " : "]}");
    post(device, "evidence", body, AWAITING_VERDICT);
}

/* Takes what has arrived, and returns whether the answer is whole. Each ends with "}\n". */
static bool receive(struct device *device)
{
    while (device->size < 2 || strcmp(device->answer + device->size - 2, "}\n") != 0) {
        char *end = device->answer + device->size;
        size_t room = sizeof device->answer - 1 - device->size;
        errno = 0;
        ssize_t got =
            device->tls ? SSL_read(device->tls, end, (int)room) : recv(device->fd, end, room, 0);
        if (got < 0 && errno == EAGAIN)
            return false;
        NEED(got > 0);
        device->size += (size_t)got;
        device->answer[device->size] = '\0';
    }
    must(after(device, "HTTP/1.1 ")[0] == '2' ? RPMC_OK : RPMC_E_BAD_EVIDENCE, device->answer);
    return true;
}

static void shake_hands(struct device *device)
{
    char body[32];
    int status = device->tls ? SSL_connect(device->tls) : 1;
    if (status != 1) {
        NEED(SSL_get_error(device->tls, status) == SSL_ERROR_WANT_READ);
        return;
    }
    snprintf(body, sizeof body, "{\"serial\": \"U%08u\"}", device->number);
    post(device, "challenges", body, AWAITING_CHALLENGE);
}

/* On loopback the connection is made at once. It ends with a reset, or the ports would run out. */
static void begin(const struct load *load, struct device *device)
{
    static const struct linger reset = {.l_onoff = 1};
    static const int on = 1;
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = device};
    device->fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    device->number = 1 + randombytes_uniform(load->units);
    device->stage = SHAKING_HANDS;
    NEED(setsockopt(device->fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset) == 0);
    NEED(connect(device->fd, (const struct sockaddr *)&load->server, sizeof load->server) == 0 ||
         errno == EINPROGRESS);
    NEED(epoll_ctl(load->epoll_fd, EPOLL_CTL_ADD, device->fd, &event) == 0);
    if (load->tls) {
        device->tls = SSL_new(load->tls);
        NEED(SSL_set_fd(device->tls, device->fd));
        NEED(setsockopt(device->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0);
    }
    shake_hands(device);
}

static void end(struct load *load, struct device *device)
{
    SSL_free(device->tls);
    close(device->fd);
    load->accepted++;
    if (real_seconds() < load->until)
        begin(load, device);
    else
        load->active--;
}

static void advance(struct load *load, struct device *device)
{
    if (device->stage == SHAKING_HANDS)
        shake_hands(device);
    else if (!receive(device))
        return;
    else if (device->stage == AWAITING_CHALLENGE)
        post_evidence(device);
    else
        end(load, device);
}

int main(int argc, char **argv)
{
    static struct device devices[MAX_DEVICES];
    MUST(argc == 6 && rpmc_sodium() ? RPMC_OK : RPMC_E_ARGUMENT);
    struct load load = {.server = {.sin_family = AF_INET,
                                   .sin_port = htons((uint16_t)strtoul(argv[1], NULL, 10)),
                                   .sin_addr = {htonl(INADDR_LOOPBACK)}},
                        .tls = strcmp(argv[5], "https") ? NULL : SSL_CTX_new(TLS_client_method()),
                        .epoll_fd = epoll_create1(0),
                        .units = (uint32_t)strtoul(argv[2], NULL, 10),
                        .active = strtoul(argv[4], NULL, 10)};
    MUST(load.active > 0 && load.active <= MAX_DEVICES ? RPMC_OK : RPMC_E_ARGUMENT);
    double started = real_seconds();
    clock_t used = clock();
    load.until = started + strtod(argv[3], NULL);
    for (size_t i = 0; i < load.active; i++)
        begin(&load, &devices[i]);
    while (load.active > 0) {
        struct epoll_event events[MAX_DEVICES];
        int count = epoll_wait(load.epoll_fd, events, MAX_DEVICES, PATIENCE_MS);
        NEED(count > 0);
        for (int i = 0; i < count; i++)
            advance(&load, events[i].data.ptr);
    }
    double took = real_seconds() - started;
    printf("%.1f\t%.3f\n", (double)load.accepted / took,
           (double)(clock() - used) / CLOCKS_PER_SEC / took);
    return 0;
}
