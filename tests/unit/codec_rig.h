/* Formats, payloads and libraries for the tests of agent/codec. Each helper asserts success. */
#pragma once

#include "codec/payload.h"

struct wire {
	uint8_t bytes[PAYLOAD_MAX_BYTES + 1];
	size_t size;
};

/* `text` is an a=rtpmap's value, then perhaps a space and an a=fmtp's, then more lines of SDP. */
bool codec_rig_read(const struct codec_library *library, const char *text,
		    struct codec_format *format, struct failure *failure);
struct codec_format codec_rig_format(const char *text);

/* Opens a folder of the build, such as `plugins`. Returns NULL if the loader refuses it. */
struct codec_library *codec_rig_open(const char *folder, struct failure *failure);

struct wire wire_of_hex(const char *hex);

/* From a diagram of 0 and 1, in which spaces mean nothing. The last byte is padded with zeros. */
struct wire wire_of_bits(const char *format, ...) PRINTF_LIKE(1);

void assert_wire_equal(struct wire actual, struct wire expected);
struct wire codec_rig_pack(const struct codec_format *format, const struct payload *payload);
