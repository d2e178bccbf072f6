#include <criterion/criterion.h>

#include "base/address.h"
#include "base/buffer.h"
#include "base/hash.h"

Test(span, numbers_are_digits_only_and_bounded)
{
	uint32_t number = 0;

	cr_assert(span_to_number(SPAN("4294967295"), 10, UINT32_MAX, &number));
	cr_assert_eq(number, UINT32_MAX);
	cr_assert(span_to_number(SPAN("b8"), 16, 255, &number));
	cr_assert_eq(number, 0xb8);
	cr_assert_not(span_to_number(SPAN("4294967296"), 10, UINT32_MAX, &number));
	cr_assert_not(span_to_number(SPAN("1a"), 10, UINT32_MAX, &number));
	cr_assert_not(span_to_number(SPAN("-1"), 10, UINT32_MAX, &number));
	cr_assert_not(span_to_number(SPAN(""), 10, UINT32_MAX, &number));
}

Test(buffer, keeps_what_fitted_and_remembers_the_overflow)
{
	char text[6];
	struct buffer buffer = BUFFER_ON(text);

	buffer_add_number(&buffer, 1234);
	buffer_printf(&buffer, "%s", "56");
	buffer_add_char(&buffer, '7');
	cr_assert(buffer.overflowed);
	cr_assert_str_eq(text, "1234");
}

Test(address, transport_addresses_read_and_print)
{
	static const char *const good[][2] = {
		{ "192.0.2.1:5", "192.0.2.1:5" },
		{ "192.0.2.1", "192.0.2.1:2944" },
		{ "[2001:DB8:0::1]:5", "[2001:db8::1]:5" },
		{ "2001:db8::1", "[2001:db8::1]:2944" },
	};
	static const char *const bad[] = {
		"", "192.0.2.1:", "192.0.2.1:0", "[::1", "[::1]5", "a:1"
	};
	struct transport_address address;

	for (size_t i = 0; i < ARRAY_SIZE(good); i++) {
		cr_assert(transport_address_parse(span_of(good[i][0]), 2944, &address));

		const struct address_text printed = transport_address_text(&address);

		cr_assert_str_eq(printed.text, good[i][1]);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		cr_assert_not(transport_address_parse(span_of(bad[i]), 2944, &address), "%s",
			      bad[i]);
}

Test(address, a_prefix_covers_exactly_its_bits)
{
	struct ip_prefix prefix = { .ip = { { 0 } } };

	for (int bit = 0; bit < 128; bit++) {
		struct ip_address other = { { 0 } };

		other.word[bit / 32] = htonl(0x80000000u >> bit % 32);
		prefix.bits = bit;
		cr_assert(ip_prefix_contains(&prefix, &other));
		prefix.bits = bit + 1;
		cr_assert_not(ip_prefix_contains(&prefix, &other));
	}
}

Test(hash, finds_every_entry_of_a_key_until_it_is_removed)
{
	struct hash hash;
	struct hash_entry entries[40];

	cr_assert(hash_init(&hash, 4));
	for (size_t i = 0; i < ARRAY_SIZE(entries); i++)
		hash_add(&hash, &entries[i], i % 20);
	cr_assert_eq(hash_find(&hash, 7), &entries[27]);
	cr_assert_eq(hash_find_next(&entries[27]), &entries[7]);
	hash_remove(&hash, &entries[27]);
	hash_remove(&hash, &entries[7]);
	cr_assert_null(hash_find(&hash, 7));
	hash_destroy(&hash);
}
