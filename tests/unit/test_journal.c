#include <criterion/criterion.h>
#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "state/checkpoint.h"

enum {
	KEYS = 2000,
	LONGEST_RECORD = 1000,
};

struct rig {
	struct event_base *base;
	struct journal *journal;
	struct checkpoint *checkpoint;
};

static struct rig rig_open(const char *folder)
{
	struct rig rig = { .base = event_base_new() };
	struct failure failure;

	cr_assert((rig.journal = journal_open(rig.base, KEYS)));
	if (folder)
		cr_assert(
			(rig.checkpoint = checkpoint_open(folder, rig.base, rig.journal, &failure)),
			"%s", failure.text);
	return rig;
}

static void rig_close(const struct rig *rig)
{
	checkpoint_close(rig->checkpoint);
	journal_close(rig->journal);
	event_base_free(rig->base);
}

static void change_at_random(struct journal *journal, unsigned int *seed)
{
	const enum record_kind kind = RECORD_CONTEXT + rand_r(seed) % 2;
	const uint64_t key = rand_r(seed) % (KEYS / 2);
	char bytes[LONGEST_RECORD];

	memset(bytes, rand_r(seed), sizeof(bytes));
	if (rand_r(seed) % 4)
		journal_put(journal, kind, key,
			    (struct span){ bytes, rand_r(seed) % sizeof(bytes) });
	else
		journal_delete(journal, kind, key);
}

static void expect_same(const struct journal *one, const struct journal *other)
{
	size_t different = 0;

	cr_expect_eq(journal_usage(one).records, journal_usage(other).records);
	for (enum record_kind kind = RECORD_GATEWAY; kind < RECORD_KINDS; kind++) {
		for (const struct record *record = NULL;
		     (record = journal_next(one, kind, record));) {
			const struct record *copy = journal_find(other, kind, record->key);

			different += !copy || !span_equal(copy->bytes, record->bytes);
		}
	}
	cr_expect_eq(different, 0);
}

static void copy_group(void *copy, struct span group)
{
	struct record record;
	struct span records;

	cr_assert_eq(journal_group_open(&group, &records), GROUP_WHOLE);
	while (journal_group_next(&records, &record))
		journal_load(copy, &record);
}

Test(journal, a_walk_and_the_groups_meanwhile_make_a_full_copy)
{
	const struct rig rig = rig_open(NULL), copy = rig_open(NULL);
	struct journal_sink sink = { .take = copy_group, .user = copy.journal };
	struct journal_walk walk = { 0 };
	unsigned int seed = 1;

	for (int i = 0; i < KEYS; i++)
		change_at_random(rig.journal, &seed);
	journal_commit(rig.journal);
	journal_add_sink(rig.journal, &sink);
	journal_walk_begin(rig.journal, &walk);
	for (struct span slice; (slice = journal_walk_slice(rig.journal, &walk, 4096)).length;) {
		copy_group(copy.journal, slice);
		if (walk.next)
			journal_delete(rig.journal, walk.kind, walk.next->key);
		change_at_random(rig.journal, &seed);
	}
	expect_same(rig.journal, copy.journal);
	rig_close(&copy);
	rig_close(&rig);
}

Test(journal, what_changes_nothing_is_not_written)
{
	const struct rig rig = rig_open(NULL);

	for (int i = 0; i < 2; i++) {
		journal_put(rig.journal, RECORD_LEG, 7, SPAN("same"));
		journal_delete(rig.journal, RECORD_REPLY, 7);
		event_base_loop(rig.base, EVLOOP_NONBLOCK);
		cr_expect_eq(journal_usage(rig.journal).groups, 1);
	}
	rig_close(&rig);
}

/* Through a link in a folder of its own, since opening clears away the unfinished successor. */
static void expect_restorable(const char *folder, const struct journal *journal)
{
	char other[] = "/tmp/iqgate-journal-XXXXXX", from[64], to[64];
	struct rig restarted;

	cr_assert(mkdtemp(other));
	snprintf(from, sizeof(from), "%s/checkpoint", folder);
	snprintf(to, sizeof(to), "%s/checkpoint", other);
	cr_assert_eq(link(from, to), 0);
	restarted = rig_open(other);
	expect_same(journal, restarted.journal);
	checkpoint_remove(restarted.checkpoint);
	rig_close(&restarted);
	rmdir(other);
}

Test(journal, the_checkpoint_is_whole_at_every_step_of_a_compaction)
{
	char folder[] = "/tmp/iqgate-journal-XXXXXX";
	const struct rig rig = rig_open(mkdtemp(folder));
	unsigned int seed = 1, turns = 0;

	while (checkpoint_status(rig.checkpoint).compactions < 2) {
		for (int i = 0; i < 200; i++)
			change_at_random(rig.journal, &seed);
		journal_commit(rig.journal);
		event_base_loop(rig.base, EVLOOP_ONCE);
		expect_restorable(folder, rig.journal);
		cr_assert_lt(++turns, 200);
	}
	cr_expect_lt(checkpoint_status(rig.checkpoint).bytes, 2 * journal_usage(rig.journal).bytes);
	checkpoint_remove(rig.checkpoint);
	rig_close(&rig);
	cr_expect_eq(rmdir(folder), 0);
}
