/** @file Buses of a Linux host, opened from a string in flashrom's spelling. */
#ifndef FLASHIO_PROGRAMMER_H
#define FLASHIO_PROGRAMMER_H

#include <flashio/bus.h>

#include <stdio.h>

FLASHIO_BEGIN_DECLS

struct flashio_programmer;
struct flashsim;

/**
 * Opens a programmer, and locks it against other processes. `message` may be NULL.
 *
 *     linux_mtd:dev=N
 *     linux_spi:dev=PATH[,spispeed=KHZ][,mode=0|3][,lanes=1|2|4]
 *     serprog:ip=HOST:PORT[,spispeed=HZ[k|M]][,cs=N][,buffer=BYTES]
 *     serprog:dev=PATH[:BAUD][,spispeed=HZ[k|M]][,cs=N][,buffer=BYTES]
 *     ft2232_spi:[type=232H|2232H|4232H][,port=A|B][,divisor=N][,serial=S][,...]
 *     sim:file=PATH[,part=NAME][,...]
 *
 * It waits up to eight seconds for another process, and then returns FLASHIO_E_BUSY.
 */
enum flashio_result flashio_programmer_open(struct flashio_programmer **programmer,
                                            const char *spec, struct flashio_message *message);

/** Whether any kind of programmer takes a parameter of this name, in either case. */
bool flashio_programmer_has_parameter(const char *name);

/** Closes a programmer and releases its lock. NULL is ignored. */
void flashio_programmer_close(struct flashio_programmer *programmer);

/** Returns the programmer's bus, which lives as long as it does. Each transfer is waited for. */
const struct flashio_bus *flashio_programmer_bus(const struct flashio_programmer *programmer);

/**
 * Returns the same bus with `queues` and `os_array`: quicker over USB, and needed for the array on
 * linux_mtd. Give it to the libraries as it is; a wrapper around it has to honour both members.
 */
const struct flashio_bus *flashio_programmer_full_bus(const struct flashio_programmer *programmer);

/** Describes the last failure of a transfer; empty if there was none. */
const char *flashio_programmer_error(const struct flashio_programmer *programmer);

/** Decodes all traffic to `stream`, or stops if it is NULL. Keys and memory contents are left out.
 */
void flashio_programmer_trace(struct flashio_programmer *programmer, FILE *stream);

/** Returns the chip of a `sim:` programmer, and NULL for any other. */
struct flashsim *flashio_programmer_sim(const struct flashio_programmer *programmer);

FLASHIO_END_DECLS

#endif
