/*
 * offer and answer. In both, from-tag is the offerer's and to-tag the answerer's. A dialog learns
 * of a new state only when the gateway has taken it, so a failure leaves all as it was.
 */
#include <time.h>

#include "command.h"

/* How well a session suits a command whose tags fit it. Each outweighs all before it. */
enum {
	SUITS_TAGS = 1 << 0,
	SUITS_TURN = 1 << 1, /* an offer is due, or an answer, as the case may be */
	SUITS_REALMS = 1 << 2,
	SUITS_DIALOG = 1 << 3,
	SUITS_OPEN_OFFER = 1 << 4,
	SUITS_BRANCH = 1 << 5,
};

static bool is_offer(const struct command *command)
{
	return command->verb == &verb_offer;
}

static bool has_realms(const struct session *session, enum side sender, const struct flags *flags)
{
	return span_is(flags->direction[0], negotiation_needs(session->opening, sender).realm) &&
	       span_is(flags->direction[1],
		       negotiation_needs(session->opening, other_side(sender)).realm);
}

static bool is_on_branch(const struct session *session, const struct dialog *dialog,
			 const struct dialog_key *key, enum side offerer)
{
	return key->branch && (key->branch == session->branch ||
			       (dialog && key->branch == dialog->offers[offerer].branch));
}

static unsigned int rate_for_offer(const struct session *session, const struct dialog_key *key,
				   enum side offerer, const struct flags *flags)
{
	const struct dialog *dialog = dialog_of_key(session, key, offerer);
	const bool realms = has_realms(session, offerer, flags);

	/* Outside a dialog, an offer on another branch or between other realms is a new session. */
	if (!key->to_tag.length && offerer == SIDE_CALLER &&
	    (key->branch != session->branch || (flags->direction[0].length && !realms)))
		return 0;
	return SUITS_TAGS | (dialog && !dialog->offered ? SUITS_TURN : 0) |
	       (realms ? SUITS_REALMS : 0) | (dialog ? SUITS_DIALOG : 0) |
	       (is_on_branch(session, dialog, key, offerer) ? SUITS_BRANCH : 0);
}

/* On its second pass through the proxy, an answer's dialog is already known to the wrong session.
 */
static unsigned int rate_for_answer(const struct session *session, const struct dialog_key *key,
				    enum side offerer, const struct flags *flags)
{
	const struct dialog *dialog = dialog_of_key(session, key, offerer);
	const bool realms = has_realms(session, other_side(offerer), flags);
	const bool unanswered = !dialog_in_force(session);

	return SUITS_TAGS | (unanswered ? SUITS_TURN : 0) | (realms ? SUITS_REALMS : 0) |
	       (dialog || (realms && unanswered && !key->branch) ? SUITS_DIALOG : 0) |
	       (dialog && dialog->offered ? SUITS_OPEN_OFFER : 0) |
	       (is_on_branch(session, dialog, key, offerer) ? SUITS_BRANCH : 0);
}

static struct session *choose_session(const struct command *command, const struct dialog_key *key,
				      const struct flags *flags)
{
	struct session *best = NULL;
	unsigned int best_rating = 0;

	for_each_session(session, command->call) {
		enum side offerer;

		if (!dialog_key_fits(session, key, &offerer))
			continue;

		const unsigned int rating = is_offer(command)
						    ? rate_for_offer(session, key, offerer, flags)
						    : rate_for_answer(session, key, offerer, flags);

		if (rating > best_rating) {
			best = session;
			best_rating = rating;
		}
	}
	return best;
}

static void record_offer(const struct command *command)
{
	struct session *session = command->session;
	struct dialog *dialog = command->dialog;

	if (command->opens)
		state_assign(&session->opening, command->state);
	if (dialog && dialog->agreed) {
		dialog_put_first(session, dialog);
		state_assign(&dialog->offered, command->state);
		dialog->offerer = command->from;
		dialog->offers[command->from] = command->offer;
	}
	command_await_answer(command->alg, session);
}

static void record_answer(const struct command *command)
{
	struct dialog *dialog = command->dialog;

	dialog_put_first(command->session, dialog);
	if (dialog->early == dialog->agreed && !dialog->offered)
		state_assign(&dialog->early, command->state);
	state_assign(&dialog->agreed, command->state);
	state_assign(&dialog->offered, NULL);
	for (enum side side = 0; side < SIDES; side++)
		dialog->offers[side].state = OFFER_SETTLED;
	session_set_alarm(command->session, SCHEDULE_NEVER);
}

