#include "state/certificate_record.h"

enum {
	MAX_EXPORTED_BYTES = 2048,
};

void certificate_record_keep(struct journal *journal, struct certificate *certificate)
{
	const struct record *record = journal_find(journal, RECORD_CERTIFICATE, 0);
	char room[MAX_EXPORTED_BYTES];
	struct buffer exported = BUFFER_ON(room);

	if (record && certificate_import(certificate, record->bytes))
		return;
	if (certificate_export(certificate, &exported))
		journal_put(journal, RECORD_CERTIFICATE, 0, buffer_span(&exported));
	else
		journal_delete(journal, RECORD_CERTIFICATE, 0);
	explicit_bzero(room, sizeof(room));
}
