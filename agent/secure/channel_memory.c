/* Keeps a channel's SRTP keys for the next process, and takes up those of the last. */
#include <stdatomic.h>
#include <stdlib.h>

#include "base/hash.h"
#include "secure/channel_parts.h"

static uint64_t digest_of(const struct fingerprints *peer)
{
	return hash_bytes(peer->digests, peer->count * sizeof(peer->digests[0]), 0);
}

void channel_forget(const struct channel *channel)
{
	if (!channel->memory)
		return;
	channel->memory->channels[channel->component].has_keys = false;
	explicit_bzero(&channel->memory->channels[channel->component],
		       sizeof(struct channel_memory));
}

void channel_remember(const struct channel *channel)
{
	if (!channel->memory || !channel->current || !channel->current->uses_srtp)
		return;

	struct channel_memory *memory = &channel->memory->channels[channel->component];

	if (!channel->is_awaited) {
		memory->association = channel->settings.association;
		memory->peer = digest_of(&channel->settings.peer);
	}
	memory->suite = channel->sending.keys.suite;
	memcpy(memory->sending, channel->sending.keys.keys[0].key_and_salt,
	       sizeof(memory->sending));
	memcpy(memory->receiving, channel->receiving.keys.keys[0].key_and_salt,
	       sizeof(memory->receiving));
	atomic_signal_fence(memory_order_seq_cst); /* the process may die at any store */
	memory->has_keys = true;
}

void channel_set_keys(struct channel *channel, const struct master_keys *sending,
		      const struct master_keys *receiving)
{
	if (channel->memory) {
		channel->sending.ledger = &channel->memory->sending;
		channel->receiving.ledger = &channel->memory->receiving;
	}
	srtp_context_set_keys(&channel->sending, sending);
	srtp_context_set_keys(&channel->receiving, receiving);
}

void channel_resume(struct channel *channel, const struct channel_settings *settings)
{
	const struct channel_memory *memory = &channel->memory->channels[channel->component];
	struct master_keys sending = { .suite = memory->suite, .count = 1 };
	struct master_keys receiving = sending;

	if (!memory->has_keys || memory->suite >= SUITE_COUNT || !settings->uses_srtp ||
	    memory->peer != digest_of(&settings->peer) ||
	    !(channel->current = malloc(sizeof(*channel->current)))) {
		channel_forget(channel);
		return;
	}
	*channel->current = (struct dtls){ .certificate = channel->certificate,
					   .is_client = settings->is_client,
					   .uses_srtp = true,
					   .required = settings->peer,
					   .state = DTLS_COMPLETE };
	/* If another association has been asked for meanwhile, the first update sees the change. */
	channel->settings = *settings;
	channel->settings.association = memory->association;
	memcpy(sending.keys[0].key_and_salt, memory->sending, sizeof(memory->sending));
	memcpy(receiving.keys[0].key_and_salt, memory->receiving, sizeof(memory->receiving));
	channel_set_keys(channel, &sending, &receiving);
	explicit_bzero(&sending, sizeof(sending));
	explicit_bzero(&receiving, sizeof(receiving));
}

void channel_abandon(struct channel *channel)
{
	if (!channel)
		return;
	channel->memory = NULL;
	dtls_free(channel->current);
	channel->current = NULL;
}
