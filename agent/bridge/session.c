#include "bridge/session.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
	REPORT_INTERVAL_MS = 5000, /* RFC 3550 6.2 */
	FIRST_REPORT_MS = 500,	   /* between two parties it need not wait at all */
	EARLY_INTERVAL_MS = 100,
};

#define NTP_SECONDS_BEFORE_1970 UINT64_C(2208988800)

void session_start(struct session *session)
{
	struct rtcp_cname *cname = &session->own_cname;

	*session = (struct session){
		.spare_ssrc = arc4random(),
		.regular_ns = UINT64_MAX,
		.early_ns = UINT64_MAX,
	};
	/* RFC 7022: 96 random bits, which give nothing away. */
	cname->length = snprintf(cname->text, sizeof(cname->text), "%08x%08x%08x", arc4random(),
				 arc4random(), arc4random());
}

void session_resume(struct session *session, struct bridge_memory *memory)
{
	if (!memory->cname[0]) {
		memory->spare_ssrc = session->spare_ssrc;
		memcpy(memory->cname, session->own_cname.text, sizeof(memory->cname));
		return;
	}
	session->spare_ssrc = memory->spare_ssrc;
	memcpy(session->own_cname.text, memory->cname, sizeof(memory->cname));
	session->numbering = memory->numbering;
	session->counted_ssrc = memory->numbering.ssrc;
	session->packets_sent = memory->packets_sent;
	session->octets_sent = memory->octets_sent;
}

static uint64_t about(uint32_t interval_ms)
{
	return (interval_ms / 2 + arc4random_uniform(interval_ms)) * NS_PER_MS;
}

void session_report_regularly(struct session *session, bool reports, uint64_t now_ns)
{
	if (!reports)
		session->regular_ns = session->early_ns = UINT64_MAX;
	else if (session->regular_ns == UINT64_MAX)
		session->regular_ns = now_ns + about(FIRST_REPORT_MS);
}

void session_count_sent(struct session *session, const struct rtp *rtp)
{
	/* RFC 3550 6.4.1: the counts belong to the SSRC. */
	if (rtp->ssrc != session->counted_ssrc)
		session->packets_sent = session->octets_sent = 0;
	session->counted_ssrc = rtp->ssrc;
	session->packets_sent++;
	session->octets_sent += rtp->payload_bytes;
	session->reports_as_sender = 2;
}

bool session_read(struct session *session, const uint8_t *data, size_t bytes, struct rtcp *rtcp,
		  uint64_t now_ns)
{
	if (!rtcp_parse(data, bytes, session_ssrc(session), rtcp))
		return false;
	if (rtcp->is_sender) {
		session->far_report_ssrc = rtcp->ssrc;
		session->far_report = rtcp->ntp_time >> 16;
		session->far_report_ns = now_ns;
	}
	if (rtcp->cname.length)
		session->far_cname = rtcp->cname;
	return true;
}

static void hasten(struct session *session, const struct bridge_session *settings, uint64_t now_ns)
{
	if (settings->early_rtcp && session->regular_ns != UINT64_MAX)
		session->early_ns =
			MAX(now_ns, session->last_early_ns + EARLY_INTERVAL_MS * NS_PER_MS);
}

void session_request(struct session *session, const struct bridge_session *settings,
		     const struct adaptation *adaptation, uint64_t now_ns)
{
	const uint16_t types =
		settings->sends_rtcp ? adaptation->types & settings->adaptation_types : 0;

	for (unsigned int type = 0; type < ADAPT_TYPES; type++) {
		if (types & 1 << type)
			session->adaptation.values[type] = adaptation->values[type];
	}
	session->adaptation.types |= types;
	if (types)
		hasten(session, settings, now_ns);
}

void session_note_congestion(struct session *session, const struct bridge_session *settings,
			     uint64_t now_ns)
{
	if (!settings->ecn_feedback)
		return;
	session->congested = true;
	hasten(session, settings, now_ns);
}

static uint64_t ntp_time(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (now.tv_sec + NTP_SECONDS_BEFORE_1970) << 32 |
	       ((uint64_t)now.tv_nsec << 32) / (1000 * NS_PER_MS);
}

static void describe_sending(struct session *session, struct rtcp *rtcp, uint64_t now_ns)
{
	rtcp->is_sender = session->reports_as_sender;
	rtcp->ntp_time = ntp_time();
	rtcp->timestamp = numbering_now(&session->numbering, now_ns);
	rtcp->packets = session->packets_sent;
	rtcp->octets = session->octets_sent;
	session->reports_as_sender -= rtcp->is_sender;
}

static void describe_reception(struct session *session, const struct bridge_session *settings,
			       struct rtcp *rtcp, uint64_t now_ns)
{
	struct reception *reception = &session->reception;

	rtcp->source = reception->ssrc;
	rtcp->has_block = reception->received != session->received_at_report;
	session->received_at_report = reception->received;
	rtcp->fraction_lost = reception_take_fraction_lost(reception);
	rtcp->lost = reception_lost(reception);
	rtcp->highest_sequence = reception->highest_sequence;
	rtcp->jitter = reception->jitter_16ths / 16;
	if (session->far_report_ns && session->far_report_ssrc == reception->ssrc) {
		rtcp->last_report = session->far_report;
		rtcp->delay_since_report = ticks_of_ns(now_ns - session->far_report_ns, 1 << 16);
	}
	rtcp->has_ecn_summary = settings->ecn_summary;
	rtcp->has_ecn_feedback = settings->ecn_feedback && session->congested;
	rtcp->ecn = (struct rtcp_ecn_counts){
		.ect_0 = reception->marks[ECN_ECT_0],
		.ect_1 = reception->marks[ECN_ECT_1],
		.ce = reception->marks[ECN_CE],
		.not_ect = reception->marks[ECN_NOT_ECT],
		.lost = rtcp->lost,
		.duplicates = reception->duplicates,
	};
}

void session_report(struct session *session, const struct bridge_session *settings,
		    struct rtcp *rtcp, uint64_t now_ns)
{
	*rtcp = (struct rtcp){
		.ssrc = session_ssrc(session),
		.cname = session->own_cname,
		.adaptation = session->adaptation,
	};
	rtcp->adaptation.types &= settings->adaptation_types;
	describe_sending(session, rtcp, now_ns);
	if (session->reception.started)
		describe_reception(session, settings, rtcp, now_ns);
	session->adaptation.types = 0;
	session->congested = false;
	session->has_reported = true;
	if (session->early_ns != UINT64_MAX)
		session->last_early_ns = now_ns;
	session->early_ns = UINT64_MAX;
	if (session->regular_ns <= now_ns)
		session->regular_ns = now_ns + about(REPORT_INTERVAL_MS);
}
