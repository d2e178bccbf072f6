/* RFC 4867 4.3 (bandwidth-efficient) and 4.4 (octet-aligned), which differ only in padding. */
#include "codec/payload_bits.h"
#include "codec/payload_formats.h"

enum {
	REQUEST_BITS = 4,
	ENTRY_BITS = 6,
	NO_MODE_REQUEST = 15
};
enum {
	ENTRY_FOLLOWED = 0x20,
	ENTRY_TYPE_SHIFT = 1,
	ENTRY_GOOD = 0x01
};

static size_t padded(const struct codec_format *format, size_t bits)
{
	return format->amr.octet_align ? roundup(bits, 8) : bits;
}

static enum payload_result read_contents(const struct codec_format *format, const uint8_t *bytes,
					 size_t size, size_t *at, struct payload *payload)
{
	unsigned int entry;

	do {
		if (*at + ENTRY_BITS > size * 8)
			return PAYLOAD_TRUNCATED;
		if (payload->frame_count == PAYLOAD_MAX_LISTED_FRAMES)
			return PAYLOAD_TOO_LONG;
		entry = bits_get(bytes, at, ENTRY_BITS);
		*at = padded(format, *at);

		unsigned int type = entry >> ENTRY_TYPE_SHIFT & 0xf;

		if (frame_type_bits(amr_family(format), type) < 0)
			return PAYLOAD_BAD_FRAME_TYPE;

		struct codec_frame *frame = &payload->frames[payload->frame_count++];

		*frame = frame_of_type(amr_family(format), type);
		frame->damaged = !(entry & ENTRY_GOOD);
	} while (entry & ENTRY_FOLLOWED);
	return PAYLOAD_OK;
}

enum payload_result payload_unpack_amr(const struct codec_format *format, const uint8_t *bytes,
				       size_t size, struct payload *payload)
{
	uint8_t *storage = payload->storage;
	size_t at = 0;
	unsigned int request = bits_get(bytes, &at, REQUEST_BITS);

	if (request != NO_MODE_REQUEST)
		payload->request = request;
	at = padded(format, at);

	enum payload_result result = read_contents(format, bytes, size, &at, payload);

	if (result)
		return result;
	for (size_t i = 0; i < payload->frame_count; i++) {
		struct codec_frame *frame = &payload->frames[i];
		size_t bits = frame_type_bits(amr_family(format), frame->type);

		if (at + bits > size * 8)
			return PAYLOAD_TRUNCATED;
		memset(storage, 0, frame->size);
		bits_copy(storage, 0, bytes, at, bits);
		frame->data = storage;
		storage += frame->size;
		at = padded(format, at + bits);
	}
	/* RFC 4867 4.5.1: a length that does not match is reason to discard the packet. */
	return howmany(at, 8) < size ? PAYLOAD_TRAILING_BYTES : PAYLOAD_OK;
}

enum payload_result payload_pack_amr(struct packing *packing)
{
	const struct codec_format *format = packing->format;
	enum frame_family family = amr_family(format);
	size_t data_at = padded(format, REQUEST_BITS) + packing->count * padded(format, ENTRY_BITS);
	size_t total_bits = data_at, at = 0;

	for (size_t i = 0; i < packing->count; i++) {
		int type = frame_type_of(family, &packing->frames[i]);

		if (type < 0)
			return PAYLOAD_BAD_FRAME_TYPE;
		total_bits += padded(format, frame_type_bits(family, type));
	}
	packing->size = howmany(total_bits, 8);
	if (packing->size > packing->room)
		return PAYLOAD_TOO_LONG;

	memset(packing->out, 0, packing->size);
	bits_put(packing->out, &at, REQUEST_BITS,
		 packing->request == CODEC_NO_REQUEST ? NO_MODE_REQUEST : packing->request);
	for (size_t i = 0; i < packing->count; i++) {
		const struct codec_frame *frame = &packing->frames[i];
		unsigned int type = frame_type_of(family, frame);
		size_t bits = frame_type_bits(family, type);

		at = padded(format, at);
		bits_put(packing->out, &at, ENTRY_BITS,
			 (i + 1 < packing->count ? ENTRY_FOLLOWED : 0) | type << ENTRY_TYPE_SHIFT |
				 (frame->damaged ? 0 : ENTRY_GOOD));
		bits_copy(packing->out, data_at, frame->data, 0, bits);
		data_at += padded(format, bits);
	}
	return PAYLOAD_OK;
}
