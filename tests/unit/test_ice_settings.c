#include <criterion/criterion.h>

#include "ice/settings.h"

#define PASSWORD "asd88fgpdd777uzjYhagZg"
#define MEDIA "m=audio 5004 RTP/AVP 8\n"
#define CREDENTIALS "a=ice-ufrag:8hhY\na=ice-pwd:" PASSWORD "\n"

static struct sdp parsed(const char *text)
{
	struct failure failure = { 0 };
	struct sdp sdp;

	cr_assert(sdp_parse(span_of(text), &sdp, &failure), "%s: %s", text, failure.text);
	return sdp;
}

static struct ice_host host_with(uint16_t rtcp_port, bool lite)
{
	struct ice_host host = { .rtcp_port = rtcp_port, .lite = lite };

	cr_assert(transport_address_parse(SPAN("198.51.100.1:5004"), 0, &host.address));
	return host;
}

struct completion {
	char text[2000];
	struct ice_settings settings;
	struct failure failure;
};

static struct completion completed(const char *text, const char *previous_text,
				   struct ice_host host)
{
	struct sdp local = parsed(text), previous = parsed(previous_text);
	struct completion result = { 0 };
	char room[ICE_LOCAL_TEXT_SIZE];
	struct buffer scratch = BUFFER_ON(room), out = BUFFER_ON(result.text);

	if (ice_complete_local(&local, &previous, &host, &scratch, &result.failure)) {
		sdp_print(&local, &out);
		cr_assert(
			ice_read_settings(&local, NULL, &host, &result.settings, &result.failure));
	}
	return result;
}

static struct completion with_remote(const char *text)
{
	const struct sdp local = parsed(MEDIA CREDENTIALS), remote = parsed(text);
	const struct ice_host host = host_with(5005, false);
	struct completion result = { 0 };

	ice_read_settings(&local, &remote, &host, &result.settings, &result.failure);
	return result;
}

Test(ice_settings, a_local_gets_credentials_and_a_host_candidate_for_each_component)
{
	const struct completion local =
		completed(MEDIA "a=ice-ufrag:$\na=ice-pwd:$\na=candidate:$ 1 UDP $ $ $ typ host\n",
			  "", host_with(5005, true));

	cr_assert(strstr(local.text,
			 "a=candidate:1 1 UDP 2130706431 198.51.100.1 5004 typ host\r\n"
			 "a=candidate:1 2 UDP 2130706430 198.51.100.1 5005 typ host\r\n"));
	cr_assert(strstr(local.text, "a=ice-lite\r\nm=audio"));
	cr_assert_not(strchr(local.text, '$'));
	cr_assert(local.settings.enabled && !local.settings.full);
	cr_assert_eq(local.settings.component_count, 2);
}

Test(ice_settings, a_full_agent_with_one_port_has_one_candidate_and_is_not_lite)
{
	const struct completion local =
		completed("a=ice-lite\n" MEDIA "a=candidate:$\n", "", host_with(0, false));

	cr_assert(strstr(local.text, "a=candidate:1 1 "));
	cr_assert_not(strstr(local.text, "a=candidate:1 2 ") || strstr(local.text, "ice-lite"));
	cr_assert(local.settings.enabled && local.settings.full);
}

Test(ice_settings, credentials_change_only_when_asked_for)
{
	const struct ice_host host = host_with(5005, true);
	const struct completion first = completed(MEDIA "a=candidate:$\n", "", host);
	const struct completion echoed = completed(first.text, first.text, host);
	const struct completion omitted = completed(MEDIA "a=candidate:$\n", first.text, host);
	const struct completion asked =
		completed(MEDIA "a=ice-ufrag:$\na=ice-pwd:$\n", first.text, host);

	cr_assert_str_eq(echoed.text, first.text);
	cr_assert_arr_eq(&omitted.settings, &first.settings, sizeof(first.settings));
	cr_assert_str_neq(asked.settings.local.ufrag, first.settings.local.ufrag);
	cr_assert_str_neq(asked.settings.local.password, first.settings.local.password);
}

Test(ice_settings, a_local_without_ice_is_left_alone)
{
	const struct completion local = completed(MEDIA, MEDIA CREDENTIALS, host_with(0, true));

	cr_assert_not(strstr(local.text, "ice"));
	cr_assert_not(local.settings.enabled);
}

