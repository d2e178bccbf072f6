"""MSRP chunks (RFC 4975), and Kamailio as a relay for them (RFC 4976)."""

import re
from typing import NamedTuple

from .peer_program import PeerProgram, kamailio_command
from .udp import Endpoint
from .wait import wait_until

CHUNK = re.compile(rb"MSRP (\S+) ([^\r]+)\r\n((?:\w[^\r]*\r\n)+)"
                   rb"(?:\r\n(.*?)\r\n)?-------\1([$+#])\r\n", re.DOTALL)


class Chunk(NamedTuple):
    id: str
    start: str  # a method, or a status
    headers: dict
    body: bytes = None
    flag: str = "$"

    @classmethod
    def parse(cls, data):
        id, start, lines, body, flag = CHUNK.fullmatch(data).groups()
        headers = dict(line.split(": ", 1) for line in lines.decode().splitlines())
        return cls(id.decode(), start.decode(), headers, body, flag.decode())

    def __bytes__(self):
        lines = [f"MSRP {self.id} {self.start}", *map(": ".join, self.headers.items()), ""]
        content = b"" if self.body is None else b"\r\n" + self.body + b"\r\n"
        return "\r\n".join(lines).encode() + content + f"-------{self.id}{self.flag}\r\n".encode()

    @property
    def paths(self):
        return self.headers["To-Path"], self.headers["From-Path"]

    def response(self, status="200 OK"):
        own, previous = (path.split()[0] for path in self.paths)
        return Chunk(self.id, status, {"To-Path": previous, "From-Path": own})


def send(to_path, from_path, body, id="d93kswow", first=1, total=None, flag="$"):
    return Chunk(id, "SEND", {"To-Path": to_path, "From-Path": from_path, "Message-ID": "87652491",
                              "Byte-Range": f"{first}-*/{total or len(body)}",
                              "Content-Type": "application/octet-stream"}, body, flag)


class Party:
    """Sends and receives chunks on a connection."""

    def __init__(self, connection):
        self.connection, self._unread = connection, b""

    def close(self):
        self.connection.close()

    def send(self, chunk):
        self.connection.sendall(bytes(chunk))

    def receive(self):
        while not (found := CHUNK.match(self._unread)):
            more = self.connection.recv(1 << 20)
            assert more, f"closed after {self._unread[:200]}"
            self._unread += more
        self._unread = self._unread[found.end():]
        return Chunk.parse(found[0])


CONFIGURATION = """#!KAMAILIO
children=1
tcp_children=1
auto_aliases=no
rev_dns=no
tcp_accept_no_cl=yes
listen=tcp:{tcp}
{tls}
loadmodule "pv.so"
loadmodule "msrp.so"
request_route {{ drop; }}
event_route[msrp:frame-in] {{
    if (msrp_is_reply())
        exit;
    if ($msrp(crthop) != "{uri}") {{
        msrp_reply("481", "No such session");
        exit;
    }}
    if ($msrp(method) == "SEND")
        msrp_reply("200", "OK");
    msrp_relay();
}}
"""
TLS = """enable_tls=yes
listen=tls:{endpoint}
loadmodule "tls.so"
modparam("tls", "certificate", "{certificate.path}")
modparam("tls", "private_key", "{certificate.key_path}")
modparam("tls", "tls_method", "TLSv1.2+")
"""


class Kamailio(PeerProgram):
    """Relays requests whose To-Path begins with its `uri`, and answers others with 481."""

    def __init__(self, namespace, address, folder, certificate=None):
        tcp = Endpoint(address, 2855)
        self.endpoint = tcp.next_port() if certificate else tcp
        self.uri = f"{'msrps' if certificate else 'msrp'}://{self.endpoint}/relay;tcp"
        tls = TLS.format(endpoint=self.endpoint, certificate=certificate) if certificate else ""
        (folder / "kamailio.cfg").write_text(CONFIGURATION.format(tcp=tcp, tls=tls, uri=self.uri))
        super().__init__(namespace, *kamailio_command(folder / "kamailio.cfg", folder))
        wait_until(lambda: str(self.endpoint) in namespace.run("ss", "-ltn"), "Kamailio to listen")
