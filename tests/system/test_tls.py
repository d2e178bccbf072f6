"""TLS to the access edge (TS 23.334 5.11.2.2), against OpenSSL's programs and Python's ssl."""

import contextlib
import os
import re
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.dtls import fingerprint_line
from harness.lab import STRANGER
from harness.peer_program import PeerProgram
from harness.profile import add_local
from harness.streams import (ASK_FINGERPRINT, LINK, assert_passes, assert_two_way, receive,
                             tls_context)
from harness.wait import wait_until

CHANGES = "E=1{g/cause,tlsbsc/BNCChange}"
MSRP = b"MSRP a786hjs2 SEND\r\nTo-Path: msrp://b.example.net:7394/2s93i;tcp\r\n-------a786hjs2$\r\n"
BFCP_HELLO = bytes.fromhex("200b0000 000010e1 0001 04d2")


@pytest.fixture
def call(streams, certificate):
    def make(**options):
        return streams.pair(**{"protocol": "TCP/TLS", "lines": [ASK_FINGERPRINT],
                               "remote_lines": [certificate.line], "descriptors": CHANGES,
                               **options})
    return make


@pytest.fixture
def openssl(lab, streams, certificate):
    def start(*words, shows=certificate):
        own = ["-cert", shows.path, "-key", shows.key_path] if shows else []
        program = PeerProgram(lab.access.far, "openssl", *words, *own)
        return streams.own(contextlib.closing(program))
    return start


@pytest.fixture
def secure(streams, certificate):
    return lambda connection: streams.own(tls_context(certificate).wrap_socket(connection))


def assert_talks(program, far, access):
    for message in (MSRP, BFCP_HELLO):
        program.process.stdin.write(message)
        assert receive(far, len(message)) == message
        far.sendall(message)
        wait_until(lambda: message in program.output, "OpenSSL to print the message")
    pem = re.search("-+BEGIN CERT.*?END CERTIFICATE-+", program.output.decode("latin-1"), re.S)
    assert fingerprint_line(pem[0]) in access.local.lines


@pytest.mark.parametrize("version, application",
                         [("-tls1_2", ""), ("-tls1_3", "/MSRP"), ("-tls1_3", "/BFCP")])
def test_the_gateway_is_the_tls_server_of_s_client(call, openssl, version, application):
    access, core = call(protocol=f"TCP/TLS{application}", properties=LINK,
                        core={"protocol": f"TCP{application}", "setup": None})
    listener = core.listen()
    phone = openssl("s_client", "-connect", access.local.endpoint, version)
    access.await_change("est", "tlsbsc")
    far = core.accept(listener)
    assert_talks(phone, far, access)

    phone.process.stdin.write(b"Q\n")
    access.await_change("rel", "tlsbsc")
    assert far.recv(1) == b""


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
def test_the_gateway_is_the_tls_client_of_s_server(call, openssl, version):
    access, core = call(setup="active")
    phone = openssl("s_server", "-accept", access.far, "-Verify", 1, version)
    wait_until(lambda: b"ACCEPT" in phone.output, "s_server to listen")
    access.modify("SG{tcpbcc/EstBNC,tlsbsc/EstBNC}")
    access.await_change("est", "tlsbsc")
    far = core.dial()
    wait_until(lambda: b"CIPHER is" in phone.output, "s_server to finish its handshake")
    assert_talks(phone, far, access)

    access.modify("SG{tlsbsc/RelBNC}")
    access.await_change("rel", "tlsbsc")
    wait_until(lambda: b"DONE" in phone.output, "the close_notify")
    assert far.recv(1) == b""


def test_the_tcp_server_can_be_the_tls_client(call, streams, certificate, other_certificate):
    access, core = call(descriptors="E=1{g/cause,tcpbcc/BNCChange}")
    near, far = access.dial(), core.dial()
    far.sendall(b"hidden")
    access.await_change("est")
    access.modify("SG{tlsbsc/EstBNC}")
    with pytest.raises(ssl.SSLError):
        tls_context(other_certificate, server=True).wrap_socket(near, server_side=True)
    access.await_failure("fp", "fingerprint")
    access.await_change("rel")

    near = tls_context(certificate, server=True).wrap_socket(access.dial(), server_side=True)
    assert receive(streams.own(near), 6) == b"hidden"


