/* The two ways in which a security attribute is refused. Both are false. */
#pragma once

#include "secure/settings.h"

#define bad_syntax(failure, ...) refuse(failure, SECURE_BAD_SYNTAX, __VA_ARGS__)
#define unsupported(failure, ...) refuse(failure, SECURE_UNSUPPORTED, __VA_ARGS__)
