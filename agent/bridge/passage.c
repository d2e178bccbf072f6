#include "bridge/passage.h"

const struct bridge_route *passage_route(const struct passage *passage, uint8_t payload_type)
{
	const struct bridge_settings *settings = passage->settings;

	for (size_t i = 0; i < settings->route_count; i++) {
		if (settings->routes[i].from_type == payload_type)
			return &settings->routes[i];
	}
	return NULL;
}

/* An EVS request stands until the next, where one of AMR must be repeated in every packet. */
void passage_hear(const struct passage *passage, const struct bridge_route *route, uint8_t request)
{
	if (request != CODEC_NO_REQUEST || route->from.id != CODEC_EVS || route->to.id == CODEC_EVS)
		passage->sender_wishes->request = request;
}

uint8_t lower_request(const struct codec_format *format, uint8_t a, uint8_t b)
{
	if (a == CODEC_NO_REQUEST || b == CODEC_NO_REQUEST)
		return a == CODEC_NO_REQUEST ? b : a;
	return codec_request_rate(format, b) < codec_request_rate(format, a) ? b : a;
}

uint8_t passage_request(const struct passage *passage, const struct bridge_route *route)
{
	const struct wishes *wishes = passage->sender_wishes;
	const uint8_t congestion = *passage->congestion_request;

	if (!codec_has_modes(&route->to))
		return CODEC_NO_REQUEST;
	if (*passage->return_kind == BRIDGE_TRANSCODE ||
	    route->from.clock_rate_hz != route->to.clock_rate_hz)
		return congestion;
	return lower_request(&route->to,
			     lower_request(&route->to, wishes->request, wishes->request_by_rtcp),
			     congestion);
}
