/*
 * The proxies spell one flag in several ways: {"ICE": "force"}, {"SDES": ["off"]}, the word
 * SDES-off or SDES=off in "flags" or "rtpp-flags", {"codec": {"strip": [...]}}. Each is brought to
 * a name and a value, and then looked up.
 */
#include "flags.h"

#include "base/buffer.h"
#include "base/hash.h"
#include "base/log.h"
#include "media_formats.h"
#include "ng_value.h"

enum {
	MAX_NAME_BYTES = 64,
	MAX_PRIORITY = 15,
};

struct reading {
	struct flags *flags;
	struct unknown_flags *unknown;
	struct failure *failure;
	bool failed;
};

/* A flag whose value is one of a few words. It sets a bool or an enum, or with size 0 nothing. */
struct switch_flag {
	const char *name, *value;
	size_t offset, size;
	unsigned int setting;
};

#define SETS(member, setting) \
	offsetof(struct flags, member), sizeof(((struct flags *)0)->member), setting
#define AS_EVER 0, 0, 0

static const struct switch_flag SWITCHES[] = {
	{ "replace", "origin", SETS(replace_origin, true) },
	{ "replace", "zero-address", SETS(replace_zero_address, true) },
	{ "replace", "session-connection", AS_EVER },
	{ "address-family", "IP4", SETS(family, AF_INET) },
	{ "address-family", "IP6", SETS(family, AF_INET6) },
	{ "symmetric", "", SETS(symmetric, CHOICE_YES) },
	{ "asymmetric", "", SETS(symmetric, CHOICE_NO) },
	{ "strict-source", "", SETS(strict_source, true) },
	{ "SIP-source-address", "", SETS(sip_source_address, true) },
	{ "trust-address", "", AS_EVER },
	{ "ICE", "force", SETS(ice, CHOICE_YES) },
	{ "ICE", "force-relay", SETS(ice, CHOICE_YES) },
	{ "ICE", "remove", SETS(ice, CHOICE_NO) },
	{ "ICE", "default", AS_EVER },
	{ "DTLS", "off", SETS(dtls, DTLS_OFF) },
	{ "DTLS", "no", SETS(dtls, DTLS_OFF) },
	{ "DTLS", "disable", SETS(dtls, DTLS_OFF) },
	{ "DTLS", "passive", SETS(dtls, DTLS_PASSIVE) },
	{ "DTLS", "active", SETS(dtls, DTLS_ACTIVE) },
	{ "SDES", "off", SETS(sdes_off, true) },
	{ "SDES", "no", SETS(sdes_off, true) },
	{ "SDES", "disable", SETS(sdes_off, true) },
	{ "3ge2ae", "", SETS(edge_security, true) },
	{ "rtcp-mux", "offer", SETS(mux, CHOICE_YES) },
	{ "rtcp-mux", "require", SETS(mux, CHOICE_YES) },
	{ "rtcp-mux", "demux", SETS(mux, CHOICE_NO) },
	{ "rtcp-mux", "reject", SETS(mux_reject, true) },
	{ "rtcp-mux", "accept", AS_EVER },
	{ "generate-mid", "", SETS(generate_mid, true) },
	{ "ECN", "force", SETS(ecn, CHOICE_YES) },
	{ "ECN", "remove", SETS(ecn, CHOICE_NO) },
	{ "emergency", "", SETS(emergency, true) },
};

/* These are not about media, or are read with the command. */
static const char *const OTHER_KEYS[] = {
	"command",	    "call-id",	"from-tag",	"to-tag",   "via-branch", "sdp",
	"sip-message-type", "sip-code", "delete-delay", "supports", "fatal",	  "directional",
};

static bool read_direction(struct reading *reading, struct span value)
{
	struct span *realms = reading->flags->direction;

	if (realms[1].length)
		return fail(reading->failure, "direction: more than two realms");
	realms[realms[0].length ? 1 : 0] = value;
	return true;
}

static bool read_from_interface(struct reading *reading, struct span value)
{
	reading->flags->direction[0] = value;
	return true;
}

static bool read_to_interface(struct reading *reading, struct span value)
{
	reading->flags->direction[1] = value;
	return true;
}

static bool read_received_from(struct reading *reading, struct span value)
{
	if (span_is(value, "IP4") || span_is(value, "IP6"))
		return true;
	if (value.length > 2 && value.data[0] == '[')
		value = (struct span){ value.data + 1, value.length - 2 };
	reading->flags->has_received_from = true;
	return ip_address_parse(value, &reading->flags->received_from) ||
	       fail(reading->failure, "received-from: %.*s is not an IP address", SPAN_ARGS(value));
}

