#include <criterion/criterion.h>

#include "base/macros.h"
#include "base/schedule.h"

Test(schedule, removing_an_entry_that_is_not_scheduled_changes_nothing)
{
	struct schedule_entry kept = { 0 }, other = { 0 };
	struct schedule schedule;

	cr_assert(schedule_init(&schedule, 1));
	cr_expect_null(schedule_first(&schedule));
	schedule_set(&schedule, &kept, 0);
	schedule_set(&schedule, &other, SCHEDULE_NEVER);
	cr_expect_eq(schedule_first(&schedule), &kept);
	schedule_set(&schedule, &kept, SCHEDULE_NEVER);
	cr_expect_null(schedule_first(&schedule));
	schedule_destroy(&schedule);
}

Test(schedule, the_earliest_entry_is_first_after_any_additions_moves_and_removals)
{
	struct schedule_entry entries[50] = { 0 };
	struct schedule schedule;
	unsigned int seed = 1;

	cr_assert(schedule_init(&schedule, ARRAY_SIZE(entries)));
	for (size_t i = 0; i < ARRAY_SIZE(entries); i++)
		schedule_set(&schedule, &entries[i], 500);
	for (int step = 0; step < 20000; step++) {
		struct schedule_entry *entry = &entries[rand_r(&seed) % ARRAY_SIZE(entries)];
		uint64_t earliest_ms = SCHEDULE_NEVER;

		schedule_set(&schedule, entry,
			     rand_r(&seed) % 3 ? (uint64_t)rand_r(&seed) % 1000 : SCHEDULE_NEVER);
		for (size_t i = 0; i < ARRAY_SIZE(entries); i++)
			earliest_ms = MIN(earliest_ms, entries[i].due_ms);
		cr_assert_eq(schedule_first(&schedule)->due_ms, earliest_ms, "step %d", step);
	}
	schedule_destroy(&schedule);
}
