/* The RTP session between the gateway and one far end: what went each way, and when to report. */
#pragma once

#include "bridge/memory.h"
#include "bridge/reception.h"
#include "bridge/rtcp.h"
#include "bridge/settings.h"

struct session {
	struct reception reception;
	struct numbering numbering;
	uint32_t spare_ssrc; /* ours until there is media to take one from */
	struct rtcp_cname own_cname, far_cname;
	uint32_t counted_ssrc, packets_sent, octets_sent;
	uint8_t reports_as_sender; /* still to come if no more is sent (RFC 3550 6.4) */
	uint32_t received_at_report;

	uint32_t far_report; /* the middle of the NTP time in its last sender report */
	uint32_t far_report_ssrc;
	uint64_t far_report_ns;

	uint64_t regular_ns, early_ns; /* UINT64_MAX if none is due */
	uint64_t last_early_ns;
	struct adaptation adaptation; /* to go in the next report */
	bool congested, has_reported;
};

void session_start(struct session *session);

/* After session_start(). An empty memory takes the session's names instead. */
void session_resume(struct session *session, struct bridge_memory *memory);

static inline void session_remember(const struct session *session, struct bridge_memory *memory)
{
	memory->numbering = session->numbering;
	memory->packets_sent = session->packets_sent;
	memory->octets_sent = session->octets_sent;
}

/* Starts or stops the regular reports. */
void session_report_regularly(struct session *session, bool reports, uint64_t now_ns);

static inline uint32_t session_ssrc(const struct session *session)
{
	return session->numbering.started ? session->numbering.ssrc : session->spare_ssrc;
}

/* RFC 3550 6.3.7: not from one who has never been heard. */
static inline bool session_owes_bye(const struct session *session)
{
	return session->regular_ns != UINT64_MAX &&
	       (session->has_reported || session->packets_sent);
}

void session_count_sent(struct session *session, const struct rtp *rtp);

bool session_read(struct session *session, const uint8_t *data, size_t bytes, struct rtcp *rtcp,
		  uint64_t now_ns);

/* Each goes out early if the profile allows. Types that may not be sent are left out. */
void session_request(struct session *session, const struct bridge_session *settings,
		     const struct adaptation *adaptation, uint64_t now_ns);
void session_note_congestion(struct session *session, const struct bridge_session *settings,
			     uint64_t now_ns);

static inline uint64_t session_deadline_ns(const struct session *session)
{
	return MIN(session->regular_ns, session->early_ns);
}

/* Makes the report that is due, and sets the time of the next. */
void session_report(struct session *session, const struct bridge_session *settings,
		    struct rtcp *rtcp, uint64_t now_ns);
