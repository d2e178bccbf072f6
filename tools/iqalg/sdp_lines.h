/* The SDP of a SIP message, with its several m= lines: cut into sections, and those into lines. */
#pragma once

#include "negotiation.h"
#include "sdp/sdp.h"

struct sections {
	struct span session, media[NEGOTIATION_MAX_STREAMS];
	size_t count;
};

struct line {
	struct span text; /* without its end */
	char type;
	struct span name, value; /* either side of the first colon, in an a= or b= line */
};

/* One m= section under the session's lines. `sdp` points into `text`, which may hold keys. */
struct section {
	struct sdp sdp;
	size_t length;
	char text[NEGOTIATION_MAX_SDP_BYTES + 2];
};

bool sections_cut(struct span text, struct sections *sections, struct failure *failure);

/* Takes the next line that is not blank. False at the end. */
bool line_next(struct span *rest, struct line *line);
void line_write(struct buffer *out, struct span text);

/* Writes `a=name:value`, or `a=name` if the value is empty. */
void line_write_attribute(struct buffer *out, const char *name, struct span value);

/* Ends a line with `IN IP4 192.0.2.1` or the like. */
void line_write_address(struct buffer *out, const struct ip_address *ip);

bool line_is_ice(const struct line *line);

/* Whether it is an a= line with one of these names. The list ends with NULL. */
bool line_is_among(const struct line *line, const char *const *names);

/* Wipe the section after use, whether or not this fails. */
bool section_read(const struct sections *sections, size_t index, struct section *section,
		  struct failure *failure);
void section_wipe(struct section *section);

/* The first attribute of that name in the m= section, else in the session, else NULL. */
const struct sdp_attribute *section_find(const struct sdp *sdp, const char *name);
struct span section_value(const struct sdp *sdp, const char *name);

/* Writes that attribute and those of its name that follow it at its level, `limit` at most. */
void section_copy(const struct sdp *sdp, const char *name, size_t limit, struct buffer *out);