def test_a_peer_that_fails_a_check_is_reported_and_passes_no_byte(call, openssl, secure, gateway,
                                                                  other_certificate):
    access, core = call()
    far = core.dial()
    far.sendall(b"hidden")
    for words, options, reason in [
        ([], {"shows": other_certificate}, "fingerprint"),
        ([], {"shows": None}, "certificate"),
        (["-tls1_1", "-cipher", "ALL:@SECLEVEL=0"], {}, "protocol"),
    ]:
        phone = openssl("s_client", "-connect", access.local.endpoint, *words, **options)
        with contextlib.suppress(BrokenPipeError):
            phone.process.stdin.write(b"forged\n")
        access.await_failure("fp", reason)
        wait_until(lambda: phone.process.poll() is not None, "s_client to be turned away")
        assert b"hidden" not in phone.output
    access.dial().sendall(MSRP)
    access.await_failure("fp", "version")
    assert gateway.counters()["tls_failures"] == 4

    near = secure(access.dial())
    assert receive(near, 6) == b"hidden"
    assert_two_way(near, far)


@pytest.mark.parametrize("blocked", [False, True], ids=["before_the_answer", "blocked"])
def test_a_hello_waits_and_any_of_several_fingerprints_will_do(call, secure, certificate,
                                                               other_certificate, blocked):
    access, core = call(properties="tlsbsc/bceb=Blocked") if blocked else call(remote_lines=None)
    with ThreadPoolExecutor() as pool:
        handshake = pool.submit(secure, access.dial())
        far = core.dial()
        with pytest.raises(TimeoutError):
            handshake.result(0.2)
        access.describe_remote(other_certificate.line, certificate.line)
        access.control()
        near = handshake.result()
    access.await_change("est", "tlsbsc")
    assert_two_way(near, far)

    access.describe_remote(other_certificate.line)
    access.await_failure("fp", "fingerprint")
    assert (near.recv(1), far.recv(1)) == (b"", b"")


def test_what_came_before_tls_was_asked_for_never_passes(streams, secure, certificate):
    access = streams.add("access", protocol="TCP/TLS")
    access.dial().sendall(b"unchecked")
    wait_until(lambda: access.audit("SA").statistics["nt/or"], "the bytes to arrive")
    access.describe_remote(certificate.line)
    far = streams.add("core", access.context).dial()
    assert_two_way(secure(access.dial()), far)


def test_a_flood_of_messages_without_payload_ends_that_connection(call):
    access, _ = call(descriptors=f"{CHANGES},SG{{tlsbsc/EstBNC}}")
    hello_requests = bytes(4 * 1000)
    access.dial().sendall(b"\x16\x03\x03" + len(hello_requests).to_bytes(2) + hello_requests)
    access.await_failure("fp", "flood")


def test_renegotiation_is_refused(call, openssl):
    access, _ = call()
    phone = openssl("s_client", "-connect", access.local.endpoint, "-tls1_2")
    access.await_change("est", "tlsbsc")
    phone.process.stdin.write(b"R\n")
    wait_until(lambda: b"no renegotiation" in phone.output, "the refusal")


@pytest.mark.config(tcp={"handshake_timeout_s": 1})
def test_a_handshake_times_out(call):
    access, _ = call()
    near = access.dial()
    access.await_failure("fp", "timed out")
    assert near.recv(1) == b""


def test_silent_strangers_are_few_and_keep_nobody_out(call, secure, gateway):
    access, core = call()
    strangers = [access.dial(STRANGER) for _ in range(6)]
    assert strangers[1].recv(1) == b""
    wait_until(lambda: gateway.status()["tcp_connections"] == 4, "the oldest to give way")
    assert_two_way(secure(access.dial()), core.dial())
    assert strangers[-1].recv(1) == b""


def test_megabytes_cross_and_tcp_is_released_with_tls(call, secure, gateway):
    access, core = call(family=6)
    near, far, data = secure(access.dial()), core.dial(), os.urandom(8 << 20)
    assert_passes(near, far, data)
    assert_passes(far, near, data)
    assert gateway.query("context", access.context)["terminations"][0]["streams"][0]["tcp"] == "tls"

    with ThreadPoolExecutor() as pool:
        rest = pool.submit(receive, far, len(data) + 1)
        near.sendall(data)
        assert near.unwrap().recv(1) == b""
        assert rest.result() == data


def test_tls_that_could_not_be_ended_is_refused(streams, controller):
    core = streams.add("core")
    for protocol, lines in [("TCP/TLS", []), ("TCP", [ASK_FINGERPRINT])]:
        action = add_local(context=core.context, media=f"message {{port}} {protocol} *",
                           lines=lines)
        assert controller.refused(action).code == 449
