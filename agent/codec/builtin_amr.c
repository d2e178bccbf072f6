/*
 * AMR and AMR-WB. The libraries read and write the storage format of RFC 4867 5.3: a byte with the
 * frame type, then the frame. They conceal and make comfort noise when given a frame without bits.
 */
#include <opencore-amrnb/interf_dec.h>
#include <opencore-amrnb/interf_enc.h>
#include <opencore-amrwb/dec_if.h>
#include <stdlib.h>
#include <vo-amrwbenc/enc_if.h>

#include "codec/builtin.h"
#include "codec/frame_types.h"

enum {
	STORED_BYTES = 64,
	STORED_TYPE_SHIFT = 3,
	STORED_GOOD = 0x04,
	WIDEBAND_SAMPLES = 320,
	IDLE_LEVEL = 8,
};

/* The decoders ignore the Q bit, so a damaged frame is given as a lost one. */
static bool store(enum frame_family family, const struct codec_frame *frame,
		  uint8_t stored[STORED_BYTES])
{
	const struct codec_frame lost = { .kind = CODEC_FRAME_LOST };

	if (frame->damaged && frame->size)
		frame = &lost;

	int type = frame_type_of(family, frame);

	if (type < 0)
		return false;
	stored[0] = type << STORED_TYPE_SHIFT | STORED_GOOD;
	if (frame->size)
		memcpy(stored + 1, frame->data, frame->size);
	return true;
}

static void load(enum frame_family family, const uint8_t stored[STORED_BYTES], uint8_t *out,
		 struct codec_frame *frame)
{
	unsigned int type = stored[0] >> STORED_TYPE_SHIFT & 0xf;

	if (frame_type_bits(family, type) <= 0)
		return;
	*frame = frame_of_type(family, type);
	memcpy(out, stored + 1, frame->size);
}

/*
 * Both encoders write into their input, although they declare it const. Idle A-law decodes to a
 * constant 8, the pattern of a homing frame, on which the wideband one would never pause.
 */
static void copy_input(const int16_t *samples, uint32_t count, int16_t input[WIDEBAND_SAMPLES])
{
	uint32_t idle = 0;

	while (idle < count && abs(samples[idle]) <= IDLE_LEVEL)
		idle++;
	if (idle == count)
		memset(input, 0, count * sizeof(*input));
	else
		memcpy(input, samples, count * sizeof(*input));
}

static void *narrowband_decoder_new(uint32_t sample_rate_hz UNUSED)
{
	return Decoder_Interface_init();
}

static bool narrowband_decode(void *decoder, const struct codec_frame *frame, int16_t *samples,
			      uint32_t count UNUSED)
{
	uint8_t stored[STORED_BYTES] = { 0 };

	if (!store(FAMILY_AMR, frame, stored))
		return false;
	Decoder_Interface_Decode(decoder, stored, samples, 0);
	return true;
}

static void *narrowband_encoder_new(uint32_t sample_rate_hz UNUSED, bool dtx)
{
	return Encoder_Interface_init(dtx);
}

static void narrowband_encode(void *encoder, const struct codec_controls *controls,
			      const int16_t *samples, uint32_t count, uint8_t *out,
			      struct codec_frame *frame)
{
	uint8_t stored[STORED_BYTES] = { 0 };
	int16_t input[WIDEBAND_SAMPLES];

	copy_input(samples, count, input);
	if (Encoder_Interface_Encode(encoder, controls->mode, input, stored, 0) > 0)
		load(FAMILY_AMR, stored, out, frame);
}

/*
 * The decoder conceals with the bits that earlier frames left in a buffer which it never clears.
 * A first frame of the longest kind keeps old heap contents out of the sound.
 */
static void *wideband_decoder_new(uint32_t sample_rate_hz UNUSED)
{
	const uint8_t zeros[STORED_BYTES] = { (AMR_WB_MODES - 1) << STORED_TYPE_SHIFT |
					      STORED_GOOD };
	int16_t samples[WIDEBAND_SAMPLES];
	void *decoder = D_IF_init();

	if (decoder)
		D_IF_decode(decoder, zeros, samples, 0);
	return decoder;
}

static bool wideband_decode(void *decoder, const struct codec_frame *frame, int16_t *samples,
			    uint32_t count UNUSED)
{
	uint8_t stored[STORED_BYTES] = { 0 };

	if (!store(FAMILY_AMR_WB, frame, stored))
		return false;
	D_IF_decode(decoder, stored, samples, 0);
	return true;
}

static void *wideband_encoder_new(uint32_t sample_rate_hz UNUSED, bool dtx UNUSED)
{
	return E_IF_init();
}

static void wideband_encode(void *encoder, const struct codec_controls *controls,
			    const int16_t *samples, uint32_t count, uint8_t *out,
			    struct codec_frame *frame)
{
	uint8_t stored[STORED_BYTES] = { 0 };
	int16_t input[WIDEBAND_SAMPLES];

	copy_input(samples, count, input);
	if (E_IF_encode(encoder, controls->mode, input, stored, controls->dtx) > 0)
		load(FAMILY_AMR_WB, stored, out, frame);
}

const struct codec_plugin builtin_amr = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "AMR",
	.clock_rate_hz = 8000,
	.sample_rates_hz = { 8000 },
	.decoder_cost = 1000,
	.encoder_cost = 4000,
	.decoder_new = narrowband_decoder_new,
	.decoder_free = Decoder_Interface_exit,
	.decode = narrowband_decode,
	.encoder_new = narrowband_encoder_new,
	.encoder_free = Encoder_Interface_exit,
	.encode = narrowband_encode,
};

const struct codec_plugin builtin_amr_wb = {
	.version = CODEC_PLUGIN_VERSION,
	.encoding = "AMR-WB",
	.clock_rate_hz = 16000,
	.sample_rates_hz = { 16000 },
	.decoder_cost = 2150,
	.encoder_cost = 10500,
	.decoder_new = wideband_decoder_new,
	.decoder_free = D_IF_exit,
	.decode = wideband_decode,
	.encoder_new = wideband_encoder_new,
	.encoder_free = E_IF_exit,
	.encode = wideband_encode,
};
