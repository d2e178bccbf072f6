/*
 * An H.248 message as a tree that mirrors the text: each `Token = value { children }` is one node.
 * Nodes come from an arena; the spans of a decoded message point into the text that was decoded.
 *
 *   T=20{C=${PR=12,O-A=ip/1/$/${M{ST=1{O{MO=SR,gm/sprr=[1:9]},L{v=0
 * ...}}},E=7{adid/ipstop{dt=3}}}}}
 *
 *   TRANSACTION 20
 *     CONTEXT H248_CONTEXT_CHOOSE
 *       PRIORITY 12
 *       ADD "ip/1/$/$", H248_OPTIONAL
 *         MEDIA
 *           STREAM 1
 *             LOCAL_CONTROL
 *               MODE, keyword SEND_RECEIVE
 *               ITEM gm/sprr, H248_RANGE ─ VALUE "1", VALUE "9"
 *             LOCAL "v=0 ..."
 *         EVENTS 7
 *           ITEM adid/ipstop
 *             ITEM dt = "3"
 *
 * The rarer forms:
 *
 *   A=[t1,t2], MD[V18,V22]   H248_SUBLIST, and the list with its brackets in `value`
 *   AV=Context{t1,t2}        keyword CONTEXT, and VALUE children or an ERROR
 *   P=9/2/END, SM=9/2/END    the segment number in `value`, and keyword SEGMENTATION_COMPLETE
 *   TP{t1,t2,OW,OWB}         the direction extension is a bare child of the TRIPLE
 *   DM=plan{(0|1x)}          `name` and `value`, either of which may be missing
 *   NC={TO,IBE}, CLT={1,2}   H248_ALTERNATIVES, and children that are bare tokens or VALUEs
 */
#pragma once

#include "base/macros.h"
#include "base/span.h"
#include "h248/token.h"

#define H248_CONTEXT_NULL 0u
#define H248_CONTEXT_CHOOSE 0xfffffffeu
#define H248_CONTEXT_ALL 0xffffffffu
#define H248_REQUEST_ALL 0xffffffffu /* the RequestID `*` */

/* How an ITEM is joined to its value. The last three have H248_VALUE children instead of one. */
enum h248_relation {
	H248_BARE,
	H248_EQUAL,
	H248_GREATER,
	H248_LESS,
	H248_UNEQUAL,
	H248_SUBLIST,	   /* = [a,b] */
	H248_ALTERNATIVES, /* = {a,b} */
	H248_RANGE,	   /* = [a:b] */
};

enum h248_flag {
	H248_OPTIONAL = 1 << 0,	      /* O- */
	H248_WILDCARD_REPLY = 1 << 1, /* W- */
	H248_QUOTED = 1 << 2,	      /* the value stands in quotes, which `value` leaves out */
	H248_NUMBERED = 1 << 3,	      /* `number` is set */
	H248_SPARE = 1 << 4,	      /* stands in for a node that the arena had no room for */
	H248_BRACED = 1 << 5,	      /* `{}` is written although there are no children */
};

struct h248_node {
	enum h248_token token;
	enum h248_token keyword; /* a value that is a token: a mode, method or direction */
	enum h248_relation relation;
	uint32_t flags;
	uint32_t number;   /* a value that the grammar makes a number */
	struct span name;  /* of an ITEM: `package/item`, or a parameter */
	struct span value; /* any other value: a termination id, SDP, an error's text */
	struct h248_node *child, *last_child, *next;
};

/*
 * Memory for one message. Once it is spent, `exhausted` stays set and the builders return a spare
 * node that is in no tree, so a caller checks once, at the end.
 */
struct h248_arena {
	char *memory;
	size_t size, used;
	bool exhausted;
	struct h248_node spare;
};

#define h248_for_each(node, parent) \
	for (const struct h248_node *node = (parent)->child; node; node = node->next)

bool h248_arena_init(struct h248_arena *arena, size_t size);
void h248_arena_reset(struct h248_arena *arena);
void h248_arena_rewind(struct h248_arena *arena, size_t used); /* to an earlier `used` */
void h248_arena_destroy(struct h248_arena *arena);
struct span h248_copy(struct h248_arena *arena, struct span text);
struct span h248_printf(struct h248_arena *arena, const char *format, ...) PRINTF_LIKE(2);

/* The first child with this token, or NULL. `parent` may be NULL. */
const struct h248_node *h248_find(const struct h248_node *parent, enum h248_token token);

/* Each appends a node to `parent`, which may be NULL, and returns it. Text is not copied. */
struct h248_node *h248_add(struct h248_arena *arena, struct h248_node *parent,
			   enum h248_token token);
struct h248_node *h248_add_number(struct h248_arena *arena, struct h248_node *parent,
				  enum h248_token token, uint32_t number);
struct h248_node *h248_add_value(struct h248_arena *arena, struct h248_node *parent,
				 enum h248_token token, struct span value);
struct h248_node *h248_add_keyword(struct h248_arena *arena, struct h248_node *parent,
				   enum h248_token token, enum h248_token keyword);

/* `name = value`, or a bare name if value.data is NULL. The encoder quotes what needs it. */
struct h248_node *h248_add_item(struct h248_arena *arena, struct h248_node *parent,
				struct span name, struct span value);

/* Copies `text`, replacing what a quoted string cannot hold. */
struct h248_node *h248_add_error(struct h248_arena *arena, struct h248_node *parent, int code,
				 const char *text);

/* Appends a node that was built without a parent. */
void h248_append(struct h248_node *parent, struct h248_node *node);
