#include "codec/frame_types.h"

static const struct {
	uint16_t ticks;
	uint8_t sid_type;
	int16_t bits[16];
} families[] = {
	[FAMILY_AMR] = { 160,
			 AMR_MODES,
			 { 95, 103, 118, 134, 148, 159, 204, 244, 39, -1, -1, -1, -1, -1, -1, 0 } },
	[FAMILY_AMR_WB] = { 320,
			    AMR_WB_MODES,
			    { 132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0,
			      0 } },
	[FAMILY_EVS_PRIMARY] = { 320,
				 EVS_RATES,
				 { 56, 144, 160, 192, 264, 328, 488, 640, 960, 1280, 1920, 2560, 48,
				   -1, 0, 0 } },
};

int frame_type_bits(enum frame_family family, unsigned int type)
{
	return type < ARRAY_SIZE(families[0].bits) ? families[family].bits[type] : -1;
}

struct codec_frame frame_of_type(enum frame_family family, unsigned int type)
{
	struct codec_frame frame = {
		.size = (families[family].bits[type] + 7) / 8,
		.ticks = families[family].ticks,
		.kind = CODEC_FRAME_SPEECH,
		.type = type,
	};

	if (type == FRAME_TYPE_NO_DATA)
		frame.kind = CODEC_FRAME_NO_DATA;
	else if (type == FRAME_TYPE_LOST)
		frame.kind = CODEC_FRAME_LOST;
	else if (type == families[family].sid_type)
		frame.kind = CODEC_FRAME_SID;
	/* A frame without bits belongs to neither mode of EVS, and so suits AMR-WB too. */
	frame.primary = family == FAMILY_EVS_PRIMARY && frame.size;
	return frame;
}

int frame_type_of(enum frame_family family, const struct codec_frame *frame)
{
	if (frame->kind == CODEC_FRAME_NO_DATA)
		return FRAME_TYPE_NO_DATA;
	if (frame->kind == CODEC_FRAME_LOST)
		return family == FAMILY_AMR ? FRAME_TYPE_NO_DATA : FRAME_TYPE_LOST;

	int bits = frame_type_bits(family, frame->type);

	if (bits <= 0 || frame->size != (bits + 7) / 8 ||
	    frame->primary != (family == FAMILY_EVS_PRIMARY))
		return -1;
	return frame->type;
}
