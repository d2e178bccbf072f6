/* A state as H.248 descriptors, less those that the gateway has already. */
#include "negotiation_parts.h"

enum {
	LARGEST_PACKET_BYTES = 1500,
	USUAL_RTCP_PERCENT = 5, /* RFC 3550 6.2 */
};

/* One end of one state. `end` is NULL if it has no port there. */
struct view {
	const struct negotiation *negotiation;
	const struct party *party;
	const struct stream *stream;
	const struct end *end;
};

/* A LocalControl. Padding is zero, so two can be compared whole. */
struct control {
	enum h248_token mode;
	enum ecn_part ecn;
	struct ip_address source;
	uint32_t dscp, rate_bytes_per_s, burst_bytes;
	bool rtcp, filters_address, names_source, filters_port, links, rewrites_paths;
};

static struct view view_of(const struct negotiation *negotiation, enum side side, size_t index)
{
	if (!negotiation || index >= negotiation->stream_count ||
	    !negotiation->streams[index].ends[side].protocol)
		return (struct view){ 0 };
	return (struct view){ negotiation, &negotiation->parties[side],
			      &negotiation->streams[index],
			      &negotiation->streams[index].ends[side] };
}

static uint32_t dscp_of(const struct view *view)
{
	const struct policy *policy = view->negotiation->policy;

	if (view->negotiation->dscp != POLICY_NO_DSCP)
		return view->negotiation->dscp;
	if (span_is(span_of(view->stream->media), "audio"))
		return policy->audio_dscp;
	return span_is(span_of(view->stream->media), "video") ? policy->video_dscp
							      : policy->other_dscp;
}

/* TS 23.334 5.6: the rate covers RTP and RTCP together. */
static void plan_policing(const struct view *view, struct control *control)
{
	const struct policy *policy = view->negotiation->policy;
	const struct end_guard *guard = &view->end->guard;
	const uint64_t media = guard->kbit_per_s * 1000ULL;
	const uint64_t rtcp = guard->rtcp_bit_per_s ?: media * USUAL_RTCP_PERCENT / 100;
	const uint64_t rate = (media + rtcp) / 8 * (100 + policy->headroom_percent) / 100;

	if (!policy->police || !media)
		return;
	control->rate_bytes_per_s = MIN(rate, UINT32_MAX);
	control->burst_bytes =
		MIN(rate * policy->burst_ms / 1000 + LARGEST_PACKET_BYTES, UINT32_MAX);
}

static void plan_control(const struct view *view, struct control *control)
{
	static const enum h248_token modes[2][2] = { { H248_INACTIVE, H248_RECEIVE_ONLY },
						     { H248_SEND_ONLY, H248_SEND_RECEIVE } };
	const struct end *end = view->end;

	memset(control, 0, sizeof(*control));
	control->mode = H248_INACTIVE;
	control->dscp = POLICY_NO_DSCP;
	if (!end)
		return;
	control->mode = modes[end->sends][end->receives];
	control->rtcp = end->protocol->carriage == CARRIES_RTP;
	control->filters_address = end->guard.filters_address;
	control->filters_port = end->guard.filters_port;
	control->names_source = end->guard.latches || end->guard.behind_nat;
	if (control->names_source)
		control->source = end->guard.source;
	control->dscp = dscp_of(view);
	control->ecn = end->ecn_part;
	control->links = end->links;
	control->rewrites_paths = view->stream->rewrites_paths;
	plan_policing(view, control);
}

static void add_item(struct h248_arena *arena, struct h248_node *parent, const char *name,
		     struct span value)
{
	h248_add_item(arena, parent, span_of(name), value);
}

static void add_switch(struct h248_arena *arena, struct h248_node *parent, const char *name,
		       bool on)
{
	if (on)
		add_item(arena, parent, name, SPAN("ON"));
}

