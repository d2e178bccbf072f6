#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

#include "codec/coder.h"
#include "codec/modes.h"
#include "codec_rig.h"

enum {
	LOUD = 6000
};

/* An encoder whose packets go straight to a decoder. */
struct line {
	struct codec_library *library;
	struct codec_format format;
	struct codec_encoder *encoder;
	struct codec_decoder *decoder;
	uint32_t rate_hz, position;
	struct payload payload; /* the last encoded */
	int16_t heard[CODEC_MAX_SAMPLES];
};

static const char *const all_formats[] = {
	"PCMA/8000",
	"PCMU/8000",
	"G722/8000",
	"G729/8000",
	"AMR/8000",
	"AMR-WB/16000 octet-align=1",
	"EVS/16000 evs-mode-switch=1",
	"opus/48000/2",
};

static void open_line(struct line *line, const char *folder, const char *text)
{
	struct failure failure;

	*line = (struct line){ .library = codec_rig_open(folder, &failure),
			       .format = codec_rig_format(text) };
	cr_assert(line->library, "%s", failure.text);
	line->rate_hz = codec_sample_rate_hz(line->library, &line->format, &line->format);
	line->encoder = codec_encoder_new(line->library, &line->format, line->rate_hz);
	line->decoder = codec_decoder_new(line->library, &line->format, line->rate_hz);
	cr_assert(line->encoder && line->decoder);
}

static void close_line(struct line *line)
{
	codec_encoder_free(line->encoder);
	codec_decoder_free(line->decoder);
	codec_library_close(line->library);
}

/* One packet of a vowel whose pitch wavers, so that no detector takes it for noise. */
static const struct codec_frame *say(struct line *line, int amplitude)
{
	int16_t samples[CODEC_MAX_SAMPLES];

	for (size_t i = 0; i < codec_encoder_packet_samples(line->encoder); i++) {
		double time_s = (double)line->position++ / line->rate_hz;
		double phase = 2 * M_PI * 200 * time_s + 3 * sin(20 * time_s);

		samples[i] = amplitude * (cos(2 * phase) + cos(3 * phase));
	}
	codec_encode(line->encoder, samples, &line->payload);
	return line->payload.frames;
}

static double level(const int16_t *samples, size_t count)
{
	double sum = 0;

	for (size_t i = 0; i < count; i++)
		sum += (double)samples[i] * samples[i];
	return sqrt(sum / count);
}

/* Packs, unpacks and decodes what was last said, and returns the level of its last frame. */
static double hear(struct line *line)
{
	const struct wire wire = codec_rig_pack(&line->format, &line->payload);
	struct payload payload;
	size_t count = 0, total = 0;
	bool corrupt;

	cr_assert_eq(payload_unpack(&line->format, wire.bytes, wire.size, &payload), PAYLOAD_OK);
	for (size_t i = 0; i < payload.frame_count; i++, total += count) {
		count = codec_decode(line->decoder, &payload.frames[i], line->heard, &corrupt);
		cr_assert_not(corrupt);
	}
	cr_assert_eq(total, codec_encoder_packet_samples(line->encoder));
	return level(line->heard, count);
}

static double conceal(struct line *line)
{
	return level(line->heard,
		     codec_conceal(line->decoder, line->format.clock_rate_hz / 50, line->heard));
}

/* The frame types of the next packets, as digits. */
static void assert_modes(struct line *line, const char *expected)
{
	char modes[32] = "";

	for (size_t i = 0; expected[i]; i++)
		modes[i] = '0' + say(line, LOUD)->type;
	cr_assert_str_eq(modes, expected, "%s, not %s", modes, expected);
}

Test(coder, every_codec_carries_a_vowel_and_fades_it_out_over_a_loss)
{
	struct line line;

	for (size_t i = 0; i < ARRAY_SIZE(all_formats); i++) {
		double heard = 0;

		open_line(&line, "plugins", all_formats[i]);
		for (int packet = 0; packet < 10; packet++) {
			say(&line, LOUD);
			heard = hear(&line);
		}
		cr_assert(heard > LOUD * 0.7 && heard < LOUD * 1.4, "%s: %f", all_formats[i],
			  heard);
		cr_assert_gt(conceal(&line), LOUD / 4.0, "%s", all_formats[i]);
		for (int packet = 0; packet < 50; packet++)
			heard = conceal(&line);
		cr_assert_lt(heard, LOUD / 10.0, "%s: %f", all_formats[i], heard);
		close_line(&line);
	}
}

