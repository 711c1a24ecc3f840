/* Closing a client's connection without letting the client decide how long that takes. */
#ifndef AGENT_HANG_UP_H
#define AGENT_HANG_UP_H

/* Like close. Descriptors that the client sent, and that were never received, are closed with the
 * connection, and some of those wait: a TCP socket with SO_LINGER does for as long as its owner
 * chose. This cuts such waits short, with a SIGALRM to the calling thread alone. */
void hang_up(int fd);

#endif
