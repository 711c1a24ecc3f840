/**
 * @file
 * Buses of a Linux host, opened from a string in flashrom's spelling.
 */
#ifndef FLASHIO_PROGRAMMER_H
#define FLASHIO_PROGRAMMER_H

#include <flashio/bus.h>

#include <stdio.h>

FLASHIO_BEGIN_DECLS

struct flashio_chip;
struct flashio_programmer;
struct flashsim;

/**
 * Opens a programmer, and locks it against other processes.
 *
 *     linux_mtd:dev=N
 *     linux_spi:dev=PATH[,spispeed=KHZ][,mode=0|3][,lanes=1|2|4]
 *     serprog:ip=HOST:PORT[,spispeed=HZ[k|M]][,cs=N][,buffer=BYTES]
 *     serprog:dev=PATH[:BAUD][,spispeed=HZ[k|M]][,cs=N][,buffer=BYTES]
 *     ft2232_spi:[type=232H|2232H|4232H][,port=A|B][,divisor=N][,serial=S][,usb=PORT][,...]
 *     ssh:host=[USER@]HOST[,port=N]
 *     sim:file=PATH[,part=NAME][,...]
 *
 * It waits up to eight seconds for another process, and then returns FLASHIO_E_BUSY. `ssh`
 * starts the program of that name as a child process, and gives it 30 seconds to log in.
 *
 * @param[out] programmer The programmer, or NULL after a failure. Close it with
 *        flashio_programmer_close().
 * @param spec A string in one of the forms above.
 * @param[out] message The particulars of a failure. It may be NULL.
 * @return FLASHIO_OK. FLASHIO_E_ARGUMENT if `spec` is wrong, and FLASHIO_E_BUSY if another process
 *         keeps the programmer. Otherwise the failure to reach it, which `message` explains.
 */
enum flashio_result flashio_programmer_open(struct flashio_programmer **programmer,
                                            const char *spec, struct flashio_message *message);

/**
 * Tells whether a word is the name of a parameter.
 *
 * @param name The word, such as "spispeed". Letter case does not matter.
 * @return Whether any kind of programmer takes it.
 */
bool flashio_programmer_has_parameter(const char *name);

/**
 * Tells which kind of programmer a string names, without opening it.
 *
 * @param spec A string as flashio_programmer_open() takes it, or NULL.
 * @param kind The name of a kind, such as "sim".
 * @return Whether flashio_programmer_open() would take `spec` for that kind.
 */
bool flashio_programmer_is(const char *spec, const char *kind);

/**
 * Finds a parameter in a programmer string as flashio_programmer_open() would, without opening it.
 *
 * @param spec A string as flashio_programmer_open() takes it, or NULL.
 * @param kind The kind of programmer that the parameter belongs to, such as "sim".
 * @param name The parameter, such as "file". Its case does not matter.
 * @param[out] length The length of the value, which is not terminated if another one follows.
 * @return Where the value starts within `spec`. NULL if `spec` is of another kind, or gives the
 *         parameter no value.
 */
const char *flashio_programmer_parameter(const char *spec, const char *kind, const char *name,
                                         size_t *length);

/**
 * Tells which MTD a `linux_mtd` programmer would open, without opening it.
 *
 * @param spec A string as flashio_programmer_open() takes it, or NULL.
 * @param[out] number The N of /dev/mtdN.
 * @return False if `spec` is of another kind, or names no MTD.
 */
bool flashio_programmer_mtd_number(const char *spec, uint32_t *number);

/**
 * Closes a programmer and releases its lock.
 *
 * @param programmer The programmer, or NULL.
 */
void flashio_programmer_close(struct flashio_programmer *programmer);

/**
 * Gives a programmer's plain bus, on which each transfer has ended when its call returns.
 *
 * @param programmer An open programmer.
 * @return The bus, which lives as long as the programmer.
 */
const struct flashio_bus *flashio_programmer_bus(const struct flashio_programmer *programmer);

/**
 * Gives a programmer's bus with flashio_bus.queues and flashio_bus.os_array.
 *
 * It is quicker over USB, and on `linux_mtd` only this bus reaches the array. Give it to the
 * libraries as it is; a wrapper around it has to honour both members.
 *
 * @param programmer An open programmer.
 * @return The bus, which lives as long as the programmer.
 */
const struct flashio_bus *flashio_programmer_full_bus(const struct flashio_programmer *programmer);

/**
 * Describes the last failure of a transfer.
 *
 * @param programmer An open programmer.
 * @return Text that belongs to the programmer. It is empty if nothing has failed.
 */
const char *flashio_programmer_error(const struct flashio_programmer *programmer);

/**
 * Decodes all traffic as text. Keys and memory contents are left out.
 *
 * @param programmer An open programmer.
 * @param stream Where to write it, or NULL to stop.
 */
void flashio_programmer_trace(struct flashio_programmer *programmer, FILE *stream);

/**
 * Gives the simulated chip behind a programmer.
 *
 * @param programmer An open programmer.
 * @return The chip of a `sim:` programmer, which still owns it. NULL for any other kind.
 */
struct flashsim *flashio_programmer_sim(const struct flashio_programmer *programmer);

/**
 * Runs a relay (see flashio/relay.h) on file descriptors, until its client goes or falls silent.
 *
 * A link that is cut gives no sign but silence. So after FLASHIO_E_TIMEOUT, close the programmer,
 * to let the next client have the chip, and open it again if more input comes.
 *
 * @param chip A chip that flashio_probe() has filled.
 * @param in_fd Where commands arrive.
 * @param out_fd Where answers go. It may be `in_fd`. If it is a pipe, ignore SIGPIPE.
 * @param stop_fd The relay ends when this becomes readable; -1 for none.
 * @return FLASHIO_OK if the client has gone, or on `stop_fd`. FLASHIO_E_TIMEOUT after three seconds
 *         of silence, which drop any half command. FLASHIO_E_ARGUMENT if `chip` has no bus.
 */
enum flashio_result flashio_relay_serve(const struct flashio_chip *chip, int in_fd, int out_fd,
                                        int stop_fd);

FLASHIO_END_DECLS

#endif
