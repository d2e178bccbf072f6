#include "delay.h"

#include <stdlib.h>

#include "bridge/bridge.h"

enum {
	LONGEST_DELAY_SAMPLES = SPEECH_RATE_HZ / 10,
	START_MS = 1000,
};

/* A phone that plays each packet the moment it comes. */
struct listener {
	const struct codec_format *format;
	struct codec_decoder *decoder;
	uint32_t rate_hz;
	uint64_t now_ns;
	int16_t played[SPEECH_SAMPLES + LONGEST_DELAY_SAMPLES];
};

struct trial {
	struct listener before, after;
	struct bridge *in, *out;
};

static bool start_listening(struct listener *listener, const struct codec_library *library,
			    const struct codec_format *format)
{
	listener->format = format;
	listener->rate_hz = codec_sample_rate_hz(library, format, format);
	listener->decoder = codec_decoder_new(library, format, listener->rate_hz);
	return listener->decoder;
}

/* The recording is narrowband, so samples can simply be left out. */
static void play(void *owner, const struct rtp *rtp, enum ecn_mark mark UNUSED)
{
	struct listener *listener = owner;
	size_t at = ticks_of_ns(listener->now_ns - START_MS * NS_PER_MS, SPEECH_RATE_HZ);
	int16_t samples[CODEC_MAX_SAMPLES];
	struct payload payload;
	bool corrupt;

	payload_unpack(listener->format, rtp->payload, rtp->payload_bytes, &payload);
	for (size_t frame = 0; frame < payload.frame_count; frame++) {
		const size_t count =
			codec_decode(listener->decoder, &payload.frames[frame], samples, &corrupt);

		for (size_t i = 0; i < count && at < ARRAY_SIZE(listener->played);
		     i += listener->rate_hz / SPEECH_RATE_HZ)
			listener->played[at++] = samples[i];
	}
}

static void ignore_rtcp(void *owner UNUSED, const uint8_t *data UNUSED, size_t bytes UNUSED)
{
}

static void ignore_event(void *owner UNUSED, const struct bridge_event *event UNUSED)
{
}

static void ignore_count(void *owner UNUSED, enum bridge_count what UNUSED)
{
}

static bool join(struct trial *trial, const struct codec_library *library,
		 const struct speech_pair *pair, struct failure *failure)
{
	char texts[2][256];
	struct sdp from, to;
	const struct bridge_end near = { .local = &from, .remote = &from };
	const struct bridge_end far = { .local = &to, .remote = &to };
	struct bridge_settings forward, backward;

	if (!speech_describe(pair->from, texts[0], &from, failure) ||
	    !speech_describe(pair->to, texts[1], &to, failure) ||
	    !bridge_choose(library, &near, &far, &forward, failure) ||
	    !bridge_choose(library, &far, &near, &backward, failure))
		return false;
	bridge_update(trial->out, &backward, START_MS * NS_PER_MS);
	bridge_update(trial->in, &forward, START_MS * NS_PER_MS);
	bridge_connect(trial->in, trial->out);
	bridge_connect(trial->out, trial->in);
	return true;
}

static void talk(struct trial *trial, const struct speech *speech)
{
	for (size_t i = 0; i < SPEECH_PACKETS; i++) {
		const uint64_t now_ns = (START_MS + i * SPEECH_PACKET_MS) * NS_PER_MS;
		const struct rtp rtp = {
			.ssrc = 1,
			.timestamp =
				ticks_of_ms(i * SPEECH_PACKET_MS, speech->format.clock_rate_hz),
			.sequence = i,
			.payload_type = speech->codec->payload_type,
			.payload = speech->packets[i].bytes,
			.payload_bytes = speech->packets[i].size,
		};
		uint8_t packet[RTP_HEADER_BYTES + SPEECH_MAX_PAYLOAD_BYTES] = { 0x80 };
		enum ecn_mark mark = ECN_NOT_ECT;

		while ((trial->after.now_ns = bridge_deadline_ns(trial->in)) < now_ns)
			bridge_expire(trial->in, trial->after.now_ns);
		trial->before.now_ns = trial->after.now_ns = now_ns;
		play(&trial->before, &rtp, mark);
		rtp_write_numbers(&rtp, packet);
		memcpy(packet + RTP_HEADER_BYTES, rtp.payload, rtp.payload_bytes);
		bridge_take_rtp(trial->in, packet, RTP_HEADER_BYTES + rtp.payload_bytes, &mark,
				now_ns);
	}
}

/* The lag at which the two sounds are most alike. */
static size_t best_lag(const int16_t *before, const int16_t *after, bool *heard)
{
	int64_t best = 0;
	size_t found = 0;

	for (size_t lag = 0; lag < LONGEST_DELAY_SAMPLES; lag++) {
		int64_t sum = 0;

		for (size_t i = 0; i < SPEECH_SAMPLES; i++)
			sum += before[i] * after[i + lag];
		if (llabs(sum) > best) {
			best = llabs(sum);
			found = lag;
		}
	}
	*heard = best;
	return found;
}

bool delay_measure(const struct codec_library *library, const struct speech *from,
		   const struct speech *to, double *delay_ms, struct failure *failure)
{
	const struct speech_pair pair = { from->codec, to->codec };
	struct trial trial = { 0 };
	const struct bridge_user user = { play, ignore_rtcp, ignore_event, ignore_count,
					  &trial.after };
	bool done;

	trial.in = bridge_new(library, &user);
	trial.out = bridge_new(library, &user);
	if (trial.in && trial.out && start_listening(&trial.before, library, &from->format) &&
	    start_listening(&trial.after, library, &to->format))
		done = join(&trial, library, &pair, failure);
	else
		done = fail(failure, "out of memory");
	if (done) {
		talk(&trial, from);
		*delay_ms = best_lag(trial.before.played, trial.after.played, &done) * 1000.0 /
			    SPEECH_RATE_HZ;
		if (!done)
			failure_set(failure, 0, "no sound came out of the bridge");
	}
	codec_decoder_free(trial.before.decoder);
	codec_decoder_free(trial.after.decoder);
	bridge_free(trial.in);
	bridge_free(trial.out);
	return done;
}
