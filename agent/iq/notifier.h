/*
 * Sends the gateway's reports, one a transaction, paced by h248.notify_per_s and by the replies.
 * Nothing queues: what is still to be said is read from the state when its turn comes.
 */
#pragma once

struct event_base;
struct gateway;
struct notifier;

struct notifier *notifier_open(struct gateway *gateway, struct event_base *base);
void notifier_close(struct notifier *notifier);

/* Call it after anything that may have given the gateway something to say. */
void notifier_wake(struct notifier *notifier);
