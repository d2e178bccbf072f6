/* A peer's SDP for the other peer (TS 29.162 9.1). A line that is not ours passes as it came. */
#include "negotiation_parts.h"

/* These speak of the path to the sender, which ends at the gateway. */
static const char *const PATH_ATTRIBUTES[] = { "rtcp",	      "rtcp-mux", "rtcp-mux-only",
					       "bundle-only", "altc",	  "3ge2ae",
					       NULL };
static const char *const KEY_ATTRIBUTES[] = { "crypto",	 "fingerprint", "setup",     "tls-id",
					      "dtls-id", "key-mgmt",	"zrtp-hash", NULL };
static const char *const CAPABILITY_ATTRIBUTES[] = { "tcap", "acap", "pcfg", "acfg", NULL };
static const char *const DIRECTIONS[] = { "sendrecv", "sendonly", "recvonly", "inactive", NULL };
static const char *const FORMAT_ATTRIBUTES[] = { "rtpmap", "fmtp", "rtcp-fb", "imageattr", NULL };

struct rewriting {
	const struct negotiation *negotiation;
	enum side receiver;
	struct sections sections;
	struct ip_address address; /* for the session's c= */
	bool session_has_address;
	struct span session_direction;
	bool moves_keys; /* from the session to the sections that pass them on */
	struct buffer *out;
	/* The section in hand. */
	const struct stream *stream;
	const struct end *to, *from;
	bool has_mid, has_ecn, has_direction;
};

static bool is_attribute(const struct line *line, const char *name)
{
	return line->type == 'a' && span_is(line->name, name);
}

static bool is_about_keys(const struct line *line)
{
	return line->type == 'k' || line_is_among(line, KEY_ATTRIBUTES);
}

static bool is_about_path(const struct line *line)
{
	struct span words = line->value;

	return line_is_ice(line) || line_is_among(line, PATH_ATTRIBUTES) ||
	       (is_attribute(line, "group") && span_is(span_next_word(&words), "BUNDLE"));
}

static struct ip_address unspecified(const struct rewriting *rewriting)
{
	static const uint8_t zeros[sizeof(struct in6_addr)];

	return ip_address_from_bytes(rewriting->negotiation->parties[rewriting->receiver].family,
				     zeros);
}

static struct ip_address address_of(const struct rewriting *rewriting, const struct stream *stream)
{
	if (stream->edits.refused)
		return rewriting->address;
	return stream->edits.zero_address ? unspecified(rewriting)
					  : stream->ends[rewriting->receiver].local.ip;
}

static void write_connection(struct buffer *out, const struct ip_address *ip)
{
	buffer_add(out, SPAN("c="));
	line_write_address(out, ip);
}

static void write_bandwidth(const struct line *line, int64_t added_kbit_per_s, struct buffer *out)
{
	uint32_t stated;

	if (added_kbit_per_s && span_is(line->name, "AS") &&
	    span_to_number(line->value, 10, UINT32_MAX, &stated))
		buffer_printf(out, "b=AS:%lld\r\n", (long long)MAX(1, stated + added_kbit_per_s));
	else
		line_write(out, line->text);
}

static void write_origin(const struct line *line, const struct ip_address *ip, struct buffer *out)
{
	struct span words = line->value;

	buffer_add(out, SPAN("o="));
	for (int i = 0; i < 3; i++) {
		buffer_add(out, span_next_word(&words));
		buffer_add_char(out, ' ');
	}
	line_write_address(out, ip);
}

static void write_session(struct rewriting *rewriting)
{
	const struct negotiation *negotiation = rewriting->negotiation;
	struct ip_address origin = rewriting->address = unspecified(rewriting);
	struct buffer *out = rewriting->out;
	int64_t added_kbit_per_s = 0;
	bool lite = false;
	struct line line;

	for (size_t i = negotiation->stream_count; i--;) {
		const struct stream *stream = &negotiation->streams[i];
		const struct end *to = &stream->ends[rewriting->receiver];

		if (to->local.port)
			origin = to->local.ip;
		rewriting->address = address_of(rewriting, stream);
		rewriting->moves_keys |= stream_is_keyed(stream) || stream->edits.names_setup;
		added_kbit_per_s += stream->edits.added_kbit_per_s;
		lite |= !stream->edits.refused && to->ice.option.in_use && !to->ice.full;
	}
	for (struct span rest = rewriting->sections.session; line_next(&rest, &line);) {
		rewriting->session_has_address |= line.type == 'c';
		if (line_is_among(&line, DIRECTIONS))
			rewriting->session_direction = line.text;
		if (line.type == 'c')
			write_connection(out, &rewriting->address);
		else if (line.type == 'o' && negotiation->replace_origin)
			write_origin(&line, &origin, out);
		else if (line.type == 'b')
			write_bandwidth(&line, added_kbit_per_s, out);
		else if (!is_about_path(&line) && !(rewriting->moves_keys && is_about_keys(&line)))
			line_write(out, line.text);
	}
	if (lite)
		line_write(out, SPAN("a=ice-lite"));
}