Test(coder, a_long_ptime_puts_more_into_each_packet)
{
	static const char *const formats[] = { "G722/8000\na=ptime:120", "AMR/8000\na=ptime:120",
					       "G729/8000 annexb=no\na=ptime:120",
					       "opus/48000/2\na=ptime:120" };
	struct line line;

	for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
		open_line(&line, "plugins", formats[i]);
		cr_assert_eq(codec_encoder_packet_samples(line.encoder), line.rate_hz * 120 / 1000);
		say(&line, LOUD);
		cr_assert_gt(hear(&line), LOUD / 2.0, "%s", formats[i]);
		close_line(&line);
	}
}

static int silent_packets_sent(const char *text, bool *in_pause)
{
	struct line line;
	int sent = 0;
	bool corrupt;

	open_line(&line, "plugins", text);
	for (int packet = 0; packet < 100; packet++) {
		const struct codec_frame *frame = say(&line, 0);

		sent += frame->size > 0;
		codec_decode(line.decoder, frame, line.heard, &corrupt);
	}
	*in_pause = codec_decoder_in_pause(line.decoder);
	cr_assert_lt(conceal(&line), 50, "%s", text);
	close_line(&line);
	return sent;
}

Test(coder, silence_is_left_unsent_only_where_the_receiver_allows)
{
	bool in_pause;

	cr_assert(silent_packets_sent("AMR/8000", &in_pause) < 30 && in_pause);
	cr_assert(silent_packets_sent("AMR-WB/16000", &in_pause) < 30 && in_pause);
	cr_assert(silent_packets_sent("G729/8000\na=ptime:10", &in_pause) < 30 && in_pause);
	cr_assert_lt(silent_packets_sent("opus/48000/2 usedtx=1", &in_pause), 30);
	cr_assert_eq(silent_packets_sent("opus/48000/2", &in_pause), 100);
	cr_assert_eq(silent_packets_sent("G729/8000 annexb=no", &in_pause), 100);
	cr_assert_eq(silent_packets_sent("EVS/16000 evs-mode-switch=1;dtx=0", &in_pause), 100);
}

Test(coder, evs_primary_without_a_plug_in_is_concealed)
{
	const struct wire wire = { .size = 33 };
	struct payload payload;
	struct line line;
	bool corrupt;

	open_line(&line, "plugins", "EVS/16000 evs-mode-switch=1");
	cr_assert_eq(payload_unpack(&line.format, wire.bytes, wire.size, &payload), PAYLOAD_OK);
	cr_assert_eq(codec_decode(line.decoder, payload.frames, line.heard, &corrupt), 320);
	cr_assert(corrupt);
	codec_encoder_request(line.encoder, 0xa4);
	assert_modes(&line, "88");
	close_line(&line);
}

Test(coder, random_payloads_are_refused_or_fill_their_time)
{
	unsigned int seed = 1;
	struct payload payload;
	struct line line;
	bool corrupt;

	for (size_t i = 0; i < ARRAY_SIZE(all_formats); i++) {
		open_line(&line, "plugins", all_formats[i]);
		for (int decoded = 0; decoded < 300;) {
			size_t size = 1 + rand_r(&seed) % 70;
			uint8_t *bytes = malloc(size);

			for (size_t at = 0; at < size; at++)
				bytes[at] = rand_r(&seed) >> 8;
			payload_unpack(&line.format, bytes, size, &payload);
			for (size_t at = 0; at < payload.frame_count; at++, decoded++)
				cr_assert_eq(codec_decode(line.decoder, &payload.frames[at],
							  line.heard, &corrupt) *
						     line.format.clock_rate_hz,
					     (size_t)payload.frames[at].ticks * line.rate_hz);
			if (payload.frame_count && !(decoded % 5))
				conceal(&line);
			free(bytes);
		}
		close_line(&line);
	}
}

Test(coder, opus_works_at_the_rate_of_the_other_codec)
{
	const struct codec_format opus = codec_rig_format("opus/48000/2");
	const struct codec_format g722 = codec_rig_format("G722/8000");
	const struct codec_format pcma = codec_rig_format("PCMA/8000");

	cr_assert_eq(codec_sample_rate_hz(NULL, &opus, &g722), 16000);
	cr_assert_eq(codec_sample_rate_hz(NULL, &opus, &pcma), 8000);
	cr_assert_eq(codec_sample_rate_hz(NULL, &g722, &pcma), 16000);
}

