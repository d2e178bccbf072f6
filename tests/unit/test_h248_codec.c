#include <criterion/criterion.h>
#include <stdlib.h>

#include "h248/codec.h"

#define HEADER "!/2 <alg.example.net>\n"
#define SPAN_OF_ARRAY(array) ((struct span){ array, sizeof(array) - 1 })

static const char add_request[] =
	"; a comment\r\n megaco/2 [2001:db8::1]:2944 transaction = 20 { Context = $ { PR = 12,\n"
	" TP { t1, $, isolate, ST = 2 }, o-W-add = ip/1/$/$ { m { Stream = 1 { ; another }\n"
	" Local {\n  v=0\r\nc=IN IP4 $\r\na=x:{\\}\r\n  }, R{ }, O { mo = SendReceive,\n"
	" gm/sprr = [1:9], ipdc/realm = \"Access; 1\", p/list = [a, \"b\"] } } },\n"
	" E = * { adid/ipstop { dt = 3, ST = 1, EM { SG { SL = 1 { cg/dt { NC = { TO } } } } } } },\n"
	" DM = plan { (0|1x) }, SG { }, AT { M { TS { root/* } } } } } } K { 1, 3-5 }\n"
	" P = 4/1/END { C = 1 { N = t1 { ER = 400 { \"why\" } } } }"
	" T = 5 { C = - { SC = ROOT { SV { MT = RS, MG = <b>:1, 20260105T09300000 } } } }";

struct codec {
	struct h248_arena arena;
	struct h248_message message;
	struct h248_syntax_error error;
	char printed[4096];
};

static struct codec *codec_with_arena(size_t size)
{
	struct codec *codec = calloc(1, sizeof(*codec));

	cr_assert(codec && h248_arena_init(&codec->arena, size));
	return codec;
}

static struct codec *codec_new(void)
{
	return codec_with_arena(1 << 16);
}

static void codec_free(struct codec *codec)
{
	h248_arena_destroy(&codec->arena);
	free(codec);
}

static bool decode(struct codec *codec, struct span text)
{
	h248_arena_reset(&codec->arena);
	return h248_decode(text, &codec->arena, &codec->message, &codec->error);
}

static const char *print(struct codec *codec, const struct h248_node *node, enum h248_style style)
{
	struct buffer out = BUFFER_ON(codec->printed);

	h248_encode_node(&out, node, 2, style);
	return codec->printed;
}

#define descend(node, ...) follow(node, (const enum h248_token[]){ __VA_ARGS__, H248_NO_TOKEN })

static const struct h248_node *follow(const struct h248_node *node, const enum h248_token *path)
{
	for (; *path; path++) {
		node = h248_find(node, *path);
		cr_assert_not_null(node, "no %s", h248_token_name(*path));
	}
	return node;
}

static const struct h248_node *decode_add(struct codec *codec)
{
	cr_assert(decode(codec, SPAN_OF_ARRAY(add_request)), "%s", codec->error.failure.text);
	return descend(&codec->message.body, H248_TRANSACTION, H248_CONTEXT, H248_ADD);
}

Test(h248_decode, header_action_and_command_are_read_in_any_case_and_spelling)
{
	struct codec *codec = codec_new();
	const struct h248_node *add = decode_add(codec);
	const struct h248_node *action = codec->message.body.child->child;
	const struct h248_node *triple = descend(action, H248_TOPOLOGY, H248_TRIPLE);

	cr_assert_eq(codec->message.version, 2);
	cr_assert(span_is(codec->message.mid, "[2001:db8::1]:2944"));
	cr_assert_eq(codec->message.body.child->number, 20);
	cr_assert_eq(action->number, H248_CONTEXT_CHOOSE);
	cr_assert_eq(descend(action, H248_PRIORITY)->number, 12);
	cr_assert_eq(triple->keyword, H248_ISOLATE);
	cr_assert(span_is(triple->child->value, "t1") && span_is(triple->child->next->value, "$"));
	cr_assert_eq(descend(triple, H248_STREAM)->number, 2);
	cr_assert(span_is(add->value, "ip/1/$/$"));
	cr_assert_eq(add->flags, H248_OPTIONAL | H248_WILDCARD_REPLY);
	codec_free(codec);
}

