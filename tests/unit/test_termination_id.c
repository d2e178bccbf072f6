#include <criterion/criterion.h>

#include "call_rig.h"
#include "iq/termination_id.h"

Test(termination_id, an_add_is_named_by_its_request_and_its_realm)
{
	static const struct {
		const char *asked, *name;
		enum role role;
		int realm;
	} cases[] = {
		{ "$", "ip/1/core_net/42", ROLE_IQ, -1 },
		{ "ip/$/$/$", "ip/1/core_net/42", ROLE_IQ, -1 },
		{ "IP/65535/eth7/$", "ip/65535/eth7/42", ROLE_IQ, -1 },
		{ "ip/0/Access/$", "ip/0/Access/42", ROLE_IX, ACCESS },
		{ "ip/1/core_net/$", "ip/1/core_net/42", ROLE_IQ, CORE },
		{ "$", "Ephemeral_42", ROLE_MN, -1 },
		{ "ip/1/access/$", "ip/1/access/42", ROLE_MN, ACCESS },
	};
	struct config *config = call_rig_config(1);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct termination termination = { .number = 42, .realm = CORE };
		struct id_request request;
		struct failure failure;

		cr_assert(termination_id_read_request(cases[i].role, span_of(cases[i].asked),
						      &request, &failure));
		cr_expect_eq(termination_id_realm(config, &request), cases[i].realm);
		termination_id_assign(config, &request, &termination);
		cr_expect_str_eq(termination.name, cases[i].name);
		cr_expect_eq(termination_id_number(span_of(termination.name)), 42);
	}
	free(config);
}

Test(termination_id, a_concrete_id_is_501_and_a_malformed_one_410)
{
	static const struct {
		const char *asked;
		int code;
	} cases[] = {
		{ "ip/1/access/5", 501 }, { "", 501 },		{ "*", 410 },
		{ "ip/1/*/$", 410 },	  { "rtp/1/a/$", 410 }, { "ip/65536/a/$", 410 },
		{ "ip/x/a/$", 410 },	  { "ip/1/a$/$", 410 }, { "ip/1/a/b/$", 410 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct failure failure = { 0 };
		struct id_request request;

		cr_expect_not(termination_id_read_request(ROLE_IQ, span_of(cases[i].asked),
							  &request, &failure));
		cr_expect_eq(failure.code, cases[i].code, "%s", cases[i].asked);
	}
}

Test(termination_id, a_wildcard_stands_for_any_run_of_characters)
{
	static const char *const hits[] = {
		"*", "ip/*", "ip/*/access/*", "*/*2*1", "IP/1/ACCESS/121", "ip/1/access/121*"
	};
	static const char *const misses[] = { "", "ip/*/core/*", "ip/1/access/12", "*2",
					      "ip/1/access/1211" };

	for (size_t i = 0; i < ARRAY_SIZE(hits); i++)
		cr_expect(termination_id_matches(span_of(hits[i]), "ip/1/access/121"), "%s",
			  hits[i]);
	for (size_t i = 0; i < ARRAY_SIZE(misses); i++)
		cr_expect_not(termination_id_matches(span_of(misses[i]), "ip/1/access/121"), "%s",
			      misses[i]);
}

Test(termination_id, an_id_without_a_usable_number_or_interface_yields_none)
{
	cr_expect_eq(termination_id_number(SPAN("ROOT")), 0);
	cr_expect_eq(termination_id_number(SPAN("ip/1/a/4294967296")), 0);
	cr_expect(span_is(termination_id_interface("ip/1/access/5"), "access"));
	cr_expect_eq(termination_id_interface("Ephemeral_5").length, 0);
}
