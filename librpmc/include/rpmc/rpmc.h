/**
 * @file
 * All of the freestanding core. The back ends have headers of their own.
 */
#ifndef RPMC_RPMC_H
#define RPMC_RPMC_H

#include <rpmc/attest.h>
#include <rpmc/manifest.h>
#include <rpmc/rollback.h>
#include <rpmc/state.h>

#endif
