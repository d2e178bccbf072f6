#include <criterion/criterion.h>

#include "sdp/data_channel.h"

static struct sdp_dcmap dcmap_of(const char *text)
{
	struct failure failure;
	struct sdp_dcmap dcmap;

	cr_assert(sdp_read_dcmap(span_of(text), &dcmap, &failure), "%s: %s", text, failure.text);
	return dcmap;
}

/* The first three are those of RFC 8864 5.1.1. */
Test(sdp_data_channel, dcmap_options_are_read)
{
	struct sdp_dcmap dcmap = dcmap_of("2 subprotocol=\"msrp\";ordered=true;label=\"msrp\"");

	cr_assert(dcmap.stream == 2 && span_is(dcmap.subprotocol, "msrp"));
	cr_assert(!dcmap.delivery.unordered && dcmap.delivery.reliability == CHANNEL_RELIABLE);
	dcmap = dcmap_of("3 label=\"Label 1\";ordered=false;max-retr=5;priority=128");
	cr_assert(dcmap.delivery.unordered && dcmap.delivery.limit == 5);
	cr_assert_eq(dcmap.delivery.reliability, CHANNEL_LIMITED_RETRIES);
	dcmap = dcmap_of("4 label=\"foo%09bar\";ordered=true;max-time=15000");
	cr_assert(dcmap.delivery.reliability == CHANNEL_LIMITED_TIME &&
		  dcmap.delivery.limit == 15000);
	dcmap = dcmap_of("0 label=\"a;ordered=false\"");
	cr_assert(span_is(dcmap.label, "a;ordered=false") && !dcmap.delivery.unordered);
	cr_assert_eq(dcmap_of("65534").stream, 65534);
}

Test(sdp_data_channel, a_broken_dcmap_is_refused)
{
	static const char *const broken[] = {
		"",
		"65535",
		"1 label=a",
		"1 label=\"a",
		"1 label=\"a\"b",
		"1 max-retr=-1",
		"1 colour=red",
		"1 max-time=1;max-retr=1",
		"1 priority=65536",
	};
	struct failure failure;
	struct sdp_dcmap dcmap;

	for (size_t i = 0; i < ARRAY_SIZE(broken); i++)
		cr_assert_not(sdp_read_dcmap(span_of(broken[i]), &dcmap, &failure), "%s",
			      broken[i]);
}

Test(sdp_data_channel, an_attribute_is_found_inside_dcsa)
{
	struct failure failure;
	struct sdp sdp;

	cr_assert(sdp_parse(SPAN("v=0\na=dcsa:2 sendonly\na=dcsa:2 path:msrp://a.example:9/b;dc\n"),
			    &sdp, &failure));
	cr_assert(span_is(sdp_find_dcsa(&sdp, "path"), "msrp://a.example:9/b;dc"));
	cr_assert_eq(sdp_find_dcsa(&sdp, "setup").length, 0);
}