static void add_control(struct h248_arena *arena, struct h248_node *stream,
			const struct control *control, const char *realm)
{
	struct h248_node *node = h248_add(arena, stream, H248_LOCAL_CONTROL);

	h248_add_keyword(arena, node, H248_MODE, control->mode);
	if (realm[0])
		add_item(arena, node, "ipdc/realm", h248_copy(arena, span_of(realm)));
	add_switch(arena, node, "rtcph/rsb", control->rtcp);
	add_switch(arena, node, "gm/saf", control->filters_address);
	if (control->names_source)
		add_item(arena, node, "gm/sam",
			 h248_copy(arena, span_of(ip_address_text(&control->source).text)));
	add_switch(arena, node, "gm/spf", control->filters_port);
	if (control->dscp != POLICY_NO_DSCP)
		add_item(arena, node, "ds/dscp", h248_printf(arena, "%02X", control->dscp));
	if (control->rate_bytes_per_s) {
		add_switch(arena, node, "tman/pol", true);
		add_item(arena, node, "tman/sdr",
			 h248_printf(arena, "%u", control->rate_bytes_per_s));
		add_item(arena, node, "tman/mbs", h248_printf(arena, "%u", control->burst_bytes));
	}
	add_switch(arena, node, "ecnrous/ecnen", control->ecn);
	if (control->ecn == ECN_PART_ENDPOINT)
		add_item(arena, node, "ecnrous/initmethod", SPAN("leap"));
	add_switch(arena, node, "mgbalg/ptbalg", control->rewrites_paths);
	if (control->links) {
		struct h248_node *links =
			h248_add_item(arena, node, SPAN("seplink/linktopo"), (struct span){ 0 });

		links->relation = H248_SUBLIST;
		h248_add_value(arena, links, H248_VALUE, SPAN("*:TCP:TCP:est"));
	}
}

/* From after the port. Unless it has to convert them, the gateway is not told the formats. */
static void write_media_tail(const struct view *view, enum end_text formats, struct buffer *out)
{
	const struct end *end = view->end;
	const struct span listed = span_after(text_span(end->texts[formats]), strlen(FORMATS_HEAD));
	struct span rest = listed;

	buffer_add_char(out, ' ');
	buffer_add(out, span_of(end->protocol->name));
	if (listed.length) {
		buffer_add(out, span_split(&rest, '\n'));
		buffer_add_char(out, '\n');
	} else {
		line_write(out, SPAN(" -"));
	}
	if (formats == TEXT_LOCAL_FORMATS && end->guard.kbit_per_s)
		buffer_printf(out, "b=AS:%u\r\n", end->guard.kbit_per_s);
	buffer_add(out, rest);
	if (end->mux.in_use)
		line_write(out, SPAN("a=rtcp-mux"));
}

static void write_local(const struct view *view, struct buffer *out)
{
	const struct end *end = view->end;

	if (!end)
		return;
	buffer_add(out, view->party->family == AF_INET6 ? SPAN("v=0\r\nc=IN IP6 $\r\nm=")
							: SPAN("v=0\r\nc=IN IP4 $\r\nm="));
	buffer_add(out, span_of(view->stream->media));
	buffer_add(out, SPAN(" $"));
	write_media_tail(view, TEXT_LOCAL_FORMATS, out);
	if (end->security.keying == KEYING_SDES)
		security_write_key(&end->security.keys[end->security.key_in_use], out);
	if (end->security.keying == KEYING_CERTIFICATE)
		line_write(out, SPAN("a=fingerprint:sha-256 $"));
	if (end->role)
		line_write_attribute(out, "setup", span_of(transport_role_name(end->role)));
	if (end->ice.option.in_use) {
		line_write_attribute(out, "ice-ufrag", span_of(end->ice.ufrag));
		line_write_attribute(out, "ice-pwd", span_of(end->ice.password));
		line_write(out, SPAN("a=candidate:$"));
	}
}

static void write_rtcp(const struct end *end, struct buffer *out)
{
	if (!end->remote_rtcp.port || end->mux.in_use || end->ice.option.in_use ||
	    end->guard.behind_nat)
		return;
	buffer_printf(out, "a=rtcp:%u ", end->remote_rtcp.port);
	line_write_address(out, end->guard.one_host ? &end->remote.ip : &end->remote_rtcp.ip);
}

