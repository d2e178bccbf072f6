#include <criterion/criterion.h>

#include "codec/comparison.h"
#include "codec_rig.h"

Test(codec_format, spelling_order_and_defaults_do_not_change_a_format)
{
	const struct codec_format one =
		codec_rig_format("AMR-WB/16000 mode-set=0,1,2;octet-align=1");
	const struct codec_format other = codec_rig_format(
		"amr-wb/16000/1 Octet-Align=1; crc=0; vendor=x; mode-set=2, 0,1; mode-change-period=1;");

	cr_assert_arr_eq(&one, &other, sizeof(one));
	cr_assert(one.id == CODEC_AMR_WB && one.amr.octet_align && one.amr.mode_set == 7);
}

Test(codec_format, evs_takes_the_parameters_for_receiving)
{
	const struct codec_format format = codec_rig_format(
		"EVS/16000 br-send=5.9-8;br-recv=9.6-24.4;bw=wb-swb;dtx-recv=0;cmr=-1;ch-aw-recv=3");

	cr_assert(format.evs.lowest_rate == 3 && format.evs.highest_rate == 6);
	cr_assert(format.evs.narrowest == CODEC_WIDEBAND &&
		  format.evs.widest == CODEC_SUPER_WIDEBAND);
	cr_assert(!format.dtx && format.evs.cmr == -1 && format.evs.channel_aware == 3);
}

Test(codec_format, a_value_that_cannot_be_is_refused_by_name)
{
	static const char *const cases[][2] = {
		{ "AMR/8000 mode-set=0,8", "mode-set=0,8: give a list of modes from 0 to 7" },
		{ "AMR/8000 mode-set=", "mode-set=:" },
		{ "AMR-WB/16000 octet-align=2", "octet-align=2: give 0 or 1" },
		{ "AMR-WB/16000 mode-change-period=0", "mode-change-period=0" },
		{ "EVS/16000 br=24.4-9.6", "br=24.4-9.6" },
		{ "EVS/16000 bw-send=uwb", "bw-send=uwb" },
		{ "EVS/16000 br=7.2;bw=swb", "bw=swb: give a bandwidth that EVS has" },
		{ "EVS/16000 ch-aw-recv=4", "ch-aw-recv=4" },
		{ "opus/48000/2 usedtx=yes", "usedtx=yes" },
		{ "G729/8000 annexb=1", "annexb=1: give yes or no" },
		{ "PCMA/8000\na=ptime:soon", "a=ptime:soon" },
	};
	struct codec_format format;
	struct failure failure;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_not(codec_rig_read(NULL, cases[i][0], &format, &failure), "%s",
			      cases[i][0]);
		cr_assert_eq(failure.code, 449);
		cr_assert(strstr(failure.text, cases[i][1]), "%s", failure.text);
	}
}

