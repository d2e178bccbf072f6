/* The legs of one worker, by flow. It follows the control thread's orders and keeps their time. */
#pragma once

#include "slowpath/leg.h"

struct leg_table {
	struct mailbox *orders;
	struct leg_services services;
};

/* Needs leg_table_close() even after a failure. */
bool leg_table_open(struct leg_table *table, struct sender *sender);
/* Legs that have not been removed tell nobody, and leave their memory for the next process. */
void leg_table_close(struct leg_table *table);

void leg_table_follow_orders(struct leg_table *table);
/* When the bell of services.handshaker.done rings. */
void leg_table_finish_handshakes(struct leg_table *table);

/* Does some of what is due. Returns the milliseconds until it is next needed, or -1 for never. */
int leg_table_expire(struct leg_table *table);

/* An order is given before its rules, so a packet that has met those finds the leg up to date. */
static inline void leg_table_catch_up(struct leg_table *table)
{
	if (UNLIKELY(!mailbox_is_empty(table->orders)))
		leg_table_follow_orders(table);
}
