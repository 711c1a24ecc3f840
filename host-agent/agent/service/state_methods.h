/* The service's methods for sealed states. */
#ifndef AGENT_STATE_METHODS_H
#define AGENT_STATE_METHODS_H

#include "call.h"

method_function method_create_state, method_read_state, method_write_state;

#endif
