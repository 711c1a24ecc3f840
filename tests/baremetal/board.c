#include "board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void receive(struct message *message)
{
    static char line[sizeof *message * 2];
    if (!fgets(line, sizeof line, stdin))
        exit(0);
    memset(message, 0, sizeof *message);
    snprintf(message->name, sizeof message->name, "%s", strtok(line, " \n"));
    struct field *field = message->fields;
    for (const char *word; (word = strtok(NULL, " \n")); field++)
        for (; word[0] && word[1]; word += 2)
            field->bytes[field->size++] = (uint8_t)strtoul((char[3]){word[0], word[1]}, NULL, 16);
}

uint32_t number_in(const struct field *field)
{
    uint32_t number = 0;
    for (size_t i = 0; i < field->size; i++)
        number = number << 8 | field->bytes[i];
    return number;
}

void send_name(const char *name)
{
    fputs(name, stdout);
}

void send_bytes(const void *bytes, size_t size)
{
    fputs(size ? " " : " -", stdout);
    for (size_t i = 0; i < size; i++)
        printf("%02x", ((const uint8_t *)bytes)[i]);
}

void send_number(uint32_t number)
{
    printf(" %08lx", (unsigned long)number);
}

void send_end(void)
{
    puts("");
    fflush(stdout);
}

/* Ends a request, and takes the one field of its answer. Returns whether it was granted. */
static bool ask(uint8_t *answer)
{
    static struct message reply;
    send_end();
    receive(&reply);
    if (answer)
        memcpy(answer, reply.fields[0].bytes, reply.fields[0].size);
    return strcmp(reply.name, "ok") == 0;
}

static enum rpmc_result ask_engine(uint8_t *answer)
{
    return ask(answer) ? RPMC_OK : RPMC_E_CRYPTO;
}

static enum flashio_result transfer(void *context, const struct flashio_op *op)
{
    (void)context;
    uint8_t header[FLASHIO_MAX_HEADER];
    send_name("spi");
    send_bytes(header, flashio_op_header(op, header));
    send_bytes(op->out, op->out ? op->length : 0);
    send_number(op->in ? op->length : 0);
    return ask(op->in) ? FLASHIO_OK : FLASHIO_E_BUS;
}

static void delay_us(void *context, uint32_t microseconds)
{
    (void)context;
    send_name("delay");
    send_number(microseconds);
    ask(NULL);
}

const struct flashio_bus *board_rpmc_bus(void)
{
    static const struct flashio_bus bus = {
        .struct_size = sizeof bus, .transfer = transfer, .delay_us = delay_us, .max_in = 256};
    return &bus;
}

static enum rpmc_result hmac(void *context, const struct rpmc_key *key, const uint8_t *message,
                             size_t size, uint8_t mac[RPMC_KEY_SIZE])
{
    (void)context;
    send_name("hmac");
    send_bytes(key->bytes, key->size);
    send_bytes(message, size);
    return ask_engine(mac);
}

static enum rpmc_result random_bytes(void *context, uint8_t *bytes, size_t size)
{
    (void)context;
    send_name("random");
    send_number(size);
    return ask_engine(bytes);
}

static enum rpmc_result hash_begin(void *context, enum rpmc_hash hash, void **state)
{
    (void)context;
    (void)state;
    send_name("hash_begin");
    send_number(hash);
    return ask_engine(NULL);
}

static enum rpmc_result hash_update(void *context, void *state, const uint8_t *data, size_t size)
{
    (void)context;
    (void)state;
    send_name("hash_update");
    send_bytes(data, size);
    return ask_engine(NULL);
}

static enum rpmc_result hash_end(void *context, void *state, uint8_t *digest)
{
    (void)context;
    (void)state;
    send_name("hash_end");
    return ask_engine(digest);
}

static enum rpmc_result verify(void *context, const struct rpmc_public_key *key,
                               const uint8_t *message, size_t size, const uint8_t *signature,
                               size_t signature_size)
{
    (void)context;
    send_name("verify");
    send_bytes(key->der, key->size);
    send_bytes(message, size);
    send_bytes(signature, signature_size);
    return ask(NULL) ? RPMC_OK : RPMC_E_BAD_SIGNATURE;
}

const struct rpmc_crypto *board_rpmc_crypto(void)
{
    static const struct rpmc_crypto crypto = {sizeof crypto, NULL,        hmac,     random_bytes,
                                              hash_begin,    hash_update, hash_end, verify};
    return &crypto;
}

const struct flashio_part *board_rpmc_part(void)
{
    char name[sizeof(struct field)] = "";
    send_name("part");
    ask((uint8_t *)name);
    return flashio_part_find(name);
}

const struct flashio_rpmc *board_rpmc_counters(void)
{
    static const struct flashio_rpmc counters = {.counters = 4, .op1 = 0x9b, .op2 = 0x96};
    return &counters;
}

enum rpmc_result board_rpmc_key(unsigned counter, struct rpmc_key *key)
{
    static uint8_t bytes[RPMC_KEY_SIZE];
    *key = (struct rpmc_key){bytes, sizeof bytes, NULL};
    send_name("key");
    send_number(counter);
    return ask_engine(bytes);
}