/* The payload types, and in `lines` what follows them. */
static struct span new_formats(const struct stream *stream, struct span *lines)
{
	*lines = span_after(text_span(stream->edits.formats), strlen(FORMATS_HEAD));
	return span_trim(span_split(lines, '\n'));
}

static void write_media_line(const struct rewriting *rewriting, const struct line *line)
{
	struct span formats = line->value, lines;
	const struct span media = span_next_word(&formats);
	struct buffer *out = rewriting->out;

	span_next_word(&formats);

	const struct span protocol = span_next_word(&formats);

	buffer_add(out, SPAN("m="));
	buffer_add(out, media);
	buffer_add_char(out, ' ');
	buffer_add_number(out, rewriting->stream->edits.refused ? 0 : rewriting->to->local.port);
	buffer_add_char(out, ' ');
	buffer_add(out,
		   rewriting->to->protocol && rewriting->to->protocol != rewriting->from->protocol
			   ? span_of(rewriting->to->protocol->name)
			   : protocol);
	buffer_add_char(out, ' ');
	line_write(out, rewriting->stream->edits.formats ? new_formats(rewriting->stream, &lines)
							 : span_trim(formats));
}

/* As the gateway does to From-Path: the first URI gets its scheme, address and port. */
static void write_path(const struct rewriting *rewriting, const struct line *line)
{
	struct span rest = line->value;

	for (int slashes = 0; slashes < 3; slashes++)
		span_split(&rest, '/');
	buffer_printf(rewriting->out, "a=path:%s://%s/",
		      rewriting->to->protocol->secure ? "msrps" : "msrp",
		      transport_address_text(&rewriting->to->local).text);
	line_write(rewriting->out, rest);
}

static bool is_of_dropped_format(const struct edits *edits, const struct line *line)
{
	struct span words = line->value;
	uint32_t type;

	return edits->formats && line_is_among(line, FORMAT_ATTRIBUTES) &&
	       span_to_number(span_next_word(&words), 10, UINT32_MAX, &type) &&
	       !payload_types_have(&edits->kept, type);
}

static bool is_about_ecn(const struct line *line)
{
	struct span words = line->value;

	span_next_word(&words);
	return is_attribute(line, "ecn-capable-rtp") ||
	       (is_attribute(line, "rtcp-fb") && span_is(span_trim(words), "nack ecn")) ||
	       (is_attribute(line, "rtcp-xr") && span_is(line->value, "ecn-sum"));
}

static bool is_dropped(const struct rewriting *rewriting, const struct line *line)
{
	const struct stream *stream = rewriting->stream;
	const bool keyed = stream_is_keyed(stream);

	return is_about_path(line) || is_of_dropped_format(&stream->edits, line) ||
	       ((keyed || stream->edits.refused) && is_about_keys(line)) ||
	       (stream->edits.names_setup && is_attribute(line, "setup")) ||
	       ((keyed || rewriting->to->protocol != rewriting->from->protocol) &&
		line_is_among(line, CAPABILITY_ATTRIBUTES)) ||
	       (!rewriting->to->ecn.in_use && is_about_ecn(line));
}

static void write_mid(struct rewriting *rewriting)
{
	if (rewriting->to->mid[0] && !rewriting->has_mid)
		line_write_attribute(rewriting->out, "mid", span_of(rewriting->to->mid));
	rewriting->has_mid = true;
}

static void write_line(struct rewriting *rewriting, const struct line *line)
{
	const struct stream *stream = rewriting->stream;

	if (line->type == 'c' || is_dropped(rewriting, line))
		return;
	rewriting->has_direction |= line_is_among(line, DIRECTIONS);
	rewriting->has_ecn |= is_attribute(line, "ecn-capable-rtp");
	if (line->type == 'b')
		write_bandwidth(line, stream->edits.added_kbit_per_s, rewriting->out);
	else if (is_attribute(line, "mid"))
		write_mid(rewriting);
	else if (is_attribute(line, "path") && stream->rewrites_paths && !stream->edits.refused)
		write_path(rewriting, line);
	else
		line_write(rewriting->out, line->text);
}

static void copy_lines(struct span text, const char *name, struct buffer *out)
{
	struct line line;

	while (line_next(&text, &line)) {
		if (is_attribute(&line, name))
			line_write(out, line.text);
	}
}

static bool has_line(struct span text, char type, struct span name)
{
	struct line line;

	while (line_next(&text, &line)) {
		if (line.type == type && span_equal_nocase(line.name, name))
			return true;
	}
	return false;
}

static void move_session_keys(const struct rewriting *rewriting, struct span section)
{
	struct line line;

	for (struct span rest = rewriting->sections.session; line_next(&rest, &line);) {
		if (line_is_among(&line, KEY_ATTRIBUTES) && !is_dropped(rewriting, &line) &&
		    !has_line(section, 'a', line.name))
			line_write(rewriting->out, line.text);
	}
}