Test(h248_decode, properties_keep_their_relation_and_values)
{
	struct codec *codec = codec_new();
	const struct h248_node *mode =
		descend(decode_add(codec), H248_MEDIA, H248_STREAM, H248_LOCAL_CONTROL, H248_MODE);
	const struct h248_node *range = mode->next, *realm = range->next, *list = realm->next;

	cr_assert_eq(mode->keyword, H248_SEND_RECEIVE);
	cr_assert(span_is(range->name, "gm/sprr") && range->relation == H248_RANGE);
	cr_assert(span_is(range->child->value, "1") && span_is(range->last_child->value, "9"));
	cr_assert(span_equal(realm->value, SPAN("Access; 1")) && realm->relation == H248_EQUAL);
	cr_assert_eq(realm->flags, H248_QUOTED);
	cr_assert(list->relation == H248_SUBLIST && span_is(list->last_child->value, "b"));
	codec_free(codec);
}

Test(h248_decode, sdp_loses_its_surrounding_blanks_and_regains_its_escapes)
{
	struct codec *codec = codec_new();
	const struct h248_node *stream = descend(decode_add(codec), H248_MEDIA, H248_STREAM);
	const struct h248_node *local = descend(stream, H248_LOCAL);

	cr_assert(span_equal(local->value, SPAN("v=0\r\nc=IN IP4 $\r\na=x:{}\r\n")));
	cr_assert_eq(descend(stream, H248_REMOTE)->value.length, 0);
	cr_assert_str_eq(print(codec, local, H248_COMPACT),
			 "L{\nv=0\r\nc=IN IP4 $\r\na=x:{\\}\r\n}");
	codec_free(codec);
}

Test(h248_decode, events_audits_and_acknowledgements_have_their_documented_shapes)
{
	struct codec *codec = codec_new();
	const struct h248_node *add = decode_add(codec);
	const struct h248_node *audited =
		descend(add, H248_AUDIT, H248_MEDIA, H248_TERMINATION_STATE, H248_ITEM);
	const struct h248_node *ack = descend(&codec->message.body, H248_RESPONSE_ACK);

	cr_assert_eq(descend(add, H248_EVENTS)->number, H248_REQUEST_ALL);
	cr_assert_eq(descend(add, H248_EVENTS, H248_ITEM, H248_STREAM)->number, 1);
	cr_assert_null(descend(add, H248_SIGNALS)->child);
	cr_assert(span_is(audited->name, "root/*") && audited->relation == H248_BARE);
	cr_assert_eq(ack->child->number, 1);
	cr_assert_eq(ack->last_child->relation, H248_RANGE);
	cr_assert_eq(ack->last_child->last_child->number, 5);
	codec_free(codec);
}

Test(h248_decode, an_error_has_the_code_of_its_level_and_names_the_cause)
{
	static const struct {
		const char *message;
		int code;
		uint32_t transaction_id;
		const char *text;
	} cases[] = {
		{ "", 400, 0, "line 1, column 1: expected MEGACO/version, but the message ends" },
		{ "!/2 <a b> T=1{C=-{AV=ROOT}}", 400, 0, "a domain name and '>'" },
		{ "!/2 [192.0.2.1]:65536 T=1{C=-{AV=ROOT}}", 400, 0, "up to 65535, found '65536'" },
		{ "AU=0x1:0x2:0x3 " HEADER "PN=1{}", 400, 0, "hexadecimal digits, found '0x1'" },
		{ "!/4 <a> T=1{C=-{AV=ROOT}}", 406, 0, "version 4" },
		{ HEADER, 400, 0, "expected a transaction" },
		{ HEADER "ER=400{} PN=1{}", 400, 0, "expected the end of the message" },
		{ HEADER "T=4294967296{C=-{AV=ROOT}}", 403, 0, "found '4294967296'" },
		{ HEADER "T=7{A=t1}", 403, 7, "expected Context, found 'A'" },
		{ HEADER "T=7{C=1{A=t1}", 403, 7, "expected ',' or '}', but the message ends" },
		{ HEADER "P=7/x{C=1}", 403, 7, "transaction/segment" },
		{ HEADER "K{1-}", 403, 0, "found '1-'" },
		{ HEADER "T=7{C=4294967295{S=*}}", 422, 7, "a context id" },
		{ HEADER "T=7{C=0{S=*}}", 422, 7, "a context id" },
		{ HEADER "T=7{C=1{}}", 422, 7, "expected a command" },
		{ HEADER "T=7{C=1{A=t1,TP{t1,t2,up}}}", 422, 7, "Bothway, Isolate" },
		{ HEADER "T=7{C=1{Destroy=t1}}", 443, 7, "found 'Destroy'" },
		{ HEADER "T=7{C=1{O-PR=1}}", 443, 7, "found 'O-PR'" },
		{ HEADER "T=7{C=1{A=t1{Colour{}}}}", 444, 7, "found 'Colour'" },
		{ HEADER "T=7{C=1{S=t1{M{L{}}}}}", 447, 7, "expected Audit, found 'M'" },
		{ HEADER "T=7{C=1{A=}}", 442, 7, "a termination id" },
		{ HEADER "T=7{C=1{A=t1{M{O{realm=a}}}}}", 442, 7, "package/property" },
		{ HEADER "T=7{C=1{A=t1{M{O{p/a=\"x}}}}}", 442, 7, "a closing quote" },
		{ HEADER "T=7{C=1{A=t1{M{O{p/a=\x01}}}}}", 442, 7, "found byte 0x01" },
		{ HEADER "T=7{C=1{A=t1{M{L{v=0", 442, 7, "'}' after the SDP" },
		{ HEADER "T=7{C=1{A=t1{M{\r\n O{MO=Up}}}}}", 442, 7,
		  "line 3, column 7: expected SendReceive, SendOnly, ReceiveOnly, Inactive or "
		  "Loopback, found 'Up'" },
	};
	struct codec *codec = codec_new();
	const struct failure *failure = &codec->error.failure;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_not(decode(codec, span_of(cases[i].message)), "%s", cases[i].message);
		cr_expect_eq(failure->code, cases[i].code, "%s: %d", cases[i].message,
			     failure->code);
		cr_expect_eq(codec->error.transaction_id, cases[i].transaction_id);
		cr_expect(strstr(failure->text, cases[i].text), "%s", failure->text);
	}
	codec_free(codec);
}

