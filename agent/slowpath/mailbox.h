/* A queue between threads that never makes a writer wait. Any thread may post; one takes. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

/* Lives inside what is posted. */
struct letter {
	struct letter *next;
};

struct mailbox {
	_Alignas(64) struct letter *_Atomic newest;
	int bell; /* readable after a letter came to an empty mailbox */
};

/* Needs mailbox_close() even after a failure. */
bool mailbox_open(struct mailbox *mailbox);
void mailbox_close(struct mailbox *mailbox);

void mailbox_post(struct mailbox *mailbox, struct letter *letter);

/* A reader that the bell has woken calls this first, and then takes the letters. */
void mailbox_silence(const struct mailbox *mailbox);
/* All of them, oldest first. */
struct letter *mailbox_take(struct mailbox *mailbox);

static inline bool mailbox_is_empty(struct mailbox *mailbox)
{
	return !atomic_load_explicit(&mailbox->newest, memory_order_acquire);
}

/* The body may free a letter, or post it again. */
#define for_each_letter(name, mailbox)                                \
	for (struct letter *name = mailbox_take(mailbox), *following; \
	     (name) && (following = (name)->next, true); (name) = following)
