#include <criterion/criterion.h>
#include <stdlib.h>

#include "h248/codec.h"
#include "tools/iqalg/negotiation.h"
#include "tools/iqalg/ng_codec.h"

#define HEAD "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\n"
#define PCMA HEAD "m=audio 4000 RTP/AVP 8\r\n"
#define FAX HEAD "m=image 4000 udptl t38\r\n"
#define SDES                               \
	HEAD "m=audio 4000 RTP/SAVP 8\r\n" \
	     "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd\r\n"
#define WEBRTC(ufrag)                                                                        \
	HEAD "a=group:BUNDLE a d\r\na=fingerprint:sha-256 AB\r\n"                            \
	     "m=audio 9 UDP/TLS/RTP/SAVPF 8\r\na=mid:a\r\na=setup:actpass\r\na=rtcp-mux\r\n" \
	     "a=ice-ufrag:" ufrag                                                            \
	     "\r\nm=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:d\r\n"

#define assert_has(text, part) cr_assert(strstr(text, part), "%s is not in\n%s", part, text)
#define assert_lacks(text, part) cr_assert(!strstr(text, part), "%s is in\n%s", part, text)

static const struct policy POLICY = { .access_realm = "access", .audio_dscp = POLICY_NO_DSCP };
static struct ng_pool pool;
static struct unknown_flags unknown;
static struct flags flags;
static struct failure failure;
static struct h248_arena arena;
static struct negotiation *state;
static char sdp[16384], commands[16384];

static void begin(void)
{
	cr_assert(h248_arena_init(&arena, 1 << 18));
}

static void end(void)
{
	negotiation_release(state);
	h248_arena_destroy(&arena);
}

TestSuite(negotiation, .init = begin, .fini = end);

static bool read_json(const char *json)
{
	ng_pool_reset(&pool);

	const struct ng_value *request = ng_decode_json(span_of(json), &pool, &failure);

	cr_assert(request, "%s", failure.text);
	return flags_read(request, &unknown, &flags, &failure);
}

/* Stands in for a gateway, which gives every stream port 5000. */
static void configure(struct negotiation *next, enum side side, struct buffer *text)
{
	struct h248_node *command = h248_add_value(&arena, NULL, H248_MODIFY, SPAN("t"));
	struct h248_node *reply = h248_add(&arena, NULL, H248_MODIFY);
	struct h248_node *media = h248_add(&arena, reply, H248_MEDIA);

	if (negotiation_describe(next, state, side, &arena, command))
		h248_encode_node(text, command, 3, H248_COMPACT);
	for (size_t i = 0; i < negotiation_stream_count(next); i++)
		h248_add_value(&arena, h248_add_number(&arena, media, H248_STREAM, i + 1),
			       H248_LOCAL, SPAN("c=IN IP4 203.0.113.1\nm=- 5000 - -\na=ice-lite"));
	cr_assert(negotiation_take_reply(next, side, reply, &failure));
}

static bool pass(typeof(negotiation_offer) *step, enum side from, const char *text,
		 const char *words)
{
	const struct negotiation_input input = { from, span_of(text), &flags, &POLICY };
	struct buffer out = BUFFER_ON(sdp), described = BUFFER_ON(commands);
	struct negotiation *next;
	char json[256];

	snprintf(json, sizeof(json), "{\"rtpp-flags\": \"%s\"}", words);
	cr_assert(read_json(json), "%s", failure.text);
	if (!(next = step(state, &input, &failure)))
		return false;
	h248_arena_reset(&arena);
	configure(next, SIDE_CALLER, &described);
	configure(next, SIDE_CALLEE, &described);
	negotiation_release(state);
	state = next;
	return negotiation_write_sdp(state, &out, &failure);
}

#define offer(...) cr_assert(pass(negotiation_offer, __VA_ARGS__), "%s", failure.text)
#define answer(...) cr_assert(pass(negotiation_answer, __VA_ARGS__), "%s", failure.text)

