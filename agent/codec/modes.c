#include "codec/modes.h"

#include "codec/frame_types.h"

enum {
	NO_MODE = 0xff,
	EVS_VARIABLE_RATE_BITS_PER_S = 5900,
	EVS_CHANNEL_AWARE_RATE = 4, /* 13.2 kbit/s */
	EVS_UNASKED_RATE = 6,	    /* 24.4 kbit/s; more gains little for speech */
	OPUS_LOWEST_BITS_PER_S = 6000,
	OPUS_USUAL_BITS_PER_S = 24000,
	SAMPLED_BITS_PER_S = 64000,
};

/* The rates that an encoder may use: AMR modes, or EVS primary rates. */
struct ladder {
	enum frame_family family;
	uint16_t steps; /* a bit for each; never none */
};

struct primary_request {
	uint8_t rate, bandwidth, channel_aware_offset;
	bool channel_aware_high;
};

static uint32_t rate_of(enum frame_family family, unsigned int step)
{
	if (family == FAMILY_EVS_PRIMARY && !step)
		return EVS_VARIABLE_RATE_BITS_PER_S;
	return frame_type_bits(family, step) * FRAMES_PER_S;
}

static struct ladder ladder_of(const struct codec_format *format, bool primary)
{
	const struct evs_parameters *evs = &format->evs;

	if (!primary)
		return (struct ladder){ amr_family(format), format->amr.mode_set };

	unsigned int lowest = MAX(evs->lowest_rate, evs_lowest_rate_of(evs->narrowest));
	unsigned int highest = MIN(evs->highest_rate, evs_highest_rate_of(evs->widest));

	/* 5.9 kbit/s exists only with DTX. */
	if (!lowest && highest && !format->dtx)
		lowest = 1;
	return (struct ladder){ FAMILY_EVS_PRIMARY, (2U << highest) - (1U << lowest) };
}

static unsigned int step_at_most(struct ladder ladder, uint32_t rate_bits_per_s)
{
	unsigned int best = __builtin_ctz(ladder.steps);

	for (unsigned int step = best; ladder.steps >> step; step++)
		if ((ladder.steps >> step & 1) && rate_of(ladder.family, step) <= rate_bits_per_s)
			best = step;
	return best;
}

static unsigned int step_above(struct ladder ladder, uint32_t rate_bits_per_s)
{
	for (unsigned int step = 0; ladder.steps >> step; step++)
		if ((ladder.steps >> step & 1) && rate_of(ladder.family, step) > rate_bits_per_s)
			return step;
	return NO_MODE;
}

static enum codec_bandwidth bandwidth_at(unsigned int rate, enum codec_bandwidth widest)
{
	while (rate < evs_lowest_rate_of(widest))
		widest--;
	return rate > evs_highest_rate_of(widest) ? CODEC_WIDEBAND : widest;
}

/* TS 26.445 table A.3. False for a code that it leaves unused. */
static bool read_primary_request(uint8_t request, struct primary_request *asked)
{
	static const uint8_t offsets[] = { 2, 3, 5, 7 };
	unsigned int type = request >> 4 & 7, detail = request & 0xf;

	if (request < 0x80 || type == EVS_REQUEST_AMR_WB_IO ||
	    type > EVS_REQUEST_SUPER_WIDEBAND_CHANNEL_AWARE)
		return false;
	if (type >= EVS_REQUEST_WIDEBAND_CHANNEL_AWARE) {
		*asked = (struct primary_request){
			.rate = EVS_CHANNEL_AWARE_RATE,
			.bandwidth = CODEC_WIDEBAND + type - EVS_REQUEST_WIDEBAND_CHANNEL_AWARE,
			.channel_aware_offset = offsets[detail % 4],
			.channel_aware_high = detail >= 4,
		};
		return detail < 8;
	}
	*asked = (struct primary_request){ .rate = detail, .bandwidth = type ? type - 1 : 0 };
	return detail >= evs_lowest_rate_of(asked->bandwidth) &&
	       detail <= evs_highest_rate_of(asked->bandwidth);
}

static bool is_primary(const struct codec_format *format)
{
	return format->id == CODEC_EVS && !format->evs.amr_wb_io;
}

static uint8_t request_for(const struct codec_format *format, unsigned int step)
{
	if (step == NO_MODE)
		return CODEC_NO_REQUEST;
	if (!is_primary(format))
		return step;

	enum codec_bandwidth bandwidth = bandwidth_at(step, format->evs.widest);

	return evs_request(bandwidth ? bandwidth + 1 : EVS_REQUEST_NARROWBAND, step);
}

uint32_t codec_frame_rate(const struct codec_format *format, const struct codec_frame *frame)
{
	if (frame->kind != CODEC_FRAME_SPEECH || !frame->ticks)
		return 0;
	if (codec_has_modes(format))
		return rate_of(frame->primary ? FAMILY_EVS_PRIMARY : amr_family(format),
			       frame->type);
	return (uint64_t)frame->size * 8 * format->clock_rate_hz / frame->ticks;
}

uint32_t codec_request_rate(const struct codec_format *format, uint8_t request)
{
	struct primary_request asked;

	if (!codec_has_modes(format))
		return 0;
	if (request < amr_mode_count(format))
		return rate_of(amr_family(format), request);
	if (format->id == CODEC_EVS && read_primary_request(request, &asked))
		return rate_of(FAMILY_EVS_PRIMARY, asked.rate);
	return 0;
}

