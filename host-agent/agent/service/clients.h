/* The service's connections. Each has a thread, and only the chip is taken in turns, so a client
 * that is slow to send, to read or to supply its image holds up no one else. */
#ifndef AGENT_CLIENTS_H
#define AGENT_CLIENTS_H

#include "service.h"

struct clients *clients_new(struct service *service);

/* Takes over `fd`, and closes it if there is no room. */
void clients_admit(struct clients *clients, int fd);

/* Lets the calls under way finish, and frees `clients`. Returns false, having freed nothing, if
 * one takes too long. */
bool clients_finish(struct clients *clients);

#endif