static void reply_with_sdp(struct command *command, const struct buffer *sdp)
{
	const struct ng_reply reply = ng_reply_begin(command->request, "ok");

	ng_add_text(reply.pool, reply.message, SPAN("sdp"), buffer_span(sdp));
	command_reply(command, reply);
}

/* The gateway has the new state: pass on the SDP, and remember it. */
static bool conclude(struct command *command)
{
	struct session *session = command->session;
	struct buffer sdp = BUFFER_ON(command->alg->sdp);

	if (!negotiation_write_sdp(command->state, &sdp, &command->failure))
		return false;
	state_assign(&session->in_force, command->state);
	session->ending = false;
	session->last_signal = time(NULL);
	if (!is_offer(command) && command->dialog)
		record_answer(command);
	else
		record_offer(command);
	reply_with_sdp(command, &sdp);
	return true;
}

/* Is false. A session whose first offer fails is no more. */
static bool abandon(const struct command *command)
{
	if (!command->session->in_force)
		session_end(command->session);
	return false;
}

static bool resume(struct command *command, const struct h248_node *reply)
{
	struct session *session = command->session;

	if (reply && session_take_reply(session, command->state, reply, &command->failure) &&
	    conclude(command))
		return true;
	if (session->in_force) {
		/* Some or all of the commands stand (H.248.1 8), and are to be undone. */
		state_assign(&session->in_force, command->state);
		dialog_restore(session);
	}
	return abandon(command);
}

static bool send_state(struct command *command)
{
	if (command->session->in_doubt)
		return fail(&command->failure,
			    "the gateway has yet to confirm the call's last change");

	const enum session_request outcome =
		session_request_state(command->session, command->state, command->from,
				      &command->alg->arena, &command->failure);

	return outcome == SESSION_SENT || (outcome == SESSION_UNCHANGED && conclude(command)) ||
	       abandon(command);
}

static bool check_room(const struct sip_call *call, struct failure *failure)
{
	if (call->session_count == CALL_MAX_SESSIONS)
		return fail(failure, "the call already has %d branches", CALL_MAX_SESSIONS);
	/* Kamailio knows these very words, and tries its next ng server. */
	return call->table->session_count < call->table->max_sessions ||
	       refuse(failure, H248_ERROR_NO_RESOURCES, "Parallel session limit reached");
}

static bool open_session(struct command *command, const struct dialog_key *key,
			 const struct negotiation_input *input)
{
	struct failure *failure = &command->failure;

	if (!check_room(command->call, failure) ||
	    !(command->state = negotiation_offer(NULL, input, failure)))
		return false;

	struct context_needs needs = { .emergency = input->flags->emergency,
				       .priority = input->flags->priority };
	struct session *session = session_add(command->call, key->from_tag, key->branch);

	if (!session)
		return fail(failure, "out of memory");
	for (enum side side = 0; side < SIDES; side++)
		needs.realms[side] = span_of(negotiation_needs(command->state, side).realm);
	command->session = session;
	command->opens = true;
	session->context = context_create(command->alg->gateways, &needs, session, failure);
	/* An offer in a reply names its peer, whose CANCEL must find it. */
	if (!session->context || (key->to_tag.length && !dialog_add(session, key->to_tag, failure)))
		return abandon(command);
	return send_state(command);
}

/*
 * An offer that follows an open one either repeats it, and must come out the same, or shows that it
 * failed, and starts again from what was agreed.
 */
static const struct negotiation *state_before_offer(const struct command *command)
{
	const struct dialog *dialog = command->dialog;

	if (!dialog || !dialog->agreed)
		return command->session->opening;
	if (dialog->offered && dialog->offerer == command->from &&
	    dialog->offers[command->from].sdp_digest == command->offer.sdp_digest)
		return dialog->offered;
	return dialog->agreed;
}

/* The proxy may report the failure of an offer that never got further than here. */
static void expect_failure(const struct command *command)
{
	struct offer_record *record = &command->dialog->offers[command->from];

	record->branch = command->offer.branch;
	if (record->state == OFFER_SETTLED)
		record->state = OFFER_FAILED;
}

