/* What the file system allows of an SQLite ledger. SQLite itself says only "unable to open". */
#ifndef FLEET_SQLITE_FILE_H
#define FLEET_SQLITE_FILE_H

#include "common/base/result.h"

/* Fails with the cause unless this user may read the ledger, or write it too. One that does not
 * exist passes. */
struct result sqlite_file_check(const char *path, bool for_writing);

/* Whether changes may lie beside the file, in its write-ahead log or its journal. */
bool sqlite_file_has_log(const char *path);

/* Whether its file system can take no further file. SQLite reports that as a missing one. */
bool sqlite_file_lacks_inodes(const char *path);

#endif
