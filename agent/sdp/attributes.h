/*
 * Syntax checks for attributes that the gateway passes on without acting on them. Each takes what
 * follows the colon.
 */
#pragma once

#include "sdp/sdp.h"

bool sdp_check_extmap(struct span value, struct failure *failure);    /* RFC 8285 8 */
bool sdp_check_imageattr(struct span value, struct failure *failure); /* RFC 6236 3.1.1 */
bool sdp_check_rtcp_fb(struct span value, struct failure *failure);   /* RFC 4585 4.2 */
bool sdp_check_bw_info(struct span value, struct failure *failure);   /* TS 26.114 19.3 */

/* Applies those to every such attribute of a description, and names the line that fails. */
bool sdp_check_attributes(const struct sdp *sdp, struct failure *failure);
