/* SCTP associations and data channels in Local and Remote: RFC 8841 and RFC 8864. */
#pragma once

#include "iq/command.h"
#include "sdp/sdp.h"

/* For a stream with a port. The second fills in a=sctp-port:$ and a=max-message-size:$. */
bool channel_check_attributes(const struct command *command, const struct sdp *sdp);
bool channel_complete_local(const struct command *command, const struct stream *stream,
			    struct sdp *local, struct buffer *scratch);

/* What descriptions_apply() does for other streams. */
bool channel_apply_descriptions(const struct command *command, const struct h248_node *parameters,
				struct stream *channel, struct h248_node *reply);