Test(ice_settings, a_candidate_that_the_gateway_cannot_offer_is_refused)
{
	const struct {
		const char *text;
		int code;
	} cases[] = {
		{ MEDIA "a=candidate:$ 1 SCTP $ $ $ typ host\n", 449 },
		{ MEDIA "a=candidate:$ 1 UDP $ $ $ typ relay\n", 449 },
		{ MEDIA "a=candidate:$ 3 UDP $ $ $ typ host\n", 449 },
		{ MEDIA "a=candidate:$ 1 UDP $ 192.0.2.1 $ typ host\n", 449 },
		{ MEDIA "a=candidate:$ 1 UDP\n", 474 },
		{ MEDIA "a=ice-ufrag:abc\n", 474 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		cr_assert_eq(completed(cases[i].text, "", host_with(0, true)).failure.code,
			     cases[i].code, "%s", cases[i].text);
}

Test(ice_settings, candidates_that_cannot_be_reached_are_skipped)
{
	const struct completion remote =
		with_remote("a=ice-lite\na=ice-ufrag:session\n" MEDIA CREDENTIALS
			    "a=candidate:1 1 udp 9 1f4712db.local 1000 typ host generation 0\n"
			    "a=candidate:2 1 udp 9 2001:db8::2 1000 typ host\n"
			    "a=candidate:3 1 tcp 9 192.0.2.3 9 typ host tcptype active\n"
			    "a=candidate:4 1 udp 9 127.0.0.1 1000 typ host\n"
			    "a=candidate:5 1 udp 9 224.0.0.1 1000 typ host\n"
			    "a=candidate:6 2 udp 9 0.0.0.0 1000 typ host\n"
			    "a=candidate:7 3 udp 9 192.0.2.7 1000 typ host\n"
			    "a=candidate:8 1 UDP 7 192.0.2.8 1000 typ srflx raddr 0.0.0.0 rport 9\n"
			    "a=candidate:9 1 UDP 8 192.0.2.8 1000 typ host\n");
	const struct ice_settings *settings = &remote.settings;

	cr_assert_eq(settings->candidate_count, 1);
	cr_assert_str_eq(transport_address_text(&settings->candidates[0].address).text,
			 "192.0.2.8:1000");
	cr_assert_eq(settings->candidates[0].priority, 8);
	cr_assert(settings->remote_lite && settings->remote_has_rtcp);
	cr_assert_str_eq(settings->remote.ufrag, "8hhY");
}

Test(ice_settings, of_too_many_candidates_the_best_are_kept)
{
	char text[4000];
	struct buffer out = BUFFER_ON(text);
	struct completion remote;

	buffer_add(&out, SPAN(MEDIA CREDENTIALS));
	for (int i = 1; i <= 40; i++)
		buffer_printf(&out, "a=candidate:1 1 UDP %d 192.0.2.1 %d typ host\n", i * 7 % 41,
			      i);
	remote = with_remote(text);
	cr_assert_eq(remote.settings.candidate_count, ICE_MAX_CANDIDATES);
	for (size_t i = 0; i < ICE_MAX_CANDIDATES; i++)
		cr_assert_gt(remote.settings.candidates[i].priority, 40 - ICE_MAX_CANDIDATES);
}

Test(ice_settings, bad_syntax_in_a_remote_is_named_without_the_password)
{
	const char *const cases[][2] = {
		{ MEDIA "a=ice-ufrag:8hhY\n", "a=ice-pwd is missing" },
		{ MEDIA "a=ice-ufrag:8hhY\na=ice-pwd:" PASSWORD "!\n",
		  "a=ice-pwd takes 22 to 256" },
		{ MEDIA "a=ice-ufrag:$\na=ice-pwd:$\n", "a=ice-ufrag takes 4 to 256" },
		{ MEDIA "a=candidate:1 1 UDP 1 192.0.2.1 70000 typ host password " PASSWORD "\n",
		  "70000" },
		{ MEDIA "a=candidate:1 0 UDP 1 192.0.2.1 1000 typ host\n", "a=candidate:1 0" },
		{ MEDIA "a=candidate:1 1 UDP 1 192.0.2.1 1000\n", "typ and type" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct failure failure = with_remote(cases[i][0]).failure;

		cr_assert_eq(failure.code, 474, "%s", cases[i][0]);
		cr_assert(strstr(failure.text, cases[i][1]), "%s", failure.text);
		cr_assert_not(strstr(failure.text, PASSWORD));
	}
}
