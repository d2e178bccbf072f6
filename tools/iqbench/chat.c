#include "chat.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/macros.h"

#define HEAD(to_path)                                                                     \
	"MSRP d93kswow SEND\r\nTo-Path: " to_path "\r\nFrom-Path: " CHAT_SENT_PATH "\r\n" \
	"Message-ID: 12339sdqwer\r\nContent-Type: application/octet-stream\r\n\r\n"
#define END_LINE "\r\n-------d93kswow$\r\n"

enum {
	BLOCK_BYTES = 65536,
	RETRY_US = 10000,
};

struct reading {
	BIO *from;
	const char *head;
	size_t bytes;
	bool complete;
};

static bool open_socket(const struct chat *chat, int *file, struct failure *failure)
{
	const struct timeval patience = timeval_from_ms(LAB_PATIENCE_MS);

	if (!chat->outside)
		*file = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	else if (!lab_open_peer_socket(chat->outside, file, failure))
		return false;
	return (*file >= 0 &&
		!setsockopt(*file, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) &&
		!setsockopt(*file, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience))) ||
	       fail(failure, "cannot open a TCP socket: %s", strerror(errno));
}

static BIO *connect_to(const struct chat *chat, const struct transport_address *relay,
		       struct failure *failure)
{
	const uint64_t deadline_ms = clock_now_ms() + LAB_PATIENCE_MS;
	struct sockaddr_storage address;
	const socklen_t length = transport_address_to_socket(relay, &address);
	int file;

	while (open_socket(chat, &file, failure)) {
		if (!connect(file, (const void *)&address, length))
			return BIO_new_socket(file, BIO_CLOSE);
		failure_set(failure, 0, "cannot connect to the relay: %s", strerror(errno));
		close(file);
		if (clock_now_ms() > deadline_ms)
			break;
		usleep(RETRY_US);
	}
	return NULL;
}

bool chat_open(struct chat *chat, SSL_CTX *tls, const struct transport_address *access,
	       const struct transport_address *core, struct failure *failure)
{
	chat->phone = connect_to(chat, access, failure);
	if (!chat->phone)
		return false;
	chat->phone = BIO_push(BIO_new_ssl(tls, true), chat->phone);
	if (BIO_do_handshake(chat->phone) != 1)
		return fail(failure, "the TLS handshake failed");
	chat->server = connect_to(chat, core, failure);
	return chat->server;
}

void chat_close(struct chat *chat)
{
	BIO_free_all(chat->phone);
	BIO_free_all(chat->server);
}

static bool read_all(BIO *from, char *data, size_t bytes)
{
	for (size_t got; bytes; data += got, bytes -= got)
		if (!BIO_read_ex(from, data, bytes, &got))
			return false;
	return true;
}

static bool write_all(BIO *to, const char *data, size_t bytes)
{
	for (size_t put; bytes; data += put, bytes -= put)
		if (!BIO_write_ex(to, data, bytes, &put))
			return false;
	return true;
}

static bool expect(BIO *from, const char *text, char block[BLOCK_BYTES])
{
	return read_all(from, block, strlen(text)) && !memcmp(block, text, strlen(text));
}

static void *read_chunk(void *argument)
{
	struct reading *reading = argument;
	char block[BLOCK_BYTES];
	bool good = expect(reading->from, reading->head, block);

	for (size_t done = 0; good && done < reading->bytes; done += sizeof(block))
		good = read_all(reading->from, block, MIN(sizeof(block), reading->bytes - done));
	reading->complete = good && expect(reading->from, END_LINE, block);
	return NULL;
}

static bool write_chunk(BIO *to, size_t bytes)
{
	char block[BLOCK_BYTES];
	bool good = write_all(to, HEAD(CHAT_SENT_PATH), strlen(HEAD(CHAT_SENT_PATH)));

	arc4random_buf(block, sizeof(block));
	for (size_t done = 0; good && done < bytes; done += sizeof(block))
		good = write_all(to, block, MIN(sizeof(block), bytes - done));
	return good && write_all(to, END_LINE, strlen(END_LINE));
}

bool chat_send(const struct chat *chat, bool from_phone, size_t bytes, struct failure *failure)
{
	struct reading reading = {
		.from = from_phone ? chat->server : chat->phone,
		.head = chat->rewritten ? HEAD(CHAT_REWRITTEN_PATH) : HEAD(CHAT_SENT_PATH),
		.bytes = bytes,
	};
	pthread_t reader;

	if (pthread_create(&reader, NULL, read_chunk, &reading))
		return fail(failure, "cannot start a thread");

	const bool written = write_chunk(from_phone ? chat->phone : chat->server, bytes);

	pthread_join(reader, NULL);
	return (written && reading.complete) || fail(failure, "a chunk did not arrive whole");
}
