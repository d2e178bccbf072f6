/* AuditCapability, answered from the package table. */
#pragma once

#include "iq/command.h"

bool capabilities_audit(const struct command *command, const struct h248_node *audit);