static bool read_protocol(struct reading *reading, struct span value)
{
	const struct protocol *protocol = protocol_named(value);
	struct flags *flags = reading->flags;

	if (!protocol || protocol->carriage != CARRIES_RTP)
		return fail(reading->failure, "transport-protocol: %.*s is not an RTP profile",
			    SPAN_ARGS(value));
	flags->secure = protocol->secure ? CHOICE_YES : CHOICE_NO;
	flags->feedback = protocol->feedback ? CHOICE_YES : CHOICE_NO;
	flags->names_dtls = protocol->names_dtls;
	return true;
}

/* The whole octet. One out of range, as -1 or 256, leaves the marking alone. */
static bool read_tos(struct reading *reading, struct span value)
{
	const bool negative = value.length && value.data[0] == '-';
	uint32_t tos;

	if (!span_to_number(span_after(value, negative), 10, UINT32_MAX, &tos))
		return fail(reading->failure, "TOS: %.*s is not a number", SPAN_ARGS(value));
	reading->flags->has_dscp = !negative && tos <= UINT8_MAX;
	reading->flags->dscp = (uint8_t)tos >> 2;
	return true;
}

static bool read_priority(struct reading *reading, struct span value)
{
	uint32_t priority;

	if (!span_to_number(value, 10, MAX_PRIORITY, &priority))
		return fail(reading->failure, "priority: %.*s is not a number from 0 to %d",
			    SPAN_ARGS(value), MAX_PRIORITY);
	reading->flags->priority = priority;
	return true;
}

static void note_unknown(struct reading *reading, struct span name, struct span value)
{
	struct unknown_flags *unknown = reading->unknown;
	const uint64_t digest =
		hash_bytes(value.data, value.length, hash_bytes(name.data, name.length, 0));

	for (size_t i = 0; i < unknown->count; i++) {
		if (unknown->digests[i] == digest)
			return;
	}
	if (unknown->count == FLAGS_MAX_UNKNOWN)
		return;
	unknown->digests[unknown->count++] = digest;
	name.length = MIN(name.length, MAX_NAME_BYTES);
	value.length = MIN(value.length, MAX_NAME_BYTES);
	log_warning("ng flag %.*s%s%.*s is not supported, and has no effect%s", SPAN_ARGS(name),
		    value.length ? "=" : "", SPAN_ARGS(value),
		    unknown->count == FLAGS_MAX_UNKNOWN ? "; no more will be named" : "");
}

static bool add_codec(struct reading *reading, struct codec_list *list, struct span value)
{
	if (list->count == FLAGS_MAX_CODECS)
		return fail(reading->failure, "codec: more than %d in one list", FLAGS_MAX_CODECS);
	list->names[list->count++] = value;
	return true;
}

static bool read_strip(struct reading *reading, struct span value)
{
	return add_codec(reading, &reading->flags->strip, value);
}

static bool read_mask(struct reading *reading, struct span value)
{
	return add_codec(reading, &reading->flags->mask, value);
}

static bool read_keep(struct reading *reading, struct span value)
{
	return add_codec(reading, &reading->flags->keep, value);
}

static bool read_transcode(struct reading *reading, struct span value)
{
	struct span fields = value;
	const struct span encoding = span_split(&fields, '/');

	for (size_t i = 0; i < value.length; i++) {
		if ((unsigned char)value.data[i] < ' ')
			return fail(reading->failure, "transcode: a control character");
	}
	if (known_codec_named(encoding) || span_is(encoding, "telephone-event"))
		return add_codec(reading, &reading->flags->transcode, value);
	note_unknown(reading, SPAN("transcode"), encoding);
	return true;
}

static const struct {
	const char *name;
	bool (*read)(struct reading *reading, struct span value);
} READERS[] = {
	{ "direction", read_direction },
	{ "from-interface", read_from_interface },
	{ "in-iface", read_from_interface },
	{ "to-interface", read_to_interface },
	{ "out-iface", read_to_interface },
	{ "received-from", read_received_from },
	{ "transport-protocol", read_protocol },
	{ "TOS", read_tos },
	{ "priority", read_priority },
	{ "codec-strip", read_strip },
	{ "codec-mask", read_mask },
	{ "codec-offer", read_keep },
	{ "codec-except", read_keep },
	{ "codec-transcode", read_transcode },
	{ "transcode", read_transcode },
};

static void set_switch(struct flags *flags, const struct switch_flag *flag)
{
	void *field = (char *)flags + flag->offset;

	if (flag->size == sizeof(bool))
		*(bool *)field = flag->setting;
	else if (flag->size)
		*(unsigned int *)field = flag->setting;
}

