/* The keywords of the text encoding (H.248.1 annex B), with their long and short spellings. */
#pragma once

#include "base/span.h"

/* clang-format off */
#define H248_TOKENS(X) \
	X(ADD,                    "Add",                    "A") \
	X(AND_LOGIC,              "ANDLgc",                 "ANDLgc") \
	X(AUDIT,                  "Audit",                  "AT") \
	X(AUDIT_CAPABILITY,       "AuditCapability",        "AC") \
	X(AUDIT_VALUE,            "AuditValue",             "AV") \
	X(AUTHENTICATION,         "Authentication",         "AU") \
	X(BOTH,                   "Both",                   "B") \
	X(BOTHWAY,                "Bothway",                "BW") \
	X(BRIEF,                  "Brief",                  "BR") \
	X(BUFFER,                 "Buffer",                 "BF") \
	X(CONTEXT,                "Context",                "C") \
	X(CONTEXT_ATTR,           "ContextAttr",            "CT") \
	X(CONTEXT_AUDIT,          "ContextAudit",           "CA") \
	X(CONTEXT_LIST,           "ContextList",            "CLT") \
	X(DELAY,                  "Delay",                  "DL") \
	X(DELETE,                 "Delete",                 "DE") \
	X(DIGIT_MAP,              "DigitMap",               "DM") \
	X(DIRECTION,              "SPADirection",           "SPADI") \
	X(DISCONNECTED,           "Disconnected",           "DC") \
	X(DURATION,               "Duration",               "DR") \
	X(EMBED,                  "Embed",                  "EM") \
	X(EMERGENCY,              "Emergency",              "EG") \
	X(EMERGENCY_OFF,          "EmergencyOff",           "EGO") \
	X(EMERGENCY_VALUE,        "EmergencyValue",         "EGV") \
	X(ERROR,                  "Error",                  "ER") \
	X(EVENTS,                 "Events",                 "E") \
	X(EVENT_BUFFER,           "EventBuffer",            "EB") \
	X(EXTERNAL,               "External",               "EX") \
	X(FAILOVER,               "Failover",               "FL") \
	X(FORCED,                 "Forced",                 "FO") \
	X(GRACEFUL,               "Graceful",               "GR") \
	X(HANDOFF,                "HandOff",                "HO") \
	X(IEPS,                   "IEPSCall",               "IEPS") \
	X(IMMEDIATE_NOTIFY,       "ImmediateNotify",        "NBIN") \
	X(IMM_ACK_REQUIRED,       "ImmAckRequired",         "IA") \
	X(INACTIVE,               "Inactive",               "IN") \
	X(INTERNAL,               "Internal",               "IT") \
	X(INTERSIGNAL,            "Intersignal",            "SPAIS") \
	X(INT_BY_EVENT,           "IntByEvent",             "IBE") \
	X(INT_BY_SIGNALS,         "IntBySigDescr",          "IBS") \
	X(IN_SERVICE,             "InService",              "IV") \
	X(ISOLATE,                "Isolate",                "IS") \
	X(ITERATION,              "Iteration",              "IR") \
	X(KEEP_ACTIVE,            "KeepActive",             "KA") \
	X(LOCAL,                  "Local",                  "L") \
	X(LOCAL_CONTROL,          "LocalControl",           "O") \
	X(LOCK_STEP,              "LockStep",               "SP") \
	X(LOOPBACK,               "Loopback",               "LB") \
	X(MEDIA,                  "Media",                  "M") \
	X(MEGACO,                 "MEGACO",                 "!") \
	X(METHOD,                 "Method",                 "MT") \
	X(MGC_ID_TO_TRY,          "MgcIdToTry",             "MG") \
	X(MODE,                   "Mode",                   "MO") \
	X(MODEM,                  "Modem",                  "MD") \
	X(MODIFY,                 "Modify",                 "MF") \
	X(MOVE,                   "Move",                   "MV") \
	X(MTP,                    "MTP",                    "MTP") \
	X(MUX,                    "Mux",                    "MX") \
	X(NEVER_NOTIFY,           "NeverNotify",            "NBNN") \
	X(NOTIFY,                 "Notify",                 "N") \
	X(NOTIFY_COMPLETION,      "NotifyCompletion",       "NC") \
	X(NX64K,                  "Nx64Kservice",           "N64") \
	X(OBSERVED_EVENTS,        "ObservedEvents",         "OE") \
	X(OFF,                    "OFF",                    "OFF") \
	X(ON,                     "ON",                     "ON") \
	X(ONEWAY,                 "Oneway",                 "OW") \
	X(ONEWAY_BOTH,            "OnewayBoth",             "OWB") \
	X(ONEWAY_EXTERNAL,        "OnewayExternal",         "OWE") \
	X(ON_OFF,                 "OnOff",                  "OO") \
	X(OR_LOGIC,               "ORLgc",                  "ORLgc") \
	X(OTHER_REASON,           "OtherReason",            "OR") \
	X(OUT_OF_SERVICE,         "OutOfService",           "OS") \
	X(PACKAGES,               "Packages",               "PG") \
	X(PENDING,                "Pending",                "PN") \
	X(PRIORITY,               "Priority",               "PR") \
	X(PROFILE,                "Profile",                "PF") \
	X(REASON,                 "Reason",                 "RE") \
	X(RECEIVE_ONLY,           "ReceiveOnly",            "RC") \
	X(REGULATED_NOTIFY,       "RegulatedNotify",        "NBRN") \
	X(REMOTE,                 "Remote",                 "R") \
	X(REPLY,                  "Reply",                  "P") \
	X(REQUEST_ID,             "SPARequestID",           "SPARQ") \
	X(RESERVED_GROUP,         "ReservedGroup",          "RG") \
	X(RESERVED_VALUE,         "ReservedValue",          "RV") \
	X(RESET_EVENTS,           "ResetEventsDescriptor",  "RSE") \
	X(RESPONSE_ACK,           "TransactionResponseAck", "K") \
	X(RESTART,                "Restart",                "RS") \
	X(SEGMENT,                "Segment",                "SM") \
	X(SEGMENTATION_COMPLETE,  "END",                    "&") \
	X(SEND_ONLY,              "SendOnly",               "SO") \
	X(SEND_RECEIVE,           "SendReceive",            "SR") \
	X(SERVICES,               "Services",               "SV") \
	X(SERVICE_CHANGE,         "ServiceChange",          "SC") \
	X(SERVICE_CHANGE_ADDRESS, "ServiceChangeAddress",   "AD") \
	X(SERVICE_CHANGE_INC,     "ServiceChangeInc",       "SIC") \
	X(SERVICE_STATES,         "ServiceStates",          "SI") \
	X(SIGNALS,                "Signals",                "SG") \
	X(SIGNAL_LIST,            "SignalList",             "SL") \
	X(SIGNAL_TYPE,            "SignalType",             "SY") \
	X(STATISTICS,             "Statistics",             "SA") \
	X(STREAM,                 "Stream",                 "ST") \
	X(SUBTRACT,               "Subtract",               "S") \
	X(TERMINATION_STATE,      "TerminationState",       "TS") \
	X(TEST,                   "Test",                   "TE") \
	X(TIME_OUT,               "TimeOut",                "TO") \
	X(TOPOLOGY,               "Topology",               "TP") \
	X(TRANSACTION,            "Transaction",            "T") \
	X(VERSION,                "Version",                "V")

