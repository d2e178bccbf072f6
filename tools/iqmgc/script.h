/* `iqmgc send`: cuts files or standard input into requests, fills in placeholders, sends them. */
#pragma once

#include "session.h"

enum status script_send(struct session *session, char **paths, int count);
