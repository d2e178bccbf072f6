#include "slowpath/mailbox.h"

#include <sys/eventfd.h>
#include <unistd.h>

bool mailbox_open(struct mailbox *mailbox)
{
	atomic_init(&mailbox->newest, NULL);
	mailbox->bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	return mailbox->bell >= 0;
}

void mailbox_close(struct mailbox *mailbox)
{
	if (mailbox->bell >= 0)
		close(mailbox->bell);
}

void mailbox_post(struct mailbox *mailbox, struct letter *letter)
{
	struct letter *newest = atomic_load(&mailbox->newest);

	do
		letter->next = newest;
	while (!atomic_compare_exchange_weak(&mailbox->newest, &newest, letter));
	if (!newest)
		eventfd_write(mailbox->bell, 1);
}

void mailbox_silence(const struct mailbox *mailbox)
{
	eventfd_t rings;

	eventfd_read(mailbox->bell, &rings);
}

struct letter *mailbox_take(struct mailbox *mailbox)
{
	struct letter *newest = atomic_exchange(&mailbox->newest, NULL);
	struct letter *oldest = NULL;

	while (newest) {
		struct letter *letter = newest;

		newest = letter->next;
		letter->next = oldest;
		oldest = letter;
	}
	return oldest;
}
