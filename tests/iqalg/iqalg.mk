# This suite tests the parts of iqalg that do no I/O.

$(BUILD)/tests/iqalg: $(call objects,$(addprefix tools/iqalg/,flags.c media_*.c negotiation*.c \
	ng_json.c ng_value.c sdp_*.c))
$(BUILD)/tests/iqalg: LDLIBS += $(LIBRARY) $(shell pkg-config --libs $(LIBRARIES))
