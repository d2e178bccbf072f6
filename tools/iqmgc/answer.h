/* Answers a gateway's requests: Notify and ServiceChange are accepted, and nothing else is. */
#pragma once

#include "h248/endpoint.h"

struct registration {
	uint32_t version; /* that was agreed; 0 if the request was no registration */
	bool restarted;
};

/* With `report`, prints a line for each event and ServiceChange. */
struct registration answer_request(struct h248_incoming *request, uint32_t highest_version,
				   bool report);