static bool is_other_key(struct span name)
{
	for (size_t i = 0; i < ARRAY_SIZE(OTHER_KEYS); i++) {
		if (ng_name_is(name, OTHER_KEYS[i]))
			return true;
	}
	return false;
}

/* Whether the flag is known. */
static bool take(struct reading *reading, struct span name, struct span value)
{
	for (size_t i = 0; value.length && i < ARRAY_SIZE(READERS); i++) {
		if (ng_name_is(name, READERS[i].name)) {
			reading->failed = reading->failed || !READERS[i].read(reading, value);
			return true;
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(SWITCHES); i++) {
		if (ng_name_is(name, SWITCHES[i].name) && ng_name_is(value, SWITCHES[i].value)) {
			set_switch(reading->flags, &SWITCHES[i]);
			return true;
		}
	}
	return is_other_key(name);
}

/* The value may hold a secret, so it is logged only beside a name that is known to have none. */
static void take_or_note(struct reading *reading, struct span name, struct span value)
{
	bool has_switches = false;

	if (take(reading, name, value))
		return;
	for (size_t i = 0; i < ARRAY_SIZE(SWITCHES); i++)
		has_switches |= ng_name_is(name, SWITCHES[i].name);
	note_unknown(reading, name, has_switches ? value : SPAN(""));
}

/* As in the proxies' modules, any of these words names a whole profile, starting from RTP/AVP. */
static bool take_profile_word(struct flags *flags, struct span word)
{
	if (span_is(word, "RTP") || span_is(word, "SRTP"))
		flags->secure = span_is(word, "SRTP") ? CHOICE_YES : CHOICE_NO;
	else if (span_is(word, "AVP") || span_is(word, "AVPF"))
		flags->feedback = span_is(word, "AVPF") ? CHOICE_YES : CHOICE_NO;
	else if (span_is(word, "DTLS"))
		flags->names_dtls = true;
	else
		return false;
	flags->secure = flags->names_dtls ? CHOICE_YES : flags->secure ?: CHOICE_NO;
	flags->feedback = flags->feedback ?: CHOICE_NO;
	return true;
}

static void take_word(struct reading *reading, struct span word)
{
	struct span value = word;
	const struct span name = span_split(&value, '=');

	if (take_profile_word(reading->flags, word) || take(reading, name, value))
		return;
	if (span_is(word, "internal") || span_is(word, "external")) {
		take(reading, SPAN("direction"), word);
		return;
	}
	if (protocol_named(word)) {
		take(reading, SPAN("transport-protocol"), word);
		return;
	}
	for (size_t i = 1; i < MIN(name.length, MAX_NAME_BYTES); i++) {
		if (word.data[i] == '-' &&
		    take(reading, (struct span){ word.data, i }, span_after(word, i + 1)))
			return;
	}
	take_or_note(reading, name, value);
}

static void take_scalar(struct reading *reading, struct span name, const struct ng_value *value)
{
	char digits[sizeof("-9223372036854775808")];
	struct buffer number = BUFFER_ON(digits);

	if (ng_name_is(name, "flags")) {
		take_word(reading, value->text);
	} else if (ng_name_is(name, "rtpp-flags")) {
		for (struct span rest = span_trim(value->text); rest.length;)
			take_word(reading, span_next_word(&rest));
	} else if (value->type != NG_NUMBER) {
		take_or_note(reading, name, value->text);
	} else if (ng_name_is(name, "TOS") || ng_name_is(name, "priority")) {
		buffer_printf(&number, "%lld", (long long)value->number);
		take(reading, name, buffer_span(&number));
	} else {
		take_or_note(reading, name, SPAN(""));
	}
}

static void take_member(struct reading *reading, struct span name, const struct ng_value *member)
{
	if (member->type != NG_LIST) {
		take_scalar(reading, name, member);
		return;
	}
	ng_for_each(item, member)
		take_scalar(reading, name, item);
}

static void take_codecs(struct reading *reading, const struct ng_value *codecs)
{
	ng_for_each(member, codecs) {
		char text[MAX_NAME_BYTES];
		struct buffer name = BUFFER_ON(text);

		buffer_add(&name, SPAN("codec-"));
		buffer_add(&name, member->key);
		take_member(reading, buffer_span(&name), member);
	}
}

bool flags_read(const struct ng_value *request, struct unknown_flags *unknown, struct flags *flags,
		struct failure *failure)
{
	struct reading reading = { flags, unknown, failure, false };

	*flags = (struct flags){ 0 };
	ng_for_each(member, request) {
		if (member->type == NG_DICTIONARY && ng_name_is(member->key, "codec"))
			take_codecs(&reading, member);
		else if (!is_other_key(member->key))
			take_member(&reading, member->key, member);
	}
	return !reading.failed;
}
