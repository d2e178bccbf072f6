/*
 * The hook on one device: the small program of bpf/iqgate.bpf.c, with the relay in its jump table.
 * The kernel empties a jump table that nobody holds, so it is also pinned: calls then outlive an
 * agent that is killed.
 */
#pragma once

#include "fastpath/links.h"
#include "fastpath/program.h"

#define HOOK_PROGRAM_NAME "iqgate_hook"

struct hook {
	uint32_t device;
	uint32_t id;
	int program, jump_table; /* descriptors */
	int relay;		 /* borrowed */
	enum hook_mode attached; /* by this agent or an earlier one; HOOK_NONE for the operator's */
};

/* Returns NULL with an errno as the failure's code, and the kernel's explanation as its text. */
struct hook *hook_attach(struct program *program, struct netlink *netlink, uint32_t device,
			 enum hook_mode mode, bool jumbo, struct failure *failure);

/* Takes over the hook that the link already has. */
struct hook *hook_adopt(struct program *program, const struct link *link, struct failure *failure);

/* Detaches the hook if we attached it and it is still there; an adopted one is left empty. */
void hook_release(struct hook *hook, struct program *program, struct netlink *netlink);

/* Puts the relay back if the kernel has emptied the table, as it does soon after `ip` exits. */
void hook_refill(const struct hook *hook);

/* An earlier agent may have pinned tables that nothing uses now: unpin all, then pin each. */
void hook_unpin_all(const struct program *program);
bool hook_pin(const struct hook *hook, const struct program *program, struct failure *failure);

struct program_name {
	char text[16];
};

/* The name of a program in the kernel; empty if it is gone. */
struct program_name hook_program_name(uint32_t id);