Test(codec_format, a_packet_lasts_what_ptime_maxptime_and_the_codec_allow)
{
	static const struct {
		const char *format;
		uint32_t packet_ms;
	} cases[] = {
		{ "PCMA/8000", 20 },
		{ "PCMA/8000\na=ptime:30", 30 },
		{ "PCMA/8000\na=maxptime:10", 10 },
		{ "PCMA/8000\na=ptime:1000", 120 },
		{ "AMR/8000\na=ptime:30", 20 },
		{ "AMR/8000\na=ptime:5\na=maxptime:5", 20 },
		{ "AMR/8000\na=ptime:80\na=maxptime:60", 60 },
		{ "opus/48000/2\na=ptime:50", 40 },
		{ "opus/48000/2\na=ptime:2.5", 10 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct codec_format format = codec_rig_format(cases[i].format);

		cr_assert_eq(codec_packet_ms(&format), cases[i].packet_ms, "%s", cases[i].format);
	}
}

static const struct {
	const char *from, *to;
	enum codec_relation relation;
	const char *reason;
} comparisons[] = {
	{ "PCMA/8000\na=ptime:30", "PCMA/8000\na=ptime:20", .relation = CODEC_SAME },
	{ "opus/48000/2 usedtx=1", "opus/48000/2 maxplaybackrate=8000", .relation = CODEC_SAME },
	{ "iLBC/8000", "ilbc/8000", .relation = CODEC_SAME },
	{ "AMR/8000 mode-set=7", "AMR/8000", .relation = CODEC_SAME },
	{ "AMR/8000 crc=1", "AMR/8000 crc=1;octet-align=1", .relation = CODEC_SAME },
	{ "EVS/16000 br=13.2", "EVS/16000 br=9.6-24.4", .relation = CODEC_SAME },
	{ "G729/8000", "G729/8000 annexb=no", .relation = CODEC_SAME },
	{ "AMR-WB/16000", "AMR-WB/16000 octet-align=1", .relation = CODEC_REPACKABLE },
	{ "AMR/8000\na=ptime:40", "AMR/8000\na=maxptime:20", .relation = CODEC_REPACKABLE },
	{ "AMR-WB/16000", "EVS/16000 evs-mode-switch=1", .relation = CODEC_REPACKABLE },
	{ "EVS/16000 evs-mode-switch=1", "AMR-WB/16000", .relation = CODEC_REPACKABLE },
	{ "EVS/16000", "EVS/16000 hf-only=1", .relation = CODEC_REPACKABLE },
	{ "PCMA/8000", "PCMU/8000", .relation = CODEC_TRANSCODABLE },
	{ "PCMA/8000\na=ptime:40", "PCMA/8000\na=maxptime:20", .relation = CODEC_TRANSCODABLE },
	{ "AMR/8000", "AMR/8000 mode-set=7", .relation = CODEC_TRANSCODABLE },
	{ "AMR/8000", "AMR/8000 mode-change-period=2", .relation = CODEC_TRANSCODABLE },
	{ "AMR/8000", "AMR-WB/16000", .relation = CODEC_TRANSCODABLE },
	{ "AMR-WB/16000", "EVS/16000 evs-mode-switch=1;dtx=0", .relation = CODEC_TRANSCODABLE },
	{ "EVS/16000 evs-mode-switch=1", "opus/48000/2", .relation = CODEC_TRANSCODABLE },
	{ "EVS/16000", "AMR-WB/16000", CODEC_IMPOSSIBLE,
	  "EVS primary needs a codec plug-in, and none is loaded" },
	{ "PCMA/8000", "G729/8000", CODEC_IMPOSSIBLE, "G729/8000 needs a codec plug-in" },
	{ "AMR/8000 crc=1", "AMR/8000", CODEC_IMPOSSIBLE, "crc=1" },
	{ "PCMA/8000", "AMR/8000 robust-sorting=1", CODEC_IMPOSSIBLE, "robust-sorting=1" },
	{ "AMR/8000 interleaving=4", "PCMA/8000", CODEC_IMPOSSIBLE, "interleaving" },
	{ "PCMA/8000/2", "PCMA/8000", CODEC_IMPOSSIBLE, "2 channels" },
	{ "telephone-event/8000", "PCMA/8000", CODEC_IMPOSSIBLE, "not a speech codec" },
};

Test(codec_comparison, the_least_that_serves_is_chosen)
{
	struct failure reason;

	for (size_t i = 0; i < ARRAY_SIZE(comparisons); i++) {
		const struct codec_format from = codec_rig_format(comparisons[i].from);
		const struct codec_format to = codec_rig_format(comparisons[i].to);

		cr_assert_eq(codec_compare(NULL, &from, &to, &reason), comparisons[i].relation,
			     "%s to %s", comparisons[i].from, comparisons[i].to);
		if (comparisons[i].reason)
			cr_assert(reason.code == 515 && strstr(reason.text, comparisons[i].reason),
				  "%s", reason.text);
	}
}

Test(codec_library, a_plug_in_makes_its_codec_possible)
{
	const struct codec_format evs = codec_rig_format("EVS/16000");
	const struct codec_format pcma = codec_rig_format("PCMA/8000");
	struct failure failure;
	struct codec_library *library = codec_rig_open("tests/plugins/none", &failure);

	cr_assert(library, "%s", failure.text);
	cr_assert_eq(codec_compare(library, &evs, &pcma, &failure), CODEC_TRANSCODABLE);
	codec_library_close(library);
}

Test(codec_library, a_bad_plug_in_is_refused_with_the_reason)
{
	static const char *const cases[][2] = {
		{ "tests/plugins/newer", "stand_in.so is for version 2 of the plug-in interface" },
		{ "tests/plugins/incomplete", "it must set all six functions" },
		{ "tests/plugins/nameless", "it lacks the symbol iqgate_codec" },
		{ "tests/plugins/absent", "No such file or directory" },
	};
	struct failure failure;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		cr_assert_null(codec_rig_open(cases[i][0], &failure));
		cr_assert(strstr(failure.text, cases[i][1]), "%s", failure.text);
	}
}
