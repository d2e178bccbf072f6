#include <criterion/criterion.h>

#include "sdp/attributes.h"
#include "sdp/capabilities.h"

/* Whether the description passes every check of this folder. */
static bool check(const char *text, struct sdp_capabilities *capabilities, struct failure *failure)
{
	struct sdp sdp;

	cr_assert(sdp_parse(span_of(text), &sdp, failure), "%s", text);
	return sdp_check_attributes(&sdp, failure) &&
	       sdp_read_capabilities(&sdp, capabilities, failure);
}

Test(sdp_attributes, well_formed_lines_pass)
{
	static const char *const lines[] = {
		"a=extmap:7 urn:3gpp:video-orientation:6",
		"a=extmap:4096/sendonly http://example.net/extension short",
		"a=rtcp-fb:* trr-int 5000",
		"a=rtcp-fb:99 nack",
		"a=rtcp-fb:99 ccm tmmbr smaxpr=120",
		"a=rtcp-fb:* 3gpp-roi-predefined",
		"a=bw-info:97,98 sendrecv IpVer=6; MaxSupBw=37;MinDesBw=31.5; MaxPRate=50; New=x",
		"a=bw-info:* send MaxSupBw=1000000",
		"a=imageattr:* send * recv *",
		"a=imageattr:97 send [x=800,y=640,sar=1.1,q=0.6] [x=480,y=320] recv [x=330,y=250]",
		"a=imageattr:97 recv [x=[480:16:800],y=[320:640],par=[1.2-1.3],sar=[0.9,1.0]]",
		"a=imageattr:97 send [x=[176,224],y=144,sar=[1.0-1.3],new=[1,2],newer=3]",
		"a=acfg:1 t=3 a=-m:1,[2]",
		"a=pcfg:1",
	};
	struct sdp_capabilities capabilities;
	struct failure failure = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		cr_expect(check(lines[i], &capabilities, &failure), "%s", failure.text);
}

Test(sdp_attributes, each_fault_is_named)
{
	static const char *const cases[][2] = {
		{ "a=extmap:0 urn:x", "SDP line 1 (a=extmap:0 urn:x): the identifier" },
		{ "a=extmap:300 urn:x", "identifier must" },
		{ "a=extmap:1/ urn:x", "direction must" },
		{ "a=extmap:1 orientation", "URI" },
		{ "a=rtcp-fb:nack", "payload type" },
		{ "a=rtcp-fb:99", "type of feedback" },
		{ "a=rtcp-fb:99 trr-int soon", "milliseconds" },
		{ "a=rtcp-fb:99 ccm", "needs a message" },
		{ "a=bw-info:97, send IpVer=4", "payload types" },
		{ "a=bw-info:97 IpVer=4", "direction" },
		{ "a=bw-info:97 send", "properties" },
		{ "a=bw-info:97 send IpVer=5", "4 or 6" },
		{ "a=bw-info:97 send MaxSupBw=3k", "must be a number" },
		{ "a=imageattr:97", "send or recv" },
		{ "a=imageattr:97 send * send *", "at most once" },
		{ "a=imageattr:97 send [x=640]", "sets such as" },
		{ "a=imageattr:97 send [x=[640:320],y=1]", "sets such as" },
		{ "a=imageattr:97 send [x=1,y=1,q=1.5]", "0.0 to 1.0" },
		{ "a=imageattr:97 send [x=1,y=1,q=0.1,q=0.2]", "twice" },
		{ "a=imageattr:97 send [x=1,y=1,par=1.2]", "rising range" },
		{ "a=imageattr:97 send [x=1,y=1", "must end with ]" },
		{ "a=tcap:0 RTP/AVP", "number from 1" },
		{ "a=tcap:1", "a capability" },
		{ "a=tcap:1 RTP/AVP RTP/AVPF\na=tcap:2 RTP/SAVP", "number 2 is already in use" },
		{ "a=tcap:1 RTP/AVPF\na=pcfg:1 t=1|2", "no a=tcap defines transport 2" },
		{ "a=acap:1 ptime:20\na=pcfg:1 a=1,[3]", "no a=acap defines attribute 3" },
		{ "a=acap:1 ptime:20\na=pcfg:1 a=[1", "must end with ]" },
		{ "a=acap:1 ptime:20\na=pcfg:1 a=1 a=1", "at most one list" },
		{ "a=pcfg:1\na=pcfg:1", "number 1 is already in use" },
		{ "a=pcfg:1 a=-x", "-m, -s or -ms" },
		{ "a=acfg:1 t=1|2", "at most one list" },
		{ "a=acap:x crypto:1 X inline:secret", "SDP line 1: expected a number" },
	};
	struct sdp_capabilities capabilities;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct failure failure = { 0 };

		cr_expect_not(check(cases[i][0], &capabilities, &failure), "%s", cases[i][0]);
		cr_expect(strstr(failure.text, cases[i][1]), "%s: %s", cases[i][0], failure.text);
	}
}

Test(sdp_attributes, configurations_are_resolved_and_ordered_by_preference)
{
	struct sdp_capabilities all;
	struct failure failure = { 0 };

	cr_assert(check("a=tcap:5 RTP/SAVPF RTP/AVPF\nm=video 2 RTP/AVP 99\n"
			"a=pcfg:8 +x=1\na=pcfg:2 t=6|5 a=-s:1,[2]|2\n"
			"a=acap:2 rtcp-fb:* nack\na=acap:1 rtcp-mux",
			&all, &failure),
		  "%s", failure.text);

	const struct sdp_configuration *best = &all.configurations[0];

	cr_assert_eq(all.configuration_count, 2);
	cr_assert(all.configurations[1].needs_extension);
	cr_assert(best->number == 2 && best->transport_count == 2 && best->attribute_count == 3);
	cr_assert(best->deletes_session_attributes && !best->deletes_media_attributes);
	cr_assert(span_is(all.transports[best->transports[0]].name, "RTP/AVPF"));
	cr_assert(span_is(all.attributes[best->attributes[0].index].name, "rtcp-mux"));
	cr_assert(span_is(all.attributes[best->attributes[1].index].value, "* nack"));
	cr_assert(best->attributes[1].optional && best->attributes[1].alternative == 0);
	cr_assert(!best->attributes[2].optional && best->attributes[2].alternative == 1);
}
