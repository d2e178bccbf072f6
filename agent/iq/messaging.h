/* Application-aware MSRP interworking (TS 23.334 5.19.5): mgbalg/ptbalg and the paths. */
#pragma once

#include "iq/command.h"

/* Checks the streams of the command's termination, once its descriptors have been applied. */
bool messaging_check(const struct command *command);
