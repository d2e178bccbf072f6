/* The keywords of the text encoding (H.248.1 annex B), with their long and short spellings. */
#pragma once

/* clang-format off */
#define H248_TOKENS(X) \
	X(ADD,                    "Add",                    "A") \
	X(AUDIT,                  "Audit",                  "AT") \
	X(AUDIT_CAPABILITY,       "AuditCapability",        "AC") \
	X(AUDIT_VALUE,            "AuditValue",             "AV") \
	X(BOTHWAY,                "Bothway",                "BW") \
	X(CONTEXT,                "Context",                "C") \
	X(CONTEXT_ATTR,           "ContextAttr",            "CT") \
	X(CONTEXT_AUDIT,          "ContextAudit",           "CA") \
	X(DELAY,                  "Delay",                  "DL") \
	X(DIGIT_MAP,              "DigitMap",               "DM") \
	X(DISCONNECTED,           "Disconnected",           "DC") \
	X(EMERGENCY,              "Emergency",              "EG") \
	X(EMERGENCY_OFF,          "EmergencyOff",           "EGO") \
	X(ERROR,                  "Error",                  "ER") \
	X(EVENTS,                 "Events",                 "E") \
	X(FAILOVER,               "Failover",               "FL") \
	X(FORCED,                 "Forced",                 "FO") \
	X(GRACEFUL,               "Graceful",               "GR") \
	X(HANDOFF,                "HandOff",                "HO") \
	X(IMM_ACK_REQUIRED,       "ImmAckRequired",         "IA") \
	X(INACTIVE,               "Inactive",               "IN") \
	X(IN_SERVICE,             "InService",              "IV") \
	X(ISOLATE,                "Isolate",                "IS") \
	X(KEEP_ACTIVE,            "KeepActive",             "KA") \
	X(LOCAL,                  "Local",                  "L") \
	X(LOCAL_CONTROL,          "LocalControl",           "O") \
	X(LOOPBACK,               "Loopback",               "LB") \
	X(MEDIA,                  "Media",                  "M") \
	X(METHOD,                 "Method",                 "MT") \
	X(MGC_ID_TO_TRY,          "MgcIdToTry",             "MG") \
	X(MODE,                   "Mode",                   "MO") \
	X(MODIFY,                 "Modify",                 "MF") \
	X(MOVE,                   "Move",                   "MV") \
	X(NOTIFY,                 "Notify",                 "N") \
	X(OBSERVED_EVENTS,        "ObservedEvents",         "OE") \
	X(ONEWAY,                 "Oneway",                 "OW") \
	X(OUT_OF_SERVICE,         "OutOfService",           "OS") \
	X(PACKAGES,               "Packages",               "PG") \
	X(PENDING,                "Pending",                "PN") \
	X(PRIORITY,               "Priority",               "PR") \
	X(PROFILE,                "Profile",                "PF") \
	X(REASON,                 "Reason",                 "RE") \
	X(RECEIVE_ONLY,           "ReceiveOnly",            "RC") \
	X(REMOTE,                 "Remote",                 "R") \
	X(REPLY,                  "Reply",                  "P") \
	X(RESERVED_GROUP,         "ReservedGroup",          "RG") \
	X(RESERVED_VALUE,         "ReservedValue",          "RV") \
	X(RESPONSE_ACK,           "TransactionResponseAck", "K") \
	X(RESTART,                "Restart",                "RS") \
	X(SEND_ONLY,              "SendOnly",               "SO") \
	X(SEND_RECEIVE,           "SendReceive",            "SR") \
	X(SERVICES,               "Services",               "SV") \
	X(SERVICE_CHANGE,         "ServiceChange",          "SC") \
	X(SERVICE_CHANGE_ADDRESS, "ServiceChangeAddress",   "AD") \
	X(SERVICE_STATES,         "ServiceStates",          "SI") \
	X(SIGNALS,                "Signals",                "SG") \
	X(STATISTICS,             "Statistics",             "SA") \
	X(STREAM,                 "Stream",                 "ST") \
	X(SUBTRACT,               "Subtract",               "S") \
	X(TERMINATION_STATE,      "TerminationState",       "TS") \
	X(TOPOLOGY,               "Topology",               "TP") \
	X(TRANSACTION,            "Transaction",            "T") \
	X(VERSION,                "Version",                "V") \
	X(ON,                     "ON",                     "ON") \
	X(OFF,                    "OFF",                    "OFF")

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
