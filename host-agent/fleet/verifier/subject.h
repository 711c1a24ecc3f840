/* The "sub" claim of a unit's tokens. RFC 7519 allows a colon in it only if it is a URI. */
#ifndef FLEET_SUBJECT_H
#define FLEET_SUBJECT_H

/* Returns the serial if that is allowed, and otherwise a URN made from it. Different serials give
 * different subjects. The caller frees the text. */
char *subject_of(const char *serial);

#endif
