/* Two joined bridges, each with a far end that keeps what it is sent, and a clock. */
#pragma once

#include "bridge/bridge.h"
#include "bridge/rtcp.h"
#include "codec_rig.h"

/* What follows the port of an m= line. More lines may be appended. */
#define PCMA "RTP/AVP 8\n"
#define PCMA_WITH_EVENTS "RTP/AVP 8 101\na=rtpmap:101 telephone-event/8000\n"
#define WIDE                                                                   \
	"RTP/AVPF 96 100\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=1\n" \
	"a=rtpmap:100 telephone-event/16000\n"
#define TAKES_REQUESTS "a=3gpp_mtsi_app_adapt:AmrCmr,FrameAggReq\n"

enum {
	KEPT_PACKETS = 64,
	WIDE_SID = 9,
	NO_CMR = 15,
};

struct delivery {
	struct rtp rtp;
	enum ecn_mark mark;
	uint8_t payload[RTP_MAX_PAYLOAD_BYTES];
};

struct far_end {
	struct bridge *bridge;
	struct far_end *other;
	uint64_t *now_ns;
	struct rtp next; /* the numbers of what it sends */

	size_t received, reports, failures;
	struct delivery deliveries[KEPT_PACKETS];
	struct rtcp report;	    /* the last */
	struct adaptation requests; /* the last of each type */
	struct bridge_event failure;
};

struct bridge_rig {
	struct far_end a, b;
	uint64_t now_ns;
};

struct bridge_rig *bridge_rig_new(const char *a, enum bridge_ecn a_ecn, const char *b,
				  enum bridge_ecn b_ecn);
void bridge_rig_free(struct bridge_rig *rig);

/* False if the formats are refused. */
bool bridge_rig_modify(struct bridge_rig *rig, const char *a, enum bridge_ecn a_ecn, const char *b,
		       enum bridge_ecn b_ecn);
void bridge_rig_wait(struct bridge_rig *rig, uint32_t ms);

enum bridge_result far_send_bytes(struct far_end *end, uint8_t *data, size_t bytes,
				  enum ecn_mark mark);

/* Each takes the next sequence number. far_speak() sends 20 ms of WIDE, and waits as long. */
enum bridge_result far_send(struct far_end *end, uint8_t payload_type, struct wire payload,
			    enum ecn_mark mark);
void far_speak(struct bridge_rig *rig, struct far_end *end, unsigned int mode, unsigned int cmr,
	       enum ecn_mark mark);

void far_report(struct far_end *end, struct rtcp rtcp);

/* Counted from 0, or back from -1. */
const struct delivery *far_delivery(const struct far_end *end, int index);
