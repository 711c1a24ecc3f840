/* The resident service. */
#ifndef AGENT_SERVER_H
#define AGENT_SERVER_H

#include "agent/device/agent.h"

/* Answers clients until SIGTERM or SIGINT. */
enum rpmc_result server_run(struct agent *agent);

#endif
