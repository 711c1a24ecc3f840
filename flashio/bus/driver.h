/* What a kind of programmer provides, and what it may use. */
#ifndef FLASHIO_DRIVER_H
#define FLASHIO_DRIVER_H

#include "../src/try.h"
#include "posix.h"

#include <flashio/programmer.h>

#define MAX_PARAMETERS 20

/* The NAME=VALUE pairs after a programmer's name. */
struct parameters {
    size_t count;
    const char *names[MAX_PARAMETERS];
    const char *values[MAX_PARAMETERS];
};

struct flashio_programmer {
    struct flashio_bus bus;      /* what callers get: the driver's, traced on request */
    struct flashio_bus full_bus; /* the same, with its `queues` and `os_array` */
    struct flashio_bus driver;   /* filled by the driver's open function */
    void (*close)(void *context);
    struct flashsim *sim;
    struct flashio_message error;
    FILE *trace;
    char last_line[256];
    unsigned repeats;
};

/* parameters.c. Cuts up `spec`, a whole programmer string, which `parameters` then points into. */
enum flashio_result fio_parameters_split(char *spec, const char *allowed,
                                         struct parameters *parameters,
                                         struct flashio_message *message);
/* Each of these leaves its result alone if the parameter is absent. */
const char *fio_parameter(const struct parameters *parameters, const char *name);
/* `choices` is like "a|b|c"; `index` gets the position of `word`, in either case. */
bool fio_find_choice(const char *choices, const char *word, unsigned *index);
bool fio_parse_number(const char *text, uint32_t *value);
/* Takes a decimal number of `unit` Hz. A bare number of Hz may end in k or M. */
enum flashio_result fio_parameter_speed(const struct parameters *parameters, uint32_t unit,
                                        uint32_t *hz, struct flashio_message *message);
enum flashio_result fio_parameter_number(const struct parameters *parameters, const char *name,
                                         uint32_t *value, struct flashio_message *message);
enum flashio_result fio_parameter_choice(const struct parameters *parameters, const char *name,
                                         const char *choices, unsigned *index,
                                         struct flashio_message *message);

/* The drivers. Each sets `driver` and `close`, and reports to `programmer->error`. */
enum flashio_result fio_ftdi_open(struct flashio_programmer *programmer,
                                  const struct parameters *parameters);
enum flashio_result fio_mtd_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters);
enum flashio_result fio_serprog_open(struct flashio_programmer *programmer,
                                     const struct parameters *parameters);
enum flashio_result fio_spidev_open(struct flashio_programmer *programmer,
                                    const struct parameters *parameters);
enum flashio_result fio_ssh_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters);
enum flashio_result fio_sim_open(struct flashio_programmer *programmer,
                                 const struct parameters *parameters);

/* fio_spidev_open with sysfs mounted elsewhere. */
enum flashio_result fio_spidev_open_under(struct flashio_programmer *programmer,
                                          const struct parameters *parameters, const char *sysfs);

/* A locked byte stream to a serprog programmer. */
struct link {
    int fd;
    int lock_fd;
    uint32_t baud;   /* 0 for a socket */
    struct ssh *ssh; /* the process at the other end of `fd`, or NULL */
};

/* ssh.c. Says that the link has ended or gone silent, with ssh's own words. Returns `result`. */
enum flashio_result fio_ssh_explain(const struct ssh *ssh, enum flashio_result result,
                                    struct flashio_message *message);
/* Ends the process, once the link's `fd` is closed. */
void fio_ssh_close(struct ssh *ssh);

/* link.c */
enum flashio_result fio_link_open(struct link *link, const struct parameters *parameters,
                                  uint64_t deadline_ms, struct flashio_message *message);
void fio_link_close(struct link *link);

/* serial.c. Makes the port raw. A `baud` of 0 keeps its rate, and is set to that. Sets errno. */
bool fio_serial_set_up(int fd, uint32_t *baud);

/* Zeros leave everything to the programmer. */
struct serprog_options {
    uint32_t hz;
    uint32_t cs;
    uint32_t buffer;
    bool has_cs;
    bool has_buffer;
};

/* serprog.c. Takes over `link`, also on failure. */
enum flashio_result fio_serprog_start(struct flashio_programmer *programmer, struct link link,
                                      const struct serprog_options *options, uint64_t deadline_ms);

/* trace.c */
void fio_trace(struct flashio_programmer *programmer, const struct flashio_op *op,
               enum flashio_result result);
void fio_trace_flush(struct flashio_programmer *programmer);

#endif
