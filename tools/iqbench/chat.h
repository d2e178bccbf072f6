/* The two parties of an MSRP session through a relay: a phone on TLS, and a server on TCP. */
#pragma once

#include <openssl/types.h>

#include "lab.h"

/* The paths have one length, so a rewritten chunk is as long as it was. */
#define CHAT_SENT_PATH "msrp://sent.example.net:2855/s;tcp"
#define CHAT_REWRITTEN_PATH "msrp://next.example.net:2855/s;tcp"

struct chat {
	const struct lab *outside; /* NULL puts both parties into the gateway's namespace */
	bool rewritten;		   /* the relay is to change To-Path */
	BIO *phone, *server;
};

/* Both parties connect to the relay, once it listens. Close the chat even if this fails. */
bool chat_open(struct chat *chat, SSL_CTX *tls, const struct transport_address *access,
	       const struct transport_address *core, struct failure *failure);
void chat_close(struct chat *chat);

/* Sends one chunk with so many bytes of body, and returns when it has arrived. */
bool chat_send(const struct chat *chat, bool from_phone, size_t bytes, struct failure *failure);