Test(negotiation, every_spelling_of_a_flag_is_read)
{
	static const char *const spellings[] = {
		("{\"codec\": {\"strip\": [\"AMR-WB\"]}, \"SDES\": [\"off\"], \"TOS\": 184,"
		 " \"transport protocol\": \"RTP/SAVPF\"}"),
		"{\"flags\": [\"codec-strip-AMR-WB\", \"SDES-off\", \"TOS=184\", \"RTP/SAVPF\"]}",
		"{\"rtpp-flags\": \"codec-strip=AMR-WB SDES=off TOS=184 SRTP AVPF\"}",
	};

	for (size_t i = 0; i < ARRAY_SIZE(spellings); i++) {
		cr_assert(read_json(spellings[i]));
		cr_assert(flags.strip.count == 1 && span_is(flags.strip.names[0], "AMR-WB"));
		cr_assert(flags.sdes_off && flags.dscp == 46);
		cr_assert(flags.secure == CHOICE_YES && flags.feedback == CHOICE_YES);
	}
	cr_assert_eq(unknown.count, 0);
	cr_assert(!read_json("{\"received-from\": [\"IP4\", \"nowhere\"]}"));
	assert_has(failure.text, "nowhere is not an IP address");
}

Test(negotiation, unknown_flags_are_noted_once_and_within_a_limit)
{
	char json[64];

	cr_assert(read_json("{\"flags\": [\"loop\", \"protect\", \"loop\"]}"));
	cr_assert_eq(unknown.count, 2);
	for (int i = 0; i < 2 * FLAGS_MAX_UNKNOWN; i++) {
		snprintf(json, sizeof(json), "{\"key%d\": 1}", i);
		cr_assert(read_json(json));
	}
	cr_assert_eq(unknown.count, FLAGS_MAX_UNKNOWN);
}

Test(negotiation, lines_that_are_not_ours_pass_and_a_repeat_needs_no_command)
{
	offer(SIDE_CALLER, PCMA "b=AS:80\r\na=curr:qos local none\r\na=rtcp:9\r\na=X-odd:  1\r\n",
	      "replace-origin address-family=IP6");
	cr_assert_str_eq(sdp, "v=0\r\no=- 1 1 IN IP4 203.0.113.1\r\ns=-\r\nc=IN IP4 203.0.113.1\r\n"
			      "t=0 0\r\nm=audio 5000 RTP/AVP 8\r\nb=AS:88\r\n"
			      "a=curr:qos local none\r\na=X-odd:  1\r\n");
	assert_has(commands, "c=IN IP6 $");
	offer(SIDE_CALLER, PCMA "b=AS:80\r\na=rtcp:9\r\n", "");
	cr_assert_str_empty(commands);
}

Test(negotiation, a_browser_has_bundle_and_its_channel_refused_and_may_restart_ice)
{
	char ufrag[sizeof("a=ice-ufrag:12345678")] = "";

	offer(SIDE_CALLER, WEBRTC("one1"), "RTP/AVP ICE=remove");
	assert_lacks(sdp, "BUNDLE");
	assert_lacks(sdp, "fingerprint");
	assert_has(sdp, "m=application 0 ");
	answer(SIDE_CALLEE, PCMA, "");
	assert_has(sdp, "m=application 0 UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:d\r\n");
	memcpy(ufrag, strstr(sdp, "a=ice-ufrag:"), sizeof(ufrag) - 1);
	offer(SIDE_CALLER, WEBRTC("one1"), "");
	assert_has(sdp, "m=audio 5000 RTP/AVP 8");
	answer(SIDE_CALLEE, PCMA, "");
	assert_has(sdp, ufrag);
	offer(SIDE_CALLER, WEBRTC("two2"), "");
	answer(SIDE_CALLEE, PCMA, "");
	assert_lacks(sdp, ufrag);
}

