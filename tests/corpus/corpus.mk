# The program through which tests/system/test_corpus.py runs the H.248 codec.

suites: $(BUILD)/tests/reprint

$(BUILD)/tests/reprint: $(call objects,tests/corpus/reprint.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@
