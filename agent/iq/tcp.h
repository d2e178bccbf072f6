/* Byte streams over TCP in Local and Remote: RFC 4145, and TS 23.334 5.11.2.2. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

bool tcp_is_protocol(struct span protocol);
struct tcp_description tcp_describe(const struct sdp *sdp);

/* Whether a Remote asks for a new connection (RFC 4145 5). One that is only repeated does not. */
bool tcp_asks_for_another(const struct description *old, const struct description *remote);

/* Whether a stream's Local and Remote make sense together, as far as TCP and TLS go. */
bool tcp_check_stream(const struct command *command, const struct stream *stream);
/* Whether what arrives on `from` can leave by `to`, where either is TCP. */
bool tcp_check_relay(const struct command *command, const struct stream *from,
		     const struct stream *to);
/* Whether the stream thread has room for the draft's ends. */
bool tcp_admit(const struct command *command);
