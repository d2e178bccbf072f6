/* Keeps the self-made certificate, since restored calls have given out its fingerprint. */
#pragma once

#include "secure/certificate.h"
#include "state/journal.h"

/* Before any call is restored: takes up the journal's certificate, or else gives it this one. */
void certificate_record_keep(struct journal *journal, struct certificate *certificate);
