"""Host names for the gateway: a hosts file, and a name server on the lab's loopback."""

import contextlib
import ctypes
import os
import select
import socket
import struct
import threading

from . import kernel

MS_BIND = 0x1000
HEADER_BYTES = 12
TYPE_A = 1
ANSWER, NO_SUCH_NAME = 0x8180, 0x8183
NAME_OF_QUESTION = 0xC000 | HEADER_BYTES


@contextlib.contextmanager
def replaced(path, folder, text):
    """Only the test's own mount namespace sees the replacement."""
    source = folder / os.path.basename(path)
    source.write_text(text)
    kernel.call("mount", os.fsencode(source), os.fsencode(path), None, ctypes.c_ulong(MS_BIND),
                None)
    try:
        yield
    finally:
        kernel.call("umount2", os.fsencode(path), kernel.MNT_DETACH)


class NameServer:
    """Answers from `records`, a name's IPv4 addresses, with a time to live of a second."""

    ADDRESS = "127.0.0.53"

    def __init__(self, namespace):
        self.records = {}
        self._socket = namespace.udp_socket(self.ADDRESS, 53)
        self._closing, self._closed = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.close()
        self._thread.join()
        self._closed.close()

    def _serve(self):
        while self._socket in select.select([self._socket, self._closed], [], [])[0]:
            query = self._socket.receive()
            self._socket.send(self._answer(query.payload), query.source)

    def _answer(self, query):
        labels, at = [], HEADER_BYTES
        while query[at]:
            labels.append(query[at + 1:at + 1 + query[at]].decode().lower())
            at += 1 + query[at]
        addresses = self.records.get(".".join(labels), [])
        header = struct.pack("!5H", ANSWER if addresses else NO_SUCH_NAME, 1, len(addresses), 0, 0)
        return query[:2] + header + query[HEADER_BYTES:at + 5] + b"".join(
            struct.pack("!3HIH4s", NAME_OF_QUESTION, TYPE_A, 1, 1, 4, socket.inet_aton(address))
            for address in addresses)