#define AS_H248_TOKEN(constant, long_form, short_form) H248_##constant,

enum h248_token {
	H248_NO_TOKEN,
	H248_ITEM,       /* a property, event, signal, statistic or parameter */
	H248_VALUE,      /* one of a list; a `name-version` in Packages; a termination in a triple */
	H248_TRIPLE,     /* in Topology: two VALUEs, the direction as keyword, and perhaps a STREAM */
	H248_TIME_STAMP, /* in Services, or the first child of an observed event */
	H248_TOKENS(AS_H248_TOKEN)
	H248_TOKEN_END
};
/* clang-format on */

/* The long spelling, for messages to people. */
const char *h248_token_name(enum h248_token token);

struct span h248_token_spelling(enum h248_token token, bool long_form);

/* Whether `word` is either spelling of `token`, in any letter case. */
bool h248_token_is(struct span word, enum h248_token token);

/* Which of `tokens`, a list that ends with H248_NO_TOKEN, `word` spells; else H248_NO_TOKEN. */
enum h248_token h248_token_among(struct span word, const enum h248_token *tokens);

/* How many characters at the start of `text` are SafeChars, of which words are made. */
size_t h248_word_length(struct span text);

/* Whether `word` has the form yyyymmddThhmmsscc. */
bool h248_is_time_stamp(struct span word);

/* The character itself if a quoted string can hold it in every version, else a substitute. */
char h248_quotable(char character);
