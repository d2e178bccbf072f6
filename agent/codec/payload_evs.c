/* TS 26.445 A.2.1 (compact) and A.2.2 (header-full). Only its size tells which a payload is. */
#include "codec/payload_bits.h"
#include "codec/payload_formats.h"

enum {
	HEADER_IS_REQUEST = 0x80,
	ENTRY_FOLLOWED = 0x40,
	ENTRY_AMR_WB_IO = 0x20,
	ENTRY_GOOD = 0x10, /* AMR-WB IO only */
	ENTRY_TYPE = 0x0f,
	COMPACT_REQUEST_BITS = 3,
	AMBIGUOUS_BYTES = 7,
};

/* A.2.1.2.1: three bits leave no room for modes 3 and 6. */
static const uint8_t compact_requests[] = { 0, 1, 2, 4, 5, 7, 8, CODEC_NO_REQUEST };

/* Whether a payload is compact, and if so, of what frame. */
static bool is_compact(const uint8_t *bytes, size_t size, struct codec_frame *frame)
{
	/* A.2.1.3: a 2.8 kbit/s frame begins with 0, the CMR before an AMR-WB IO SID with 1. */
	if (size == AMBIGUOUS_BYTES && (bytes[0] & HEADER_IS_REQUEST))
		return false;
	for (unsigned int type = 0; type <= EVS_RATES; type++) {
		*frame = frame_of_type(FAMILY_EVS_PRIMARY, type);
		if (frame->size == size)
			return true;
	}
	/* The request always fits into what would be the frame's padding. */
	for (unsigned int type = 0; type < AMR_WB_MODES; type++) {
		*frame = frame_of_type(FAMILY_AMR_WB, type);
		if (frame->size == size)
			return true;
	}
	return false;
}

/* A.2.1.2.2: a compact AMR-WB IO payload is the request, bits d(1) to d(K-1), then d(0). */
static void unpack_compact(const uint8_t *bytes, struct payload *payload)
{
	struct codec_frame *frame = &payload->frames[payload->frame_count++];
	size_t at = 0;

	if (frame->primary) {
		frame->data = bytes;
		return;
	}

	size_t bits = frame_type_bits(FAMILY_AMR_WB, frame->type);

	payload->request = compact_requests[bits_get(bytes, &at, COMPACT_REQUEST_BITS)];
	memset(payload->storage, 0, frame->size);
	bits_copy(payload->storage, 1, bytes, at, bits - 1);
	bits_copy(payload->storage, 0, bytes, at + bits - 1, 1);
	frame->data = payload->storage;
}

static uint8_t request_of(uint8_t header)
{
	if ((header & 0xf0) != evs_request(EVS_REQUEST_AMR_WB_IO, 0))
		return header;
	return (header & 0x0f) < AMR_WB_MODES ? header & 0x0f : CODEC_NO_REQUEST;
}

static enum payload_result unpack_header_full(const uint8_t *bytes, size_t size,
					      struct payload *payload)
{
	size_t at = 0;
	uint8_t entry;

	if (bytes[0] & HEADER_IS_REQUEST)
		payload->request = request_of(bytes[at++]);
	do {
		if (at == size)
			return PAYLOAD_TRUNCATED;
		if (payload->frame_count == PAYLOAD_MAX_LISTED_FRAMES)
			return PAYLOAD_TOO_LONG;
		entry = bytes[at++];

		enum frame_family family =
			entry & ENTRY_AMR_WB_IO ? FAMILY_AMR_WB : FAMILY_EVS_PRIMARY;
		struct codec_frame *frame = &payload->frames[payload->frame_count++];

		if (entry & HEADER_IS_REQUEST)
			return PAYLOAD_MALFORMED;
		if (frame_type_bits(family, entry & ENTRY_TYPE) < 0)
			return PAYLOAD_BAD_FRAME_TYPE;
		*frame = frame_of_type(family, entry & ENTRY_TYPE);
		frame->damaged = family == FAMILY_AMR_WB && !(entry & ENTRY_GOOD);
	} while (entry & ENTRY_FOLLOWED);

	for (size_t i = 0; i < payload->frame_count; i++) {
		if (at + payload->frames[i].size > size)
			return PAYLOAD_TRUNCATED;
		payload->frames[i].data = bytes + at;
		at += payload->frames[i].size;
	}
	for (; at < size; at++)
		if (bytes[at])
			return PAYLOAD_TRAILING_BYTES;
	return PAYLOAD_OK;
}