static void write_remote(const struct view *view, struct buffer *out)
{
	const struct end *end = view->end;
	struct line line;

	if (!end || !end->remote.port)
		return;
	line_write(out, SPAN("v=0"));
	/* A gateway renews a connection only for a Remote that has changed. */
	if (end->renewals)
		buffer_printf(out, "o=- 0 %u IN IP4 0.0.0.0\r\n", end->renewals);
	buffer_add(out, SPAN("c="));
	/* A peer behind NAT can be connected to, if at all, only where its SIP came from. */
	line_write_address(out, end->guard.behind_nat && !ip_address_is_unspecified(&end->remote.ip)
					? &end->guard.source
					: &end->remote.ip);
	buffer_add(out, SPAN("m="));
	buffer_add(out, span_of(view->stream->media));
	buffer_add_char(out, ' ');
	buffer_add_number(out, end->remote.port);
	write_media_tail(view, TEXT_REMOTE_FORMATS, out);
	write_rtcp(end, out);
	if (end->connection)
		line_write_attribute(
			out, "connection",
			span_of(end->connection == CONNECTION_NEW ? "new" : "existing"));
	for (struct span rest = text_span(end->texts[TEXT_PEER_LINES]); line_next(&rest, &line);) {
		if (end->ice.option.in_use || !line_is_ice(&line))
			line_write(out, line.text);
	}
}

/* An empty descriptor takes back what the last one gave. */
static void add_description(struct h248_arena *arena, struct h248_node *stream,
			    enum h248_token token, const struct view *now,
			    const struct view *before)
{
	void (*write)(const struct view *, struct buffer *) =
		token == H248_LOCAL ? write_local : write_remote;
	char new_text[2 * MAX_DESCRIPTOR_BYTES], old_text[2 * MAX_DESCRIPTOR_BYTES];
	struct buffer new = BUFFER_ON(new_text), old = BUFFER_ON(old_text);

	write(now, &new);
	write(before, &old);
	/* The port of `before` is not known to `now` if it replaces an offer that failed. */
	if (!span_equal(buffer_span(&new), buffer_span(&old)) ||
	    (token == H248_LOCAL && now->end && !now->end->local.port))
		h248_add_value(arena, stream, token, h248_copy(arena, buffer_span(&new)));
	explicit_bzero(new_text, new.length);
	explicit_bzero(old_text, old.length);
}

static void add_stream(struct h248_arena *arena, struct h248_node *media, size_t index,
		       const struct view *now, const struct view *before)
{
	struct h248_node *stream = h248_add_number(arena, NULL, H248_STREAM, index + 1);
	struct control new, old;

	plan_control(now, &new);
	plan_control(before, &old);
	// NOLINTNEXTLINE(bugprone-suspicious-memory-comparison)
	if (memcmp(&new, &old, sizeof(new)) != 0 || (now->end && !before->end))
		add_control(arena, stream, &new, now->end && !before->end ? now->party->realm : "");
	add_description(arena, stream, H248_LOCAL, now, before);
	add_description(arena, stream, H248_REMOTE, now, before);
	if (stream->child)
		h248_append(media, stream);
}

static struct h248_node *add_signal(struct h248_arena *arena, struct h248_node *signals,
				    const char *name, size_t index)
{
	struct h248_node *signal = h248_add_item(arena, signals, span_of(name), (struct span){ 0 });

	h248_add_number(arena, signal, H248_STREAM, index + 1);
	return signal;
}

/* A NAT may map the phone anew when it changes its port, or has been silent on hold. */
static const char *latch_order(const struct end *now, const struct end *before)
{
	if (!now->guard.latches)
		return before->guard.latches ? "OFF" : NULL;
	if (!before->guard.latches)
		return "LATCH";
	return !transport_address_equal(&now->remote, &before->remote) ||
			       !ip_address_equal(&now->guard.source, &before->guard.source) ||
			       now->receives > before->receives
		       ? "RELATCH"
		       : NULL;
}

/* TS 23.334 5.11.2.2.2 and 5.11.2.2.3 */
static bool is_tls_client(const struct end *end)
{
	if (!end->protocol || !protocol_is_tcp(end->protocol) || !end->security.keying ||
	    !end->remote.port)
		return false;
	return end->protocol->carriage == CARRIES_BFCP ? end->security.answered_first
						       : end->role == ROLE_ACTIVE;
}