Test(h248_decode, transactions_before_an_error_are_kept_and_the_broken_one_is_not)
{
	struct codec *codec = codec_new();

	cr_assert_not(decode(codec, SPAN(HEADER "T=1{C=1{S=*}} P=2{C=1{A=t1,")));
	cr_assert_eq(codec->error.within, H248_REPLY);
	cr_assert_eq(codec->error.transaction_id, 2);
	cr_assert_str_eq(print(codec, codec->message.body.child, H248_COMPACT), "T=1{C=1{S=*}}");
	cr_assert_null(codec->message.body.child->next);
	codec_free(codec);
}

Test(h248_decode, a_written_request_needs_no_header_or_id_and_is_known_to_be_unfinished)
{
	static const char *const requests[] = { "C=1{S=*}", "T=9{C=1{S=*}}",
						HEADER "T=9{C=1{S=*}}" };
	struct codec *codec = codec_new();
	struct h248_node transaction;

	for (size_t i = 0; i < ARRAY_SIZE(requests); i++) {
		struct span text = span_of(requests[i]);

		cr_assert(h248_decode_request(text, &codec->arena, &transaction, &codec->error));
		cr_assert_str_eq(print(codec, transaction.child, H248_COMPACT), "C=1{S=*}");
		text.length--;
		cr_assert_not(
			h248_decode_request(text, &codec->arena, &transaction, &codec->error));
		cr_assert(codec->error.truncated);
	}
	cr_assert_not(
		h248_decode_request(SPAN("PN=1{}"), &codec->arena, &transaction, &codec->error));
	cr_assert_not(codec->error.truncated);
	codec_free(codec);
}

Test(h248_decode, endless_embedding_is_refused)
{
	struct codec *codec = codec_new();
	char text[4096];
	struct buffer message = BUFFER_ON(text);

	buffer_add(&message, SPAN(HEADER "T=1{C=1{A=t1{"));
	for (int i = 0; i < 100; i++)
		buffer_add(&message, SPAN("E=1{p/e{EM{"));
	cr_assert_not(decode(codec, buffer_span(&message)));
	cr_assert(strstr(codec->error.failure.text, "nested too deeply"));
	codec_free(codec);
}

Test(h248_decode, an_arena_of_any_size_gives_the_message_or_error_510)
{
	bool decoded = false;

	for (size_t size = 1; !decoded; size += 8) {
		struct codec *codec = codec_with_arena(size);

		decoded = decode(codec, SPAN_OF_ARRAY(add_request));
		cr_assert(decoded || codec->error.failure.code == 510, "%zu bytes: %s", size,
			  codec->error.failure.text);
		cr_assert_neq(decoded, codec->arena.exhausted);
		codec_free(codec);
	}
}

static struct span print_message(struct codec *codec, enum h248_style style)
{
	struct buffer out = BUFFER_ON(codec->printed);

	h248_encode(&out, &codec->message, style);
	cr_assert_not(out.overflowed);
	return buffer_span(&out);
}

