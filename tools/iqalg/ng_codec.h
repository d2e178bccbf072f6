/*
 * The two encodings of an ng message. Neither does I/O. A failure gives the place and never quotes
 * the text, which may hold a key.
 */
#pragma once

#include "base/buffer.h"
#include "base/failure.h"
#include "ng_value.h"

/* Both return the dictionary that `text` holds, or NULL. */
const struct ng_value *ng_decode_bencode(struct span text, struct ng_pool *pool,
					 struct failure *failure);
const struct ng_value *ng_decode_json(struct span text, struct ng_pool *pool,
				      struct failure *failure);

/* Both set `out->overflowed` if they fail. */
void ng_encode_bencode(const struct ng_value *value, struct buffer *out);
void ng_encode_json(const struct ng_value *value, struct buffer *out);