Test(modes, the_encoder_keeps_to_the_mode_set_the_period_and_its_neighbours)
{
	const struct codec_format restricted = codec_rig_format(
		"AMR-WB/16000 mode-set=0,1,2;mode-change-period=2;mode-change-neighbor=1");
	struct line line;

	open_line(&line, "plugins", "AMR-WB/16000");
	assert_modes(&line, "888");
	cr_assert(codec_encoder_update(line.encoder, &restricted));
	assert_modes(&line, "2");
	codec_encoder_request(line.encoder, 0);
	assert_modes(&line, "2110000");
	codec_encoder_request(line.encoder, 8);
	assert_modes(&line, "112222");
	close_line(&line);
}

Test(modes, a_request_holds_until_the_next_and_a_limit_caps_it)
{
	struct line line;

	open_line(&line, "plugins", "AMR/8000 mode-set=0,2,4,7");
	codec_encoder_request(line.encoder, 3);
	assert_modes(&line, "22");
	codec_encoder_request(line.encoder, 12);
	assert_modes(&line, "2");
	codec_encoder_request(line.encoder, CODEC_NO_REQUEST);
	assert_modes(&line, "7");
	codec_encoder_limit_rate(line.encoder, 8000);
	assert_modes(&line, "4");
	cr_assert_eq(codec_encoder_rate(line.encoder), 7400);
	close_line(&line);
}

Test(modes, requests_step_through_what_is_allowed)
{
	const struct codec_format amr = codec_rig_format("AMR/8000 mode-set=2,4,7");
	const struct codec_format evs = codec_rig_format("EVS/16000 br=7.2-24.4;bw=nb-swb");

	cr_assert_eq(codec_request_at_most(&amr, 12200 - 1), 4);
	cr_assert_eq(codec_request_at_most(&amr, 1), 2);
	cr_assert_eq(codec_request_above(&amr, 5900), 4);
	cr_assert_eq(codec_request_above(&amr, 12200), CODEC_NO_REQUEST);
	cr_assert_eq(codec_request_at_most(&evs, 14000), 0xb4);
	cr_assert_eq(codec_request_at_most(&evs, 9000), 0xa2);
	cr_assert_eq(codec_request_rate(&evs, 0xe1), 13200);
	cr_assert_eq(codec_request_rate(&evs, 0xb0), 0);
}

Test(modes, opus_obeys_the_lower_of_its_parameter_and_a_limit)
{
	struct line line;

	open_line(&line, "plugins", "opus/48000/2 cbr=1;maxaveragebitrate=16000");
	cr_assert_eq(say(&line, LOUD)->size, 40);
	codec_encoder_limit_rate(line.encoder, 8000);
	cr_assert_eq(say(&line, LOUD)->size, 20);
	codec_encoder_limit_rate(line.encoder, 0);
	cr_assert_eq(say(&line, LOUD)->size, 40);
	close_line(&line);
}

/* What tests/plugins/stand_in.c was told, after a request. */
static struct codec_controls controls_after(struct line *line, uint8_t request)
{
	struct codec_controls controls;

	codec_encoder_request(line->encoder, request);
	memcpy(&controls, say(line, LOUD)->data + sizeof(int16_t), sizeof(controls));
	cr_assert_gt(hear(line), 0);
	return controls;
}

Test(modes, an_evs_plug_in_is_told_the_rate_bandwidth_and_mode_that_were_asked_for)
{
	struct line line;

	open_line(&line, "tests/plugins/none", "EVS/16000 br=9.6-16.4;bw=nb-swb");

	struct codec_controls told = controls_after(&line, CODEC_NO_REQUEST);

	cr_assert(told.primary && told.rate_bits_per_s == 16400);
	cr_assert_eq(told.bandwidth, CODEC_SUPER_WIDEBAND);
	told = controls_after(&line, 0x81);
	cr_assert(told.rate_bits_per_s == 9600 && told.bandwidth == CODEC_NARROWBAND);
	cr_assert_eq(controls_after(&line, CODEC_NO_REQUEST).rate_bits_per_s, 9600);
	told = controls_after(&line, 0xd6);
	cr_assert(told.rate_bits_per_s == 13200 && told.channel_aware_offset == 5 &&
		  told.channel_aware_high);
	told = controls_after(&line, 2);
	cr_assert(!told.primary && told.mode == 2);
	cr_assert(controls_after(&line, 0xc9).primary);
	close_line(&line);
}
