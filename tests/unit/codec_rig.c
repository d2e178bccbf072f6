#include "codec_rig.h"

#include <criterion/criterion.h>
#include <libgen.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

bool codec_rig_read(const struct codec_library *library, const char *text,
		    struct codec_format *format, struct failure *failure)
{
	struct span lines = span_of(text), fmtp = span_split(&lines, '\n');
	struct span rtpmap = span_split(&fmtp, ' ');
	char description[512];
	struct sdp sdp;

	snprintf(description, sizeof(description),
		 "v=0\nm=audio 5000 RTP/AVP 96\na=rtpmap:96 %.*s\n%s%.*s\n%.*s", SPAN_ARGS(rtpmap),
		 fmtp.length ? "a=fmtp:96 " : "", SPAN_ARGS(fmtp), SPAN_ARGS(lines));
	cr_assert(sdp_parse(span_of(description), &sdp, failure), "%s", failure->text);
	return codec_format_read(library, &sdp, &sdp.formats[0], format, failure);
}

struct codec_format codec_rig_format(const char *text)
{
	struct codec_format format;
	struct failure failure;

	cr_assert(codec_rig_read(NULL, text, &format, &failure), "%s", failure.text);
	return format;
}

struct codec_library *codec_rig_open(const char *folder, struct failure *failure)
{
	char self[PATH_MAX] = "", path[PATH_MAX];

	cr_assert_gt(readlink("/proc/self/exe", self, sizeof(self) - 1), 0);
	snprintf(path, sizeof(path), "%s/../%s", dirname(self), folder);
	return codec_library_open(path, failure);
}

struct wire wire_of_hex(const char *hex)
{
	struct wire wire = { .size = strlen(hex) / 2 };
	uint32_t byte;

	for (size_t i = 0; i < wire.size; i++) {
		cr_assert(span_to_number((struct span){ hex + 2 * i, 2 }, 16, UINT8_MAX, &byte));
		wire.bytes[i] = byte;
	}
	return wire;
}

struct wire wire_of_bits(const char *format, ...)
{
	struct wire wire = { 0 };
	char diagram[4096];
	size_t count = 0;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(diagram, sizeof(diagram), format, arguments);
	va_end(arguments);
	for (const char *bit = diagram; *bit; bit++)
		if (*bit != ' ') {
			wire.bytes[count / 8] |= (*bit == '1') << (7 - count % 8);
			count++;
		}
	wire.size = howmany(count, 8);
	return wire;
}

void assert_wire_equal(struct wire actual, struct wire expected)
{
	cr_assert_eq(actual.size, expected.size, "%zu bytes, not %zu", actual.size, expected.size);
	cr_assert_arr_eq(actual.bytes, expected.bytes, expected.size);
}

struct wire codec_rig_pack(const struct codec_format *format, const struct payload *payload)
{
	struct wire wire;
	struct packed packed;

	cr_assert_eq(payload_pack(format, payload->frames, payload->frame_count, payload->request,
				  wire.bytes, sizeof(wire.bytes), &packed),
		     PAYLOAD_OK);
	wire.size = packed.size;
	return wire;
}