uint8_t codec_request_at_most(const struct codec_format *format, uint32_t rate_bits_per_s)
{
	if (!codec_has_modes(format))
		return CODEC_NO_REQUEST;
	return request_for(format,
			   step_at_most(ladder_of(format, is_primary(format)), rate_bits_per_s));
}

uint8_t codec_request_above(const struct codec_format *format, uint32_t rate_bits_per_s)
{
	if (!codec_has_modes(format))
		return CODEC_NO_REQUEST;
	return request_for(format,
			   step_above(ladder_of(format, is_primary(format)), rate_bits_per_s));
}

void mode_control_start(struct mode_control *control, bool has_primary)
{
	*control = (struct mode_control){
		.request = CODEC_NO_REQUEST,
		.mode = NO_MODE,
		.has_primary = has_primary,
	};
}

void mode_control_request(struct mode_control *control, const struct codec_format *format,
			  uint8_t request)
{
	/* RFC 4867 4.3.1: "none" lifts the last request. Most EVS packets have no room for one. */
	if (request == CODEC_NO_REQUEST && format->id != CODEC_EVS)
		control->request = request;
	if (codec_request_rate(format, request) && (request < 0x80 || control->has_primary))
		control->request = request;
}

static uint32_t ceiling_of(const struct mode_control *control, uint32_t wanted_bits_per_s)
{
	return control->limit_bits_per_s ? MIN(control->limit_bits_per_s, wanted_bits_per_s)
					 : wanted_bits_per_s;
}

static void control_amr(struct mode_control *control, const struct codec_format *format,
			struct codec_controls *controls)
{
	struct ladder ladder = ladder_of(format, false);
	uint32_t asked = codec_request_rate(format, control->request);
	unsigned int target = step_at_most(ladder, ceiling_of(control, asked ? asked : UINT32_MAX));

	if (control->mode == NO_MODE || !(ladder.steps >> control->mode & 1)) {
		/* The mode-set binds at once, and the period counts from here. */
		control->mode = target;
		control->frames = 0;
	} else if (target != control->mode && !(control->frames % format->amr.mode_change_period)) {
		uint32_t rate = rate_of(ladder.family, control->mode);

		if (!format->amr.mode_change_neighbor)
			control->mode = target;
		else if (target > control->mode)
			control->mode = step_above(ladder, rate);
		else
			control->mode = step_at_most(ladder, rate - 1);
	}
	control->frames++;
	controls->mode = control->mode;
	controls->rate_bits_per_s = rate_of(ladder.family, control->mode);
}

static void control_primary(struct mode_control *control, const struct codec_format *format,
			    struct codec_controls *controls)
{
	const struct evs_parameters *evs = &format->evs;
	struct primary_request asked = {
		.rate = evs->channel_aware > 0 ? EVS_CHANNEL_AWARE_RATE : EVS_UNASKED_RATE,
		.bandwidth = evs->widest,
		.channel_aware_offset = MAX(evs->channel_aware, 0),
		.channel_aware_high = true,
	};

	if (control->request != CODEC_NO_REQUEST)
		read_primary_request(control->request, &asked);

	unsigned int rate =
		step_at_most(ladder_of(format, true),
			     ceiling_of(control, rate_of(FAMILY_EVS_PRIMARY, asked.rate)));

	control->mode = NO_MODE;
	controls->primary = true;
	controls->rate_bits_per_s = rate_of(FAMILY_EVS_PRIMARY, rate);
	controls->bandwidth =
		bandwidth_at(rate, MAX(MIN(asked.bandwidth, evs->widest), evs->narrowest));
	if (rate == EVS_CHANNEL_AWARE_RATE && evs->channel_aware >= 0 &&
	    controls->bandwidth != CODEC_NARROWBAND) {
		controls->channel_aware_offset = asked.channel_aware_offset;
		controls->channel_aware_high = asked.channel_aware_high;
	}
}

static void control_opus(const struct mode_control *control, const struct opus_parameters *opus,
			 struct codec_controls *controls)
{
	uint32_t rate = ceiling_of(control, OPUS_USUAL_BITS_PER_S);

	if (opus->max_average_bits_per_s)
		rate = MIN(rate, opus->max_average_bits_per_s);
	controls->rate_bits_per_s = MAX(rate, (uint32_t)OPUS_LOWEST_BITS_PER_S);
	controls->constant_rate = opus->constant_rate;
	controls->error_correction = opus->inband_fec;
	if (opus->max_playback_rate_hz < 16000)
		controls->bandwidth = CODEC_NARROWBAND;
	else if (opus->max_playback_rate_hz < 24000)
		controls->bandwidth = CODEC_WIDEBAND;
	else if (opus->max_playback_rate_hz < 48000)
		controls->bandwidth = CODEC_SUPER_WIDEBAND;
}

struct codec_controls mode_control_next(struct mode_control *control,
					const struct codec_format *format)
{
	struct codec_controls controls = { .bandwidth = CODEC_FULLBAND, .dtx = format->dtx };
	bool primary = control->request == CODEC_NO_REQUEST ? is_primary(format)
							    : control->request >= 0x80;

	if (primary && control->has_primary)
		control_primary(control, format, &controls);
	else if (codec_has_modes(format))
		control_amr(control, format, &controls);
	else if (format->id == CODEC_OPUS)
		control_opus(control, &format->opus, &controls);
	else if (format->frame_ms)
		controls.rate_bits_per_s = format->frame_bytes * 8 * 1000 / format->frame_ms;
	else
		controls.rate_bits_per_s = SAMPLED_BITS_PER_S;
	return controls;
}