static bool read_input(struct command *command, const struct ng_value *message,
		       const struct dialog_key *key, struct flags *flags,
		       struct negotiation_input *input)
{
	*input = (struct negotiation_input){ .sdp = ng_find_text(message, "sdp"),
					     .flags = flags,
					     .policy = &command->alg->config->media };
	if (!key->from_tag.length)
		return fail(&command->failure, "%s needs a from-tag", command->verb->name);
	if (!key->to_tag.length && !is_offer(command))
		return fail(&command->failure, "answer needs a to-tag");
	if (!input->sdp.length)
		return fail(&command->failure, "%s needs an sdp", command->verb->name);
	return flags_read(message, &command->alg->unknown_flags, flags, &command->failure);
}

static bool start_offer(struct command *command, const struct ng_value *message,
			const struct dialog_key *key)
{
	struct negotiation_input input;
	struct flags flags;

	if (!read_input(command, message, key, &flags, &input))
		return false;

	struct session *session = choose_session(command, key, &flags);

	if (!session)
		return open_session(command, key, &input);
	dialog_key_fits(session, key, &command->from);

	struct dialog *named = dialog_of_key(session, key, command->from);

	command->session = session;
	command->opens = command->from == SIDE_CALLER && !(named && named->agreed);
	command->dialog = named ?: dialog_in_force(session);
	if (command->from == SIDE_CALLEE && !(named && named->agreed))
		return fail(&command->failure, "the from-tag has not answered the first offer yet");
	/* Only an offer within a dialog can fail and leave the call standing. */
	command->offer =
		(struct offer_record){ command->opens ? OFFER_SETTLED : OFFER_OPEN, key->branch,
				       hash_bytes(input.sdp.data, input.sdp.length, 0) };
	if (!command->opens)
		expect_failure(command);
	input.from = command->from;
	command->state = negotiation_offer(state_before_offer(command), &input, &command->failure);
	return command->state && send_state(command);
}

/* RFC 6337 3.1.1: a 200 may repeat the answer of the 183, which an UPDATE has since outdated. */
static bool is_outdated_answer(const struct dialog *dialog, struct span sdp)
{
	if (!dialog || dialog->offered || dialog->early == dialog->agreed)
		return false;
	return negotiation_offerer(dialog->agreed) == SIDE_CALLEE ||
	       (negotiation_is_from(dialog->early, sdp) &&
		!negotiation_is_from(dialog->agreed, sdp));
}

/* The caller is told what it was told before, and the dialog gets the media as last agreed. */
static bool repeat_early_answer(struct command *command, struct session *session,
				struct dialog *dialog)
{
	struct buffer sdp = BUFFER_ON(command->alg->sdp);

	if (!negotiation_write_sdp(dialog->early, &sdp, &command->failure))
		return false;
	dialog_put_first(session, dialog);
	dialog_restore(session);
	reply_with_sdp(command, &sdp);
	return true;
}

static bool start_answer(struct command *command, const struct ng_value *message,
			 const struct dialog_key *key)
{
	struct failure *failure = &command->failure;
	struct negotiation_input input;
	struct flags flags;
	enum side offerer;

	if (!read_input(command, message, key, &flags, &input))
		return false;

	struct session *session = choose_session(command, key, &flags);

	if (!session)
		return fail(failure, "no offer in this call has that from-tag");
	if (key->branch != session->branch && sip_call_has_ended_branch(command->call, key->branch))
		return fail(failure, "that via-branch has been deleted");
	dialog_key_fits(session, key, &offerer);

	struct dialog *dialog = dialog_of_key(session, key, offerer);
	const struct negotiation *last = dialog ? dialog->offered ?: dialog->agreed : NULL;

	if (!last && offerer == SIDE_CALLEE)
		return fail(failure, "no offer in this call has that from-tag");
	if (offerer == SIDE_CALLER && is_outdated_answer(dialog, input.sdp))
		return repeat_early_answer(command, session, dialog);
	command->session = session;
	command->from = input.from = other_side(offerer);
	command->state = negotiation_answer(last ?: session->opening, &input, failure);
	if (!command->state)
		return false;
	command->dialog = dialog ?: dialog_add(session, key->to_tag, failure);
	return command->dialog && send_state(command);
}

const struct verb verb_offer = { "offer", start_offer, resume, .makes_call = true };
const struct verb verb_answer = { "answer", start_answer, resume, .makes_call = false };