static void write_security(const struct rewriting *rewriting)
{
	const struct end *to = rewriting->to;
	const struct end_security *security = &to->security;
	const bool is_answer = rewriting->negotiation->is_answer;
	const bool is_tcp = protocol_is_tcp(to->protocol);
	struct buffer *out = rewriting->out;

	/* RFC 8842 5.5: every offer of DTLS leaves the role open. */
	if (rewriting->stream->edits.names_setup)
		line_write_attribute(out, "setup",
				     span_of(transport_role_name(
					     is_answer || is_tcp ? to->role : ROLE_ACTPASS)));
	for (size_t i = 0; i < security->key_count; i++)
		security_write_key(&security->keys[i], out);
	if (security->keying == KEYING_CERTIFICATE) {
		copy_lines(text_span(to->texts[TEXT_CHOSEN]), "fingerprint", out);
		if (!is_tcp && (!is_answer || security->peer_has_tls_id))
			line_write_attribute(out, "tls-id", span_of(security->tls_id));
	}
	if (!is_answer && security->keying && !rewriting->from->security.keying)
		line_write(out, SPAN("a=3ge2ae:applied"));
}

static void write_own_lines(const struct rewriting *rewriting)
{
	const struct end *to = rewriting->to;
	struct buffer *out = rewriting->out;
	struct span format_lines;

	new_formats(rewriting->stream, &format_lines);
	buffer_add(out, format_lines);
	if (to->mux.in_use)
		line_write(out, SPAN("a=rtcp-mux"));
	if (to->ecn.in_use && !rewriting->has_ecn)
		line_write(out, SPAN("a=ecn-capable-rtp: leap ect=0"));
	write_security(rewriting);
	/* RFC 8829 5.2.1: WebRTC states it in each section, and aiortc counts on that. */
	if (to->ice.option.in_use && to->security.keying == KEYING_CERTIFICATE &&
	    to->protocol->carriage == CARRIES_RTP && !rewriting->has_direction)
		line_write(out, rewriting->session_direction);
	if (to->ice.option.in_use) {
		line_write_attribute(out, "ice-ufrag", span_of(to->ice.ufrag));
		line_write_attribute(out, "ice-pwd", span_of(to->ice.password));
		copy_lines(text_span(to->texts[TEXT_CHOSEN]), "candidate", out);
		line_write(out, SPAN("a=end-of-candidates"));
	}
}

static void write_section(struct rewriting *rewriting, struct span section)
{
	const struct ip_address address = address_of(rewriting, rewriting->stream);
	bool owes_address = !rewriting->session_has_address || has_line(section, 'c', SPAN("")) ||
			    !ip_address_equal(&address, &rewriting->address);
	struct line line;

	for (struct span rest = section; line_next(&rest, &line);) {
		if (owes_address && line.type != 'm' && line.type != 'i') {
			write_connection(rewriting->out, &address);
			owes_address = false;
		}
		if (line.type == 'm')
			write_media_line(rewriting, &line);
		else
			write_line(rewriting, &line);
	}
	if (owes_address)
		write_connection(rewriting->out, &address);
	write_mid(rewriting);
	if (rewriting->stream->edits.refused)
		return;
	if (rewriting->moves_keys)
		move_session_keys(rewriting, section);
	write_own_lines(rewriting);
}

/* RFC 3264 6. It is in the offerer's own terms, whatever the answerer made of the line. */
static void write_refusal(struct rewriting *rewriting)
{
	buffer_printf(rewriting->out, "m=%s 0 %s\r\n", rewriting->stream->media,
		      rewriting->stream->offered_as);
	if (!rewriting->session_has_address)
		write_connection(rewriting->out, &rewriting->address);
	write_mid(rewriting);
}

bool negotiation_write_sdp(const struct negotiation *negotiation, struct buffer *out,
			   struct failure *failure)
{
	const enum side offerer = negotiation->offerer;
	struct rewriting rewriting = {
		.negotiation = negotiation,
		.receiver = negotiation->is_answer ? offerer : other_side(offerer),
		.session_direction = SPAN("a=sendrecv"),
		.out = out,
	};

	if (!sections_cut(text_span(negotiation->sdp), &rewriting.sections, failure))
		return false;
	write_session(&rewriting);
	for (size_t i = 0; i < negotiation->stream_count; i++) {
		const struct stream *stream = rewriting.stream = &negotiation->streams[i];

		rewriting.to = &stream->ends[rewriting.receiver];
		rewriting.from = &stream->ends[other_side(rewriting.receiver)];
		rewriting.has_mid = rewriting.has_ecn = rewriting.has_direction = false;
		if (!stream->edits.refused && !rewriting.to->local.port)
			return fail(failure, "the gateway gave no port for m= line %zu", i + 1);
		if (stream->edits.refused && negotiation->is_answer)
			write_refusal(&rewriting);
		else
			write_section(&rewriting, rewriting.sections.media[i]);
	}
	return !out->overflowed || fail(failure, "the rewritten SDP is too long");
}
