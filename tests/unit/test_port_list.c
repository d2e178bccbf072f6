#include <criterion/criterion.h>

#include "fastpath/port_list.h"

Test(port_list, ranges_merge_and_split_in_the_kernels_notation)
{
	struct port_list list = { 0 }, hole = { 0 };
	char text[64];
	struct buffer buffer = BUFFER_ON(text);

	cr_assert(port_list_parse(&list, SPAN("0,22,9000-9999,65535\n")));
	port_list_add(&list, 10000, 10009);
	cr_assert(port_list_parse(&hole, SPAN("9001-9998")));
	port_list_subtract(&list, &hole);
	port_list_print(&list, &buffer);
	cr_assert_str_eq(text, "0,22,9000,9999-10009,65535");
	cr_assert_eq(port_list_count(&list), 15);
}

Test(port_list, an_empty_line_is_a_list_and_other_text_is_not)
{
	struct port_list list = { 0 };

	cr_assert(port_list_parse(&list, SPAN("\n")));
	cr_assert_not(port_list_parse(&list, SPAN("1-65536")));
	cr_assert_not(port_list_parse(&list, SPAN("ssh")));
	cr_assert_eq(port_list_count(&list), 0);
}
