/* `iqmgc call` and `iqmgc release`: the requests of TS 23.334 8.4 and 8.5, from a command line. */
#pragma once

#include "session.h"

/* Each side is REALM=ADDRESS:PORT[,OPTION...]. */
enum status call_set_up(struct session *session, char **sides, int count);

/* `context` is a context id or `all`. */
enum status call_release(struct session *session, const char *context);