/* The text is copied to a block of its exact size, so that a sanitizer sees any read past it. */
static void check_refused_or_stable(struct codec *first, struct codec *second, struct span text)
{
	char *exact = malloc(text.length);

	memcpy(exact, text.data, text.length);
	if (decode(first, (struct span){ exact, text.length })) {
		cr_assert(decode(second, print_message(first, H248_PRETTY)), "%s", first->printed);
		print_message(second, H248_COMPACT);
		print_message(first, H248_COMPACT);
		cr_assert_str_eq(first->printed, second->printed);
	} else if (first->error.failure.code < 400 || !first->error.failure.text[0]) {
		cr_assert_fail("no reason given for %.*s", SPAN_ARGS(text));
	}
	free(exact);
}

Test(h248_decode, a_cut_or_altered_message_is_refused_or_survives_reprinting)
{
	static const char replacements[] = "{}[]<>=,:;\"\\/-*$# \n0aT\x80";
	struct codec *first = codec_new(), *second = codec_new();
	char text[sizeof(add_request)];

	for (size_t at = 0; at < sizeof(text) - 1; at++) {
		memcpy(text, add_request, sizeof(text));
		check_refused_or_stable(first, second, (struct span){ text, at + 1 });
		for (size_t i = 0; i < sizeof(replacements); i++) {
			text[at] = replacements[i];
			check_refused_or_stable(first, second, SPAN_OF_ARRAY(text));
		}
	}
	codec_free(first);
	codec_free(second);
}

Test(h248_encode, a_value_is_quoted_only_if_it_could_be_misread)
{
	static const char *const cases[][2] = {
		{ "access", "p/a=access" },   { "ON", "p/a=ON" },
		{ "", "p/a=\"\"" },	      { "2001:db8::1", "p/a=\"2001:db8::1\"" },
		{ "media", "p/a=\"media\"" }, { "a\"}\n", "p/a=\"a'}?\"" },
	};
	struct codec *codec = codec_new();

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct h248_node *item =
			h248_add_item(&codec->arena, NULL, SPAN("p/a"), span_of(cases[i][0]));

		cr_expect_str_eq(print(codec, item, H248_COMPACT), cases[i][1]);
	}
	codec_free(codec);
}

Test(h248_encode, empty_descriptors_take_a_legal_form_or_are_left_out)
{
	struct codec *codec = codec_new();
	struct h248_arena *arena = &codec->arena;
	struct h248_node *reply = h248_add_value(arena, NULL, H248_AUDIT_VALUE, SPAN("t1"));
	struct h248_node *media = h248_add(arena, reply, H248_MEDIA);

	h248_add(arena, h248_add_number(arena, media, H248_STREAM, 1), H248_LOCAL_CONTROL);
	h248_add_number(arena, reply, H248_EVENTS, 7);
	h248_add(arena, reply, H248_SIGNALS);
	h248_add_error(arena, reply, 500, "");
	cr_assert_str_eq(print(codec, reply, H248_COMPACT), "AV=t1{M,E,SG,ER=500{}}");
	codec_free(codec);
}

Test(h248_encode, the_pretty_style_has_long_tokens_and_one_element_a_line)
{
	struct codec *codec = codec_new();

	cr_assert(decode(codec, SPAN(HEADER "T=1{C=-{AV=ROOT{AT{}},S=*}}")));
	print_message(codec, H248_PRETTY);
	cr_assert_str_eq(codec->printed, "MEGACO/2 <alg.example.net>\n"
					 "Transaction = 1 {\n"
					 "  Context = - {\n"
					 "    AuditValue = ROOT {\n"
					 "      Audit {}\n"
					 "    },\n"
					 "    Subtract = *\n"
					 "  }\n"
					 "}\n");
	codec_free(codec);
}

Test(h248_arena, building_past_its_end_leaves_the_tree_as_it_was)
{
	struct codec *codec = codec_with_arena(sizeof(struct h248_node) + 4);
	struct h248_arena *arena = &codec->arena;
	struct h248_node *media = h248_add(arena, NULL, H248_MEDIA);

	cr_assert(span_is(h248_printf(arena, "%d", 123), "123"));
	cr_assert_not(arena->exhausted);
	cr_assert_eq(h248_printf(arena, "%d", 4).length, 0);
	cr_assert(arena->exhausted);
	h248_append(media, h248_add(arena, h248_add(arena, media, H248_STREAM), H248_LOCAL));
	cr_assert_null(media->child);
	cr_assert_null(arena->spare.child);
	codec_free(codec);
}
