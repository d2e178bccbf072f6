# Plug-ins for the tests, each in a folder that is named for its fault.

suites: $(patsubst %,$(BUILD)/tests/plugins/%/stand_in.so,none newer incomplete nameless)

$(BUILD)/tests/plugins/%/stand_in.so: tests/plugins/stand_in.c include/codec_plugin.h
	@mkdir -p $(@D)
	$(CC) $(C_OPTIONS) $(CFLAGS) $(if $(filter nameless,$*),-Diqgate_codec=other,-DFAULT=$*) \
		-fPIC -shared $< -o $@
