/*
 * delete. A proxy sends the same command for a BYE, a CANCEL, a branch that failed and a re-INVITE
 * that failed. docs/iqalg.md has the table of how they are told apart.
 */
#include "base/clock.h"
#include "command.h"

enum {
	MAX_DELAY_S = 3600,
	FIRST_FAILURE_CODE = 300,
};

struct deletion {
	struct sip_call *call;
	struct dialog_key key;
	bool for_reply; /* the proxy says that a SIP response caused it */
	uint64_t delay_ms;
};

static void end_session(const struct deletion *deletion, struct session *session)
{
	if (!deletion->delay_ms) {
		session_end(session);
	} else if (!session->ending) {
		session->ending = true;
		session_set_alarm(session, clock_now_ms() + deletion->delay_ms);
	}
}

/*
 * When in doubt this says yes: the gateway notices a call that has ended unseen, but nothing brings
 * back one that was cut.
 */
static bool means_offer(const struct deletion *deletion, const struct session *session,
			const struct offer_record *offer)
{
	const struct dialog_key *key = &deletion->key;

	/* A via-branch that has changed since the first offer names a SIP transaction. */
	if (key->branch && offer->branch && offer->branch != session->branch)
		return key->branch == offer->branch;
	if (offer->state == OFFER_SETTLED || (key->branch && key->branch != session->branch))
		return false;
	return deletion->for_reply || (offer->state == OFFER_OPEN && !key->to_tag.length);
}

static bool withdraw_offer(const struct deletion *deletion)
{
	const struct dialog_key *key = &deletion->key;
	bool found = false;
	enum side from;

	for_each_session(session, deletion->call) {
		if (!dialog_key_fits(session, key, &from))
			continue;

		struct dialog *dialog = from == SIDE_CALLER && !key->to_tag.length
						? dialog_in_force(session)
						: dialog_of_key(session, key, from);

		if (dialog && dialog->agreed &&
		    means_offer(deletion, session, &dialog->offers[from])) {
			dialog_withdraw_offer(dialog, from);
			dialog_restore(session);
			found = true;
		}
	}
	return found;
}

/* The media returns to the dialog that answered before this one, if there is one. */
static void end_dialog(const struct deletion *deletion, struct session *session,
		       struct dialog *dialog)
{
	for_each_dialog(other, session) {
		if (other != dialog && other->agreed) {
			dialog_remove(session, dialog);
			dialog_restore(session);
			return;
		}
	}
	end_session(deletion, session);
}

/* A callee hangs up only the call that it has won, and so the other branches end with it. */
static void end_other_branches(const struct deletion *deletion, const struct session *winner)
{
	for_each_session(session, deletion->call)
		if (session != winner && span_equal(session->tag, winner->tag))
			end_session(deletion, session);
}

static bool delete_in_session(const struct deletion *deletion, struct session *session,
			      enum side from, bool singled_out)
{
	struct dialog *dialog = dialog_of_key(session, &deletion->key, from);
	const bool names_all = from == SIDE_CALLER ? !deletion->key.to_tag.length
						   : dialog && dialog == dialog_in_force(session);

	if (names_all || (!dialog && singled_out && !dialog_in_force(session)))
		end_session(deletion, session);
	else if (dialog)
		end_dialog(deletion, session, dialog);
	else
		return false;
	return true;
}

static bool has_branch(const struct deletion *deletion)
{
	for_each_session(session, deletion->call)
		if (session->branch && session->branch == deletion->key.branch)
			return true;
	return false;
}

static const struct session *session_won_by(const struct sip_call *call, struct span tag)
{
	for_each_session(session, call) {
		const struct dialog *dialog = dialog_in_force(session);

		if (dialog && span_equal(dialog->tag, tag))
			return session;
	}
	return NULL;
}

static bool delete_sessions(const struct deletion *deletion)
{
	const struct dialog_key *key = &deletion->key;
	const struct session *winner = session_won_by(deletion->call, key->from_tag);
	const bool by_branch = has_branch(deletion);
	const bool singled_out = by_branch || deletion->call->session_count == 1;
	bool found = false;
	enum side from;

	if (!by_branch && sip_call_has_ended_branch(deletion->call, key->branch))
		return true;
	if (!by_branch && winner)
		end_other_branches(deletion, winner);
	for_each_session(session, deletion->call) {
		if (by_branch && session->branch != key->branch)
			continue;
		if (!key->from_tag.length) {
			end_session(deletion, session);
			found = true;
		} else if (dialog_key_fits(session, key, &from)) {
			found |= delete_in_session(deletion, session, from, singled_out);
		}
	}
	return found;
}

/* Whether `rtpp-flags` has that word, and what follows its = sign. */
static bool find_word(const struct ng_value *message, const char *name, struct span *value)
{
	for (struct span rest = span_trim(ng_find_text(message, "rtpp-flags")); rest.length;) {
		*value = span_next_word(&rest);
		if (ng_name_is(span_split(value, '='), name))
			return true;
	}
	return false;
}

/* Where Kamailio leaves its flags unparsed it always sends the to-tag, even if it is not meant. */
static struct dialog_key meant_key(const struct ng_value *message, struct dialog_key key)
{
	struct span value;

	if (ng_find(message, "rtpp-flags") && !find_word(message, "to-tag", &value))
		key.to_tag = SPAN("");
	return key;
}

static bool start_delete(struct command *command, const struct ng_value *message,
			 const struct dialog_key *key)
{
	struct ng_value word = { .type = NG_STRING };
	const struct ng_value *delay = find_word(message, "delete-delay", &word.text)
					       ? &word
					       : ng_find(message, "delete-delay");
	int64_t delay_s = 0, code = 0;

	if (delay && (!ng_to_number(delay, &delay_s) || delay_s < 0 || delay_s > MAX_DELAY_S))
		return fail(&command->failure, "delete-delay must be 0 to %d seconds", MAX_DELAY_S);
	if (!command->call->session_count)
		return fail(&command->failure, "Unknown call-id");
	ng_to_number(ng_find(message, "sip-code"), &code);

	const struct deletion deletion = {
		.call = command->call,
		.key = meant_key(message, *key),
		.for_reply = code >= FIRST_FAILURE_CODE ||
			     ng_name_is(ng_find_text(message, "sip-message-type"), "sip_reply"),
		.delay_ms = 1000 * delay_s,
	};

	return withdraw_offer(&deletion) || delete_sessions(&deletion) ||
	       fail(&command->failure, "no dialog of this call has those tags");
}

const struct verb verb_delete = { .name = "delete", .start = start_delete };
