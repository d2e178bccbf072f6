#include "script.h"

#include <ctype.h>
#include <err.h>
#include <fcntl.h>
#include <unistd.h>

enum {
	MAX_REQUEST_BYTES = 1 << 16,
	READ_BYTES = 4096,
};

struct script {
	struct session *session;
	const char *name;
	struct buffer request; /* as far as it has been read */
	unsigned int line, request_line;
	bool in_comment; /* between requests */
	bool refused;	 /* a request was, and --keep-going went on */
};

/* If the request ends in a placeholder, puts its value there. False if it ends in a real brace. */
static bool fill_placeholder(struct script *script, enum status *status)
{
	struct buffer *request = &script->request;
	const char *dollar = memrchr(request->data, '$', request->length);

	if (!dollar || dollar[1] != '{')
		return false;

	const size_t start = dollar - request->data;
	const struct span name = { dollar + 2, request->length - start - strlen("${}") };
	const char *value = ids_find(&script->session->ids, name);

	if (!value)
		return false;
	if (!value[0]) {
		warnx("%s:%u: no reply has given a value for ${%.*s} yet", script->name,
		      script->line, SPAN_ARGS(name));
		*status = STATUS_BAD_INPUT;
	}
	request->length = start;
	buffer_add(request, span_of(value));
	return true;
}

/* Only the decoder can tell a closing brace from one in SDP, a string or a comment. */
static enum status send_if_whole(struct script *script, bool input_ended)
{
	struct session *session = script->session;
	struct h248_syntax_error error;
	struct h248_node transaction;

	h248_arena_reset(&session->arena);
	if (!h248_decode_request(buffer_span(&script->request), &session->arena, &transaction,
				 &error)) {
		if (error.truncated && !input_ended)
			return STATUS_OK;
		warnx("%s:%u: in the request that starts here, %s", script->name,
		      script->request_line, error.failure.text);
		return STATUS_BAD_INPUT;
	}

	const enum status status = session_request(session, transaction.child);

	script->request = buffer_on(script->request.data, script->request.size);
	if (status != STATUS_REFUSED || !session->options->keep_going)
		return status;
	script->refused = true;
	return STATUS_OK;
}

static enum status take_character(struct script *script, char character)
{
	enum status status = STATUS_OK;

	script->line += character == '\n';
	if (!script->request.length) {
		script->in_comment = character == ';' ||
				     (script->in_comment && character != '\n' && character != '\r');
		if (script->in_comment || isspace((unsigned char)character))
			return STATUS_OK;
		script->request_line = script->line;
	}
	buffer_add_char(&script->request, character);
	if (script->request.overflowed) {
		warnx("%s:%u: the request that starts here is longer than %d bytes", script->name,
		      script->request_line, MAX_REQUEST_BYTES);
		return STATUS_BAD_INPUT;
	}
	if (character != '}' || fill_placeholder(script, &status))
		return status;
	return send_if_whole(script, false);
}

static enum status send_input(struct script *script, int descriptor)
{
	enum status status = STATUS_OK;
	char chunk[READ_BYTES];
	ssize_t length;

	script->line = 1;
	script->in_comment = false;
	do {
		session_await_readable(script->session, descriptor);
		length = read(descriptor, chunk, sizeof(chunk));
		for (ssize_t i = 0; i < length && status == STATUS_OK; i++)
			status = take_character(script, chunk[i]);
	} while (length > 0 && status == STATUS_OK);
	if (length < 0) {
		warn("%s", script->name);
		return STATUS_BAD_INPUT;
	}
	return status == STATUS_OK && script->request.length ? send_if_whole(script, true) : status;
}

static enum status send_file(struct script *script, const char *path)
{
	if (strcmp(path, "-") == 0) {
		script->name = "standard input";
		return send_input(script, STDIN_FILENO);
	}

	/* Without O_NONBLOCK, a named pipe that has no writer yet would keep the gateway waiting.
	 */
	const int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (descriptor < 0) {
		warn("%s", path);
		return STATUS_BAD_INPUT;
	}
	script->name = path;

	const enum status status = send_input(script, descriptor);

	close(descriptor);
	return status;
}

enum status script_send(struct session *session, char **paths, int count)
{
	char memory[MAX_REQUEST_BYTES + 1];
	struct script script = { .session = session, .request = BUFFER_ON(memory) };
	enum status status = count ? STATUS_OK : send_file(&script, "-");

	for (int i = 0; i < count && status == STATUS_OK; i++)
		status = send_file(&script, paths[i]);
	if (status != STATUS_OK)
		return status;
	/* Input without requests still serves to accept a registration. */
	return script.refused ? STATUS_REFUSED : session_await_gateway(session);
}
