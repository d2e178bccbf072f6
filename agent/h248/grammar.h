/*
 * The grammar of H.248.1 annex B as tables for the decoder. Nearly all of it has the shape
 * `Token = argument { element, ... }`: a rule describes one such element, and a scope lists the
 * rules that may stand inside one pair of braces.
 */
#pragma once

#include "h248/token.h"

/* What stands between an element's first word and its braces. */
enum h248_argument {
	ARGUMENT_NONE,
	ARGUMENT_NUMBER,	  /* = 0 to the rule's `max` */
	ARGUMENT_SEGMENTED_ID,	  /* = transaction[/segment[/END]] */
	ARGUMENT_CONTEXT_ID,	  /* = number, -, $ or * */
	ARGUMENT_REQUEST_ID,	  /* = number or * */
	ARGUMENT_TERMINATIONS,	  /* = id or = [id,id] */
	ARGUMENT_KEYWORD,	  /* = one of the rule's `keywords` */
	ARGUMENT_WORD,		  /* = word */
	ARGUMENT_VALUE,		  /* = word or = "string" */
	ARGUMENT_MID,		  /* = mId */
	ARGUMENT_MODEM_TYPES,	  /* = type or [type,type] */
	ARGUMENT_EQUALS,	  /* = alone: the braces hold the value */
	ARGUMENT_PARAMETER_VALUE, /* a relation, then a value, a list or a range */
	ARGUMENT_SDP,		  /* {octets} */
	ARGUMENT_DIGIT_MAP,	  /* = name {map} */
	ARGUMENT_ERROR,		  /* = code {"text"} */
	ARGUMENT_TRIPLE,	  /* ,termination,direction[,Stream=n] */
	ARGUMENT_ACKNOWLEDGED,	  /* nothing: the first word is `id` or `first-last` */
};

enum h248_rule_flag {
	RULE_MAY_BE_BARE = 1 << 0,	  /* the first word may be all there is */
	RULE_BRACES_OPTIONAL = 1 << 1,	  /* they may be missing or empty */
	RULE_MAY_BE_EMPTY = 1 << 2,	  /* `{}` is legal, and has a meaning of its own */
	RULE_COMMAND = 1 << 3,		  /* may follow O- and W- */
	RULE_PACKAGED = 1 << 4,		  /* the name is `package/item` */
	RULE_MAY_BE_TIMED = 1 << 5,	  /* may follow `time stamp:` */
	RULE_MAY_BE_EXTENDED = 1 << 6,	  /* X-name or X+name may replace the keyword */
	RULE_MAY_COMPARE = 1 << 7,	  /* #, < or > may replace = */
	RULE_MAY_LIST_CONTEXT = 1 << 8,	  /* `= Context {ids}` may replace the rest */
	RULE_EXTENSION = 1 << 9,	  /* the name is X-name or X+name */
	RULE_ARGUMENT_OPTIONAL = 1 << 10, /* the braces may follow the first word */
};

enum h248_scope_id {
	SCOPE_NONE,
	SCOPE_MESSAGE,
	SCOPE_ACKNOWLEDGEMENT,
	SCOPE_PENDING,
	SCOPE_TRANSACTION,
	SCOPE_REPLY,
	SCOPE_ACTION,
	SCOPE_ACTION_REPLY,
	SCOPE_CONTEXT_PROPERTIES,
	SCOPE_CONTEXT_ATTRIBUTES,
	SCOPE_CONTEXT_AUDIT,
	SCOPE_TOPOLOGY,
	SCOPE_AMM_REQUEST, /* Add, Move and Modify */
	SCOPE_AUDIT_REQUEST,
	SCOPE_NOTIFY_REQUEST,
	SCOPE_SERVICE_CHANGE_REQUEST,
	SCOPE_TERMINATION_AUDIT,
	SCOPE_SERVICE_CHANGE_REPLY,
	SCOPE_CONTEXT_TERMINATIONS,
	SCOPE_ERROR,
	SCOPE_MEDIA,
	SCOPE_STREAM,
	SCOPE_LOCAL_CONTROL,
	SCOPE_TERMINATION_STATE,
	SCOPE_PROPERTIES,
	SCOPE_STATISTICS,
	SCOPE_WORDS,
	SCOPE_EVENTS,
	SCOPE_EVENT,
	SCOPE_REGULATED_NOTIFY,
	SCOPE_EMBED,
	SCOPE_OBSERVED_EVENTS,
	SCOPE_PARAMETERS,
	SCOPE_SIGNALS,
	SCOPE_SIGNAL_LIST,
	SCOPE_SIGNAL,
	SCOPE_COMPLETION_REASONS,
	SCOPE_SERVICES,
	SCOPE_AUDIT,
	SCOPE_AUDITED_MEDIA,
	SCOPE_AUDITED_STREAM,
	SCOPE_AUDITED_LOCAL_CONTROL,
	SCOPE_AUDITED_TERMINATION_STATE,
	SCOPE_AUDITED_EVENTS,
	SCOPE_AUDITED_PARAMETERS,
	SCOPE_AUDITED_SIGNALS,
	SCOPE_END
};

struct h248_rule {
	enum h248_token token; /* ITEM, VALUE and TRIPLE stand for any word that no token claims */
	enum h248_argument argument;
	enum h248_scope_id inside; /* SCOPE_NONE if there are no braces */
	uint32_t flags;
	uint32_t max;
	const enum h248_token *keywords; /* ends with H248_NO_TOKEN */
};

struct h248_scope {
	const char *expected;	       /* what belongs here, in words for an error */
	const struct h248_rule *rules; /* ends with H248_NO_TOKEN; a rule for any word is last */
	enum h248_scope_id also;       /* whose rules are tried next */
	int unknown_code;	       /* for a word that no rule takes; 0 means bad syntax */
};

const struct h248_scope *h248_scope(enum h248_scope_id id);

/* The rule for an element that starts with `word`, or NULL. */
const struct h248_rule *h248_find_rule(enum h248_scope_id id, struct span word);

/* Whether `word` names a descriptor that is legal somewhere in a command. */
bool h248_is_descriptor(struct span word);

/* Whether `word` is X-name or X+name. */
bool h248_is_extension(struct span word);
