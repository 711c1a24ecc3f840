/* What a serial must be before a chip is given it. */
#ifndef FLEET_NEW_SERIAL_H
#define FLEET_NEW_SERIAL_H

#include "unit_record.h"

/* check_label, and also refuses what nobody means as a serial: one with a character that cannot be
 * seen, or a spreadsheet's error value. A ledger may hold such serials, so a look-up uses
 * check_label alone. */
struct result check_new_serial(const char *serial);

#endif
