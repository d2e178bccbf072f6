/* query and list, whose replies have the keys of rtpengine's. */
#include "command.h"

enum {
	USUAL_LIST_LIMIT = 32,
	LIST_ITEM_BYTES = 8, /* around a call-id, in either encoding */
	MAX_LIST_BYTES = NG_MAX_MESSAGE_BYTES - 2 * NG_MAX_COOKIE_BYTES,
	MAX_LIST_ITEMS = NG_MAX_VALUES - 3,
};

static struct span address_of(struct ng_pool *pool, const struct transport_address *address)
{
	return ng_copy(pool, span_of(ip_address_text(&address->ip).text));
}

static struct span family_of(const struct transport_address *address)
{
	return ip_address_family(&address->ip) == AF_INET ? SPAN("IPv4") : SPAN("IPv6");
}

static void add_stream(struct ng_pool *pool, struct ng_value *streams,
		       const struct stream_summary *summary)
{
	struct ng_value *stream = ng_add(pool, streams, SPAN(""), NG_DICTIONARY);

	ng_add_number(pool, stream, SPAN("local port"), summary->local.port);
	ng_add_text(pool, stream, SPAN("local address"), address_of(pool, &summary->local));
	ng_add_text(pool, stream, SPAN("family"), family_of(&summary->local));
	if (!summary->remote.port)
		return;

	struct ng_value *peer = ng_add(pool, stream, SPAN("advertised endpoint"), NG_DICTIONARY);

	ng_add_text(pool, peer, SPAN("family"), family_of(&summary->remote));
	ng_add_text(pool, peer, SPAN("address"), address_of(pool, &summary->remote));
	ng_add_number(pool, peer, SPAN("port"), summary->remote.port);
}

static void add_medias(struct ng_pool *pool, struct ng_value *party,
		       const struct negotiation *state, enum side side)
{
	struct ng_value *medias = ng_add(pool, party, SPAN("medias"), NG_LIST);

	for (size_t i = 0; i < negotiation_stream_count(state); i++) {
		const struct stream_summary summary = negotiation_stream(state, side, i);
		struct ng_value *media = ng_add(pool, medias, SPAN(""), NG_DICTIONARY);
		struct ng_value *streams = ng_add(pool, media, SPAN("streams"), NG_LIST);

		ng_add_number(pool, media, SPAN("index"), (int64_t)i + 1);
		ng_add_text(pool, media, SPAN("type"), summary.media);
		ng_add_text(pool, media, SPAN("protocol"), summary.protocol);
		if (summary.in_use && summary.local.port)
			add_stream(pool, streams, &summary);
	}
}

static void add_statistics(struct ng_pool *pool, struct ng_value *parent, struct span key,
			   const struct side_statistics *statistics)
{
	struct ng_value *counts = ng_add(pool, parent, key, NG_DICTIONARY);

	ng_add_number(pool, counts, SPAN("packets"), (int64_t)statistics->packets);
	ng_add_number(pool, counts, SPAN("bytes"), (int64_t)statistics->bytes);
	ng_add_number(pool, counts, SPAN("errors"), (int64_t)statistics->discarded);
}

static void add_parties(struct ng_reply reply, const struct session *session,
			const struct h248_node *audit)
{
	const struct dialog *dialog = dialog_in_force(session);
	const struct span tags[SIDES] = { session->tag, dialog ? dialog->tag : SPAN("") };
	struct ng_pool *pool = reply.pool;
	struct ng_value *parties = ng_add(pool, reply.message, SPAN("tags"), NG_DICTIONARY);
	struct ng_value *totals = ng_add(pool, reply.message, SPAN("totals"), NG_DICTIONARY);
	struct side_statistics sum = { 0 };

	for (enum side side = 0; side < SIDES; side++) {
		const struct side_statistics received =
			session_read_statistics(session, side, audit);
		struct ng_value *party = ng_add(pool, parties, tags[side], NG_DICTIONARY);

		ng_add_text(pool, party, SPAN("tag"), tags[side]);
		ng_add_text(pool, party, SPAN("in dialogue with"), tags[other_side(side)]);
		ng_add_text(pool, party, SPAN("termination"), span_of(session->terminations[side]));
		add_medias(pool, party, session->in_force, side);
		add_statistics(pool, party, SPAN("stats"), &received);
		sum.packets += received.packets;
		sum.bytes += received.bytes;
		sum.discarded += received.discarded;
	}
	add_statistics(pool, totals, SPAN("RTP"), &sum);
	/* Iq does not count RTCP apart, but the proxies show no totals without this key. */
	ng_add(pool, totals, SPAN("RTCP"), NG_DICTIONARY);
}

static bool resume_query(struct command *command, const struct h248_node *audit)
{
	const struct session *session = command->session;

	if (!audit)
		return false;

	const struct ng_reply reply = ng_reply_begin(command->request, "ok");

	ng_add_number(reply.pool, reply.message, SPAN("created"), session->created);
	ng_add_number(reply.pool, reply.message, SPAN("last signal"), session->last_signal);
	ng_add_text(reply.pool, reply.message, SPAN("gateway"),
		    span_of(context_gateway_name(session->context)));
	ng_add_number(reply.pool, reply.message, SPAN("context"), context_id(session->context));
	add_parties(reply, session, audit);
	command_reply(command, reply);
	return true;
}

/* The branch that is named comes first, then the dialog, then any that was answered. */
static int rate_session(const struct session *session, const struct dialog_key *key)
{
	enum side from = SIDE_CALLER;

	if (key->from_tag.length && !dialog_key_fits(session, key, &from))
		return 0;
	if (key->branch && key->branch == session->branch)
		return 4;
	if (dialog_of_key(session, key, from))
		return 3;
	return dialog_in_force(session) ? 2 : 1;
}

static bool start_query(struct command *command, const struct ng_value *message UNUSED,
			const struct dialog_key *key)
{
	int best_rating = 0;

	for_each_session(session, command->call) {
		const int rating = rate_session(session, key);

		if (rating > best_rating) {
			command->session = session;
			best_rating = rating;
		}
	}
	if (!command->session)
		return fail(&command->failure, "no dialog of this call has those tags");
	return session_request_statistics(command->session, &command->alg->arena,
					  &command->failure);
}

const struct verb verb_query = { .name = "query", .start = start_query, .resume = resume_query };

void command_list(const struct alg *alg, struct ng_request *request)
{
	const struct ng_value *given = ng_find(ng_request_message(request), "limit");
	int64_t limit = USUAL_LIST_LIMIT;

	if (given && (!ng_to_number(given, &limit) || limit < 0)) {
		ng_reply_error(request, "limit must be a number, 0 or more");
		return;
	}

	const struct ng_reply reply = ng_reply_begin(request, "ok");
	struct ng_value *calls = ng_add(reply.pool, reply.message, SPAN("calls"), NG_LIST);
	const struct sip_call *call = TAILQ_FIRST(&alg->table.calls);
	size_t bytes = 0;

	limit = limit ? MIN(limit, MAX_LIST_ITEMS) : MAX_LIST_ITEMS;
	for (; call && limit--; call = TAILQ_NEXT(call, link)) {
		bytes += call->id.length + LIST_ITEM_BYTES;
		if (bytes > MAX_LIST_BYTES)
			break;
		ng_add_text(reply.pool, calls, SPAN(""), call->id);
	}
	ng_reply_send(request, reply);
}
