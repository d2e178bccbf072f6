#include "policy.h"

#define DSCP_KEY(member) CONFIG_KEY(policy, member, config_read_dscp), .fallback = "\"realm\""

static bool config_read_dscp(struct config_reader *reader, const struct config_key *key UNUSED,
			     json_t *value, void *field)
{
	const json_int_t number = json_is_integer(value) ? json_integer_value(value) : -1;
	uint32_t *dscp = field;

	if (span_is(span_of(json_string_value(value) ?: ""), "realm"))
		*dscp = POLICY_NO_DSCP;
	else if (number >= 0 && number < POLICY_NO_DSCP)
		*dscp = number;
	else
		return config_refuse(reader, value,
				     "must be a code point from 0 to 63, or \"realm\"");
	return true;
}

const struct config_key policy_keys[] = {
	{ CONFIG_KEY(policy, access_realm, config_read_string), .fallback = "\"access\"" },
	{ CONFIG_KEY(policy, latch, config_read_choice), .fallback = "\"behind_nat\"",
	  .choices = "behind_nat, always, never" },
	{ CONFIG_KEY(policy, filter, config_read_choice), .fallback = "\"latched\"",
	  .choices = "latched, address, port" },
	{ DSCP_KEY(audio_dscp) },
	{ DSCP_KEY(video_dscp) },
	{ DSCP_KEY(other_dscp) },
	{ CONFIG_FLAG(policy, police, false) },
	{ CONFIG_NUMBER(policy, headroom_percent, 25, 0, 1000) },
	{ CONFIG_NUMBER(policy, burst_ms, 500, 20, 10000) },
	{ CONFIG_FLAG(policy, ecn, true) },
	{ 0 },
};