enum payload_result payload_unpack_evs(const struct codec_format *format, const uint8_t *bytes,
				       size_t size, struct payload *payload)
{
	if (format->evs.header_full_only || !is_compact(bytes, size, &payload->frames[0]))
		return unpack_header_full(bytes, size, payload);
	unpack_compact(bytes, payload);
	return PAYLOAD_OK;
}

static enum frame_family family_of(const struct packing *packing, const struct codec_frame *frame)
{
	bool primary = frame->size ? frame->primary : !packing->format->evs.amr_wb_io;

	return primary ? FAMILY_EVS_PRIMARY : FAMILY_AMR_WB;
}

/* False if the frame, the request or the session needs a header. */
static bool pack_compact(struct packing *packing)
{
	const struct evs_parameters *evs = &packing->format->evs;
	const struct codec_frame *frame = packing->frames;

	if (evs->header_full_only || packing->count > 1 || !frame->size || frame->damaged ||
	    frame->size > packing->room)
		return false;
	packing->size = frame->size;
	if (frame->primary) {
		if (evs->cmr == 1 || packing->request != CODEC_NO_REQUEST ||
		    (frame->size == AMBIGUOUS_BYTES && (frame->data[0] & HEADER_IS_REQUEST)))
			return false;
		memcpy(packing->out, frame->data, frame->size);
		return true;
	}

	const uint8_t *request =
		memchr(compact_requests, packing->request, sizeof(compact_requests));
	size_t bits = frame_type_bits(FAMILY_AMR_WB, frame->type), at = 0;

	if (!request || frame->kind != CODEC_FRAME_SPEECH)
		return false;
	memset(packing->out, 0, frame->size);
	bits_put(packing->out, &at, COMPACT_REQUEST_BITS, request - compact_requests);
	bits_copy(packing->out, at, frame->data, 1, bits - 1);
	bits_copy(packing->out, at + bits - 1, frame->data, 0, 1);
	return true;
}

/* A.2.2.1.4.2: zeros keep a header-full payload from having the size of a compact one. */
static enum payload_result pad(struct packing *packing)
{
	struct codec_frame mistaken;

	while (!packing->format->evs.header_full_only &&
	       is_compact(packing->out, packing->size, &mistaken)) {
		if (packing->size == packing->room)
			return PAYLOAD_TOO_LONG;
		packing->out[packing->size++] = 0;
	}
	return PAYLOAD_OK;
}

static enum payload_result pack_header_full(struct packing *packing, bool has_request)
{
	uint8_t *entries = packing->out + has_request;

	packing->size = has_request + packing->count;
	if (packing->size > packing->room)
		return PAYLOAD_TOO_LONG;
	if (has_request)
		packing->out[0] = packing->request < AMR_WB_MODES
					  ? evs_request(EVS_REQUEST_AMR_WB_IO, packing->request)
					  : packing->request;
	for (size_t i = 0; i < packing->count; i++) {
		const struct codec_frame *frame = &packing->frames[i];
		enum frame_family family = family_of(packing, frame);

		entries[i] = frame_type_of(family, frame);
		if (i + 1 < packing->count)
			entries[i] |= ENTRY_FOLLOWED;
		if (family == FAMILY_AMR_WB)
			entries[i] |= ENTRY_AMR_WB_IO | (frame->damaged ? 0 : ENTRY_GOOD);
		if (frame->kind != CODEC_FRAME_SPEECH && frame->kind != CODEC_FRAME_SID)
			continue;
		if (packing->size + frame->size > packing->room)
			return PAYLOAD_TOO_LONG;
		memcpy(packing->out + packing->size, frame->data, frame->size);
		packing->size += frame->size;
	}
	return pad(packing);
}

enum payload_result payload_pack_evs(struct packing *packing)
{
	int8_t cmr = packing->format->evs.cmr;
	bool has_amr_wb_io = false;

	for (size_t i = 0; i < packing->count; i++) {
		enum frame_family family = family_of(packing, &packing->frames[i]);

		if (frame_type_of(family, &packing->frames[i]) < 0)
			return PAYLOAD_BAD_FRAME_TYPE;
		has_amr_wb_io |= family == FAMILY_AMR_WB;
	}
	if (cmr == -1 && !has_amr_wb_io)
		packing->request = CODEC_NO_REQUEST;
	if (pack_compact(packing))
		return PAYLOAD_OK;
	/* A.2.2.1.1: AMR-WB IO frames always come with a CMR byte. */
	return pack_header_full(packing,
				has_amr_wb_io || cmr == 1 || packing->request != CODEC_NO_REQUEST);
}
