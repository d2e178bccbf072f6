/* Decodes what stands between an element's first word and its braces. */
#pragma once

#include "h248/decode_scanner.h"
#include "h248/grammar.h"

bool h248_decode_argument(struct scanner *scanner, const struct h248_rule *rule,
			  struct h248_node *node);