Test(negotiation, protection_returns_after_a_fax)
{
	offer(SIDE_CALLER, SDES, "RTP/AVP");
	answer(SIDE_CALLEE, PCMA, "");
	offer(SIDE_CALLEE, FAX, "");
	answer(SIDE_CALLER, FAX, "");
	offer(SIDE_CALLEE, PCMA, "");
	assert_has(sdp, "RTP/SAVP 8\r\na=crypto:1 ");
	cr_assert(!pass(negotiation_answer, SIDE_CALLER, PCMA, ""));
	assert_has(failure.text, "RTP/SAVP was offered");
}

Test(negotiation, evs_that_faces_amr_wb_takes_its_modes)
{
	offer(SIDE_CALLER,
	      HEAD "m=audio 4000 RTP/AVP 97\r\na=rtpmap:97 EVS/16000\r\na=maxptime:40\r\n",
	      "transcode=AMR-WB");
	assert_has(sdp, "a=rtpmap:96 AMR-WB/16000");
	answer(SIDE_CALLEE,
	       HEAD
	       "m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\na=fmtp:96 mode-set=0,2\r\n",
	       "");
	assert_has(sdp, "a=fmtp:97 evs-mode-switch=1;mode-set=0,2\r\n");
	assert_lacks(sdp, "AMR-WB");
	assert_has(commands, "a=maxptime:40");
}

Test(negotiation, the_gateway_gets_each_peer_s_evs_parameters_as_they_were_given)
{
#define EVS(fmtp) HEAD "m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 EVS/16000\r\na=fmtp:96 " fmtp "\r\n"
#define WISHES "br-send=13.2;br-recv=9.6;dtx-recv=0;ch-aw-recv=2;mode-change-period=2"
	offer(SIDE_CALLER, EVS(WISHES), "transcode=PCMA");
	answer(SIDE_CALLEE, PCMA, "");
	assert_has(sdp, "a=fmtp:96 br-send=9.6;br-recv=13.2\r\n");
	assert_has(commands, "a=fmtp:96 br-send=9.6;br-recv=13.2\r\n");
	assert_has(commands, "a=fmtp:96 " WISHES "\r\n");

	offer(SIDE_CALLEE, PCMA, "");
	answer(SIDE_CALLER, EVS("bw-send=wb;bw-recv=swb"), "");
	assert_has(commands, "a=fmtp:96 bw-send=swb;bw-recv=wb\r\n");
	assert_has(commands, "a=fmtp:96 bw-send=wb;bw-recv=swb\r\n");

	offer(SIDE_CALLER, EVS("evs-mode-switch=0"), "transcode=AMR-WB");
	answer(SIDE_CALLEE, HEAD "m=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n", "");
	assert_has(sdp, "a=fmtp:96 evs-mode-switch=0\r\n");
}

Test(negotiation, damaged_sdp_is_refused_with_a_reason_or_rewritten_without_its_key)
{
	static const char *const samples[] = { SDES, WEBRTC("one1"), FAX, PCMA "b=AS:80\r\n" };
	unsigned short seed[3] = { 1, 2, 3 };
	unsigned int refused = 0;

	for (int round = 0; round < 20000; round++) {
		char *text = strdup(samples[nrand48(seed) % ARRAY_SIZE(samples)]);

		text[nrand48(seed) % strlen(text)] = "\r\n $-09:=m/\0"[nrand48(seed) % 12];
		failure.text[0] = '\0';
		if (!pass(round % 2 ? negotiation_answer : negotiation_offer, round / 3 % 2, text,
			  "RTP/AVP transcode=opus")) {
			cr_assert_str_not_empty(failure.text);
			assert_lacks(failure.text, "AAECAwQF");
			refused++;
		} else if (round % 2 == 0) {
			assert_lacks(sdp, "\na=crypto:");
		}
		free(text);
	}
	cr_assert(refused && refused < 20000);
}
