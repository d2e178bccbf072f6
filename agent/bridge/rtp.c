#include "bridge/rtp.h"

enum {
	VERSION_MASK = 0xc0,
	VERSION_2 = 0x80,
	HAS_PADDING = 0x20,
	HAS_EXTENSION = 0x10,
	SOURCE_COUNT_MASK = 0x0f,
	MARKER = 0x80,
};

bool rtp_parse(const uint8_t *data, size_t bytes, struct rtp *rtp)
{
	if (bytes < RTP_HEADER_BYTES || (data[0] & VERSION_MASK) != VERSION_2)
		return false;

	const size_t padding_bytes = data[0] & HAS_PADDING ? data[bytes - 1] : 0;
	size_t header_bytes = RTP_HEADER_BYTES + (size_t)4 * (data[0] & SOURCE_COUNT_MASK);

	if (data[0] & HAS_EXTENSION) {
		if (header_bytes + 4 > bytes)
			return false;
		header_bytes += 4 + (size_t)4 * read_16(data + header_bytes + 2);
	}
	if (header_bytes + padding_bytes > bytes)
		return false;
	*rtp = (struct rtp){
		.marker = data[1] & MARKER,
		.payload_type = data[1] & ~MARKER,
		.sequence = read_16(data + 2),
		.timestamp = read_32(data + 4),
		.ssrc = read_32(data + 8),
		.payload = data + header_bytes,
		.payload_bytes = bytes - header_bytes - padding_bytes,
	};
	return true;
}

void rtp_write_numbers(const struct rtp *rtp, uint8_t *data)
{
	data[1] = rtp->payload_type | (rtp->marker ? MARKER : 0);
	write_32(write_32(write_16(data + 2, rtp->sequence), rtp->timestamp), rtp->ssrc);
}