static void add_orders(struct h248_arena *arena, struct h248_node *signals, size_t index,
		       const struct end *now, const struct end *before)
{
	const bool moved = now->renewals > before->renewals ||
			   (now->connection != CONNECTION_EXISTING &&
			    !transport_address_equal(&now->remote, &before->remote));
	const char *latch = latch_order(now, before);

	if (latch)
		add_item(arena, add_signal(arena, signals, "ipnapt/latch", index), "napt",
			 span_of(latch));
	if (is_tls_client(now) && (moved || !is_tls_client(before)))
		add_signal(arena, signals, "tlsbsc/EstBNC", index);
	if (now->connects && now->role == ROLE_ACTIVE && (moved || !before->connects))
		add_signal(arena, signals, "tcpbcc/EstBNC", index);
	if (now->ice.checks && now->ice.option.in_use &&
	    (!before->ice.checks || now->ice.peer_ufrag != before->ice.peer_ufrag))
		add_item(arena, add_signal(arena, signals, "ostuncc/scc", index), "cntrl",
			 span_of(now->ice.controlling ? "controlling" : "controlled"));
}

static const struct end *end_of(const struct negotiation *negotiation, enum side side, size_t index)
{
	static const struct end closed;

	return view_of(negotiation, side, index).end ?: &closed;
}

/* A Signals descriptor stops the latches that it leaves out, so it has to name them all. */
static void renew_latches(const struct negotiation *negotiation, const struct negotiation *in_force,
			  enum side side, struct h248_arena *arena, struct h248_node *signals)
{
	for (size_t i = 0; i < negotiation->stream_count; i++) {
		const struct end *now = end_of(negotiation, side, i);

		if (now->guard.latches && !latch_order(now, end_of(in_force, side, i)))
			add_item(arena, add_signal(arena, signals, "ipnapt/latch", i), "napt",
				 SPAN("RELATCH"));
	}
}

bool negotiation_describe(const struct negotiation *negotiation, const struct negotiation *in_force,
			  enum side side, struct h248_arena *arena, struct h248_node *command)
{
	const size_t count = MAX(negotiation->stream_count, in_force ? in_force->stream_count : 0);
	struct h248_node *media = h248_add(arena, NULL, H248_MEDIA);
	struct h248_node *signals = h248_add(arena, NULL, H248_SIGNALS);

	for (size_t i = 0; i < count; i++) {
		const struct view now = view_of(negotiation, side, i);
		const struct view before = view_of(in_force, side, i);

		add_stream(arena, media, i, &now, &before);
		add_orders(arena, signals, i, end_of(negotiation, side, i),
			   end_of(in_force, side, i));
	}
	if (media->child)
		h248_append(command, media);
	if (signals->child) {
		renew_latches(negotiation, in_force, side, arena, signals);
		h248_append(command, signals);
	}
	return media->child || signals->child;
}

static bool take_local(struct end *end, struct span text, struct failure *failure)
{
	struct failure reason;
	struct sdp local;

	if (!sdp_parse(text, &local, &reason))
		return fail(failure, "the gateway's Local: %s", reason.text);
	if (local.address.presence != SDP_GIVEN || local.port.presence != SDP_GIVEN)
		return fail(failure, "the gateway's Local lacks an address or a port");
	end->local =
		(struct transport_address){ .ip = local.address.ip, .port = local.port.number };
	end->ice.full = end->ice.option.in_use && !section_find(&local, "ice-lite");
	if (!end->ice.option.in_use && end->security.keying != KEYING_CERTIFICATE)
		return true;
	return text_set(&end->texts[TEXT_CHOSEN], text, failure);
}

bool negotiation_take_reply(struct negotiation *negotiation, enum side side,
			    const struct h248_node *command, struct failure *failure)
{
	const struct h248_node *media = h248_find(command, H248_MEDIA);

	for (const struct h248_node *node = media ? media->child : NULL; node; node = node->next) {
		/* Descriptors outside any Stream are those of stream 1. */
		const bool bare = node->token == H248_LOCAL;
		const struct h248_node *local = bare ? node : h248_find(node, H248_LOCAL);
		const size_t index = bare ? 0 : (size_t)node->number - 1;

		if (local && view_of(negotiation, side, index).end &&
		    !take_local(&negotiation->streams[index].ends[side], local->value, failure))
			return false;
	}
	return true;
}
