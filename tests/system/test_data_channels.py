"""WebRTC data channels from aiortc and Chromium, to TCP in the core and to each other."""

import contextlib
import random
import re
import select
import socket
import struct

import pytest
from aiortc.rtcsctptransport import DataChunk, ReconfigChunk, parse_packet

from harness.browser import Browser
from harness.calls import local, local_control, remote, stream
from harness.data_channels import BrowserChannelPhone, ChannelCall, association_media, dcmap
from harness.lab import PHONE
from harness.profile import add_local, notified
from harness.udp import Endpoint
from harness.wait import wait_until
from harness.webrtc import move_phone

RESET_EVENTS = "E=1{sctpreset/detreset,sctpreset/result,g/cause}"
ASSOCIATION_EVENTS = "E=1{sctpbcc/BNCChange,g/cause}"
CHAT, FLOOR = 2, 4
LARGEST = 262144


@pytest.fixture
def phone(make_channel_phone):
    return make_channel_phone()


@pytest.fixture
def chromium(lab):
    move_phone(lab, PHONE)
    with contextlib.closing(Browser(lab.access.far)) as browser:
        yield BrowserChannelPhone(browser)


@pytest.fixture
def call(lab, controller, gateway):
    return ChannelCall(lab, controller)


def connect(call, phone, subprotocols, descriptors="", **options):
    """Returns a channel and its socket in the core, for each number in `subprotocols`."""
    channels = [phone.channel(number) for number in subprotocols]
    answer = call.answer(phone.offer(), {number: dcmap(number, name)
                                         for number, name in subprotocols.items()},
                         descriptors, **options)
    cores = call.add_tcp_core({number: f"TCP/{name.upper()}".rstrip("/")
                               for number, name in subprotocols.items()})
    phone.accept(answer)
    return list(zip(channels, cores.values()))


def read(connection, count):
    received = bytearray()
    while len(received) < count:
        assert (more := connection.recv(count - len(received))), "the connection was closed"
        received += more
    return bytes(received)


def gather(channel, count):
    received = b""
    while len(received) < count:
        received += channel.receive()
    return received


def assert_two_way(channel, core):
    channel.send(b"up")
    assert read(core, 2) == b"up"
    core.sendall(b"down")
    assert gather(channel, 4) == b"down"


def noise(count):
    return random.Random(count).randbytes(count)


def msrp_send(transaction, body):
    head = (f"MSRP {transaction} SEND\r\nTo-Path: msrp://b.example.net:9/b;tcp\r\n"
            f"From-Path: msrp://a.example.net:9/a;tcp\r\nMessage-ID: {transaction}\r\n"
            f"Byte-Range: 1-{len(body)}/{len(body)}\r\nContent-Type: image/png\r\n\r\n")
    return head.encode() + body + f"\r\n-------{transaction}$\r\n".encode()


def msrp_body(channel, max_message_bytes):
    """Puts a message together from its chunks, each of which must be one whole SCTP message."""
    body, flag = b"", b"+"
    while flag == b"+":
        chunk = channel.receive()
        assert len(chunk) <= max_message_bytes
        _, start, part, flag = re.fullmatch(
            rb"MSRP (\S+) SEND\r\n.*?Byte-Range: (\d+)-.*?\r\n\r\n(.*)\r\n-------\1([+$])\r\n",
            chunk, re.DOTALL).groups()
        assert int(start) == len(body) + 1
        body += part
    return body


def bfcp(primitive, attributes=b""):
    return struct.pack("!BBHIHH", 1 << 5, primitive, len(attributes) // 4, 7, 1, 9) + attributes


def chunks_of(packet, kind):
    return [chunk for chunk in parse_packet(packet)[3] if isinstance(chunk, kind)]


def event(controller):
    """The stream, the name and the parameters of the next notification."""
    notification = notified(controller)
    [(name, parameters)] = notification.events.items()
    return notification.records("ObservedEvent")[0]["streamID"], name, parameters


def assert_msrp_and_bfcp_cross(pairs, max_message_bytes):
    (chat, chat_core), (floor, floor_core) = pairs
    for message in (msrp_send("short", b"hello"), msrp_send("long", noise(LARGEST - 300))):
        chat.send(message)
        assert read(chat_core, len(message)) == message
    small = [msrp_send("first", b"one"), msrp_send("second", b"two")]
    chat_core.sendall(b"".join(small) + msrp_send("third", noise(400000)))
    assert [chat.receive(), chat.receive()] == small
    assert msrp_body(chat, max_message_bytes) == noise(400000)

    request, statuses = bfcp(1, b"\x04\x04\x00\x01"), [bfcp(4, noise(40)), bfcp(8, noise(8))]
    floor.send(request)
    assert read(floor_core, len(request)) == request
    floor_core.sendall(statuses[0] + statuses[1][:5])
    assert floor.receive() == statuses[0]
    floor_core.sendall(statuses[1][5:])
    assert floor.receive() == statuses[1]


def assert_resets_work_both_ways(call, controller, pairs):
    (chat, chat_core), (floor, floor_core) = pairs
    chat.close()
    assert event(controller) == (CHAT, "sctpreset/detreset", {})
    assert chat_core.recv(1) == b""
    call.modify(f"SG{{sctpreset/resetresp{{ST={CHAT}}}}}")
    assert event(controller) == (CHAT, "sctpreset/result", {"result": "success"})
    chat.wait_for("closed")

    assert floor.state == "open"
    call.modify(f"SG{{sctpreset/initreset{{ST={FLOOR}}}}}")
    assert sorted([event(controller), event(controller)]) == [
        (FLOOR, "sctpreset/detreset", {}), (FLOOR, "sctpreset/result", {"result": "success"})]
    floor.wait_for("closed")
    assert floor_core.recv(1) == b""


def test_aiortc_chats_and_asks_for_the_floor_through_tcp_in_the_core(controller, call, phone):
    pairs = connect(call, phone, {CHAT: "msrp", FLOOR: "bfcp"}, RESET_EVENTS, setup="active")
    assert {"a=sctp-port:5000", f"a=max-message-size:{LARGEST}"} <= set(call.local.lines)
    assert_msrp_and_bfcp_cross(pairs, 65536)
    assert_resets_work_both_ways(call, controller, pairs)


def test_chromium_chats_and_asks_for_the_floor_through_tcp_in_the_core(controller, call, chromium):
    pairs = connect(call, chromium, {CHAT: "msrp", FLOOR: "bfcp"}, RESET_EVENTS)
    assert_msrp_and_bfcp_cross(pairs, LARGEST)
    assert_resets_work_both_ways(call, controller, pairs)
    call.modify(ASSOCIATION_EVENTS)
    chromium.close()
    assert event(controller) == (1, "sctpbcc/bncchange", {"type": "rel"})


def test_a_slow_reader_holds_up_chromium_and_no_other_call(
        lab, controller, gateway, call, chromium, phone):
    (channel, core), beside = connect(call, chromium, {CHAT: "", FLOOR: ""})
    core.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    channel.wait_for("open")
    sent = []

    def is_held_up():
        if channel.unsent_bytes < LARGEST:
            text = noise(512 + len(sent)).hex()[:1024]
            channel.send_repeated(text, LARGEST // len(text))
            sent.append(text.encode() * (LARGEST // len(text)))
        return gateway.metrics()["iqgate_sctp_associations_held_up"]
    wait_until(is_held_up, "the association to stop reading")
    assert_two_way(*connect(ChannelCall(lab, controller), phone, {CHAT: ""})[0])
    assert read(core, len(sent) * LARGEST) == b"".join(sent)

    wait_until(is_held_up, "the association to stop reading again")
    core.close()
    assert_two_way(*beside)


def test_a_channel_has_its_own_gate_and_statistics(controller, gateway, call, phone):
    (channel, core), beside = connect(call, phone, {CHAT: "", FLOOR: ""})

    def set_mode(mode):
        call.modify("M{%s}" % stream(local_control(mode=mode, rtcp=False), number=CHAT))
    set_mode("SO")
    channel.send(b"waits")
    assert_two_way(*beside)
    assert not select.select([core], [], [], 0)[0]
    set_mode("SR")
    assert read(core, 5) == b"waits"
    counted = controller.call(call.action("AV", "AT{SA}")).statistics
    assert (counted["nt/or"], counted["nt/os"]) == (len(b"waits" + b"up"), len(b"down"))
    shown = gateway.query("context", str(call.context))["terminations"][0]["streams"]
    assert [(one["sctp"], one.get("sctp_stream")) for one in shown] == [
        ("open", None), ("open", CHAT), ("open", FLOOR)]


def test_an_open_channel_can_have_the_core_connect(lab, controller, call, phone):
    server = lab.core.far.socket(socket.AF_INET, socket.SOCK_STREAM)
    server.bind((lab.core.address(4, PHONE), 2855))
    server.listen()
    channel, media = phone.channel(CHAT), "message {port} TCP *"
    linked = dcmap(CHAT, properties='seplink/linktopo=["*:SCTP:TCP:est"]')
    answer = call.answer(phone.offer(), {CHAT: linked})
    call.add_core(stream(local_control("ipdc/realm=core", rtcp=False),
                         local(media=media, lines=["a=setup:active"]),
                         remote(Endpoint(*server.getsockname()), media=media), number=CHAT))
    phone.accept(answer)
    with server.accept()[0] as core:
        assert_two_way(channel, core)
    audit = controller.call(call.action("AV", "AT{M}")).stream(CHAT)
    assert audit.properties["seplink/linktopo"].lower() == "*:sctp:tcp:est"


def test_nothing_is_lost_or_reordered_when_packets_are(call, phone):
    [(channel, core)] = connect(call, phone, {CHAT: ""})
    channel.wait_for("open")
    phone.lose(0.05)
    channel.send(noise(60000))
    core.sendall(noise(100000))
    assert read(core, 60000) == noise(60000)
    assert gather(channel, 100000) == noise(100000)
    assert phone.lost


def test_only_so_many_short_messages_wait_for_a_silent_peer(controller, call, phone):
    [(channel, core)] = connect(call, phone, {FLOOR: "bfcp"})
    channel.wait_for("open")
    message, hears = bfcp(1), False
    phone.watch(lambda direction, packet: hears)
    core.sendall(message * 2500)

    def taken():
        return controller.call(call.action("AV", "AT{SA}")).statistics["nt/os"] // len(message)
    wait_until(lambda: taken() >= 1024, "the association to fill")
    assert taken() <= 1025
    hears = True
    assert [channel.receive() for _ in range(2500)] == [message] * 2500


def test_a_lost_reset_is_repeated(call, phone):
    [(channel, core)] = connect(call, phone, {CHAT: ""})
    assert_two_way(channel, core)
    phone.watch(lambda direction, packet: phone.lost or not chunks_of(packet, ReconfigChunk))
    core.close()
    channel.wait_for("closed")
    assert phone.lost


def test_channels_of_two_phones_keep_their_messages_and_follow_dcmap(
        lab, controller, call, make_channel_phone):
    phones, chunks = [make_channel_phone(), make_channel_phone()], []
    one, other = (phone.channel(CHAT) for phone in phones)
    for phone in phones:
        lossy = dcmap(CHAT, "game", "ordered=false;max-retr=0")
        phone.accept(call.answer(phone.offer(), {CHAT: lossy}))
    other.wait_for("open")
    for message in ("text", noise(50000), "more"):
        one.send(message)
        assert other.receive() == message

    def loses_the_first(direction, packet):
        data = chunks_of(packet, DataChunk)
        chunks.extend(data)
        return not any(chunk.user_data == b"lost" for chunk in data)
    phones[1].watch(loses_the_first)
    one.send(b"lost")
    wait_until(lambda: chunks, "the first message to be lost")
    one.send(b"kept")
    assert other.receive() == b"kept"
    one.close()
    other.wait_for("closed")
    assert [(chunk.user_data, bool(chunk.flags & 4)) for chunk in chunks] == [
        (b"lost", True), (b"kept", True)]


def test_a_close_passes_on_after_the_last_bytes_and_a_removed_channel_is_reset(call, phone):
    (first, first_core), (second, second_core), (third, third_core), (fourth, _) = connect(
        call, phone, dict.fromkeys([2, 4, 6, 1023], ""))
    first_core.sendall(noise(100000))
    first_core.close()
    assert gather(first, 100000) == noise(100000)
    first.wait_for("closed")
    second.send(b"last")
    assert read(second_core, 4) == b"last"
    second.close()
    assert second_core.recv(1) == b""
    call.modify("M{%s}" % stream(local_control("mgroup/strdeagg=[2,4,6]", rtcp=False)))
    fourth.wait_for("closed")
    assert_two_way(third, third_core)


def test_a_closed_channel_can_be_reopened(call, make_channel_phone):
    phones = [make_channel_phone(), make_channel_phone()]
    channels, terminations = [phone.channel(CHAT) for phone in phones], []
    for phone in phones:
        phone.accept(call.answer(phone.offer(), {CHAT: dcmap(CHAT)}))
        terminations.append(call.termination)
    for channel in channels:
        channel.wait_for("open")
    channels[0].close()
    for channel in channels:
        channel.wait_for("closed")
    for call.termination in terminations:
        call.modify(f"SG{{sctpbcc/EstBNC{{ST={CHAT}}}}}")
    one, other = (phone.channel(CHAT) for phone in phones)
    one.send("again")
    assert other.receive() == "again"


def test_an_in_band_open_succeeds_only_for_a_channel_of_the_controller(gateway, call, phone):
    wanted, unwanted = phone.channel(CHAT, negotiated=False), phone.channel(6, negotiated=False)
    stray = phone.channel(8)
    answer = call.answer(phone.offer(), {CHAT: dcmap(CHAT)})
    [core] = call.add_tcp_core({CHAT: "TCP"}).values()
    phone.accept(answer)
    unwanted.wait_for("closed")
    stray.send(b"for nobody")
    assert_two_way(wanted, core)
    assert gateway.metrics()["iqgate_sctp_stray_messages_total"] == 2


@pytest.mark.parametrize("limit, length", [(1000, 1001), ("$", 2 * LARGEST)])
def test_an_oversized_message_closes_only_its_channel(controller, call, phone, limit, length):
    (channel, core), other = connect(call, phone, {CHAT: "", FLOOR: ""}, "E=1{g/cause}",
                                     lines=["a=sctp-port:$", f"a=max-message-size:{limit}"])
    channel.send(noise(length))
    number, name, parameters = event(controller)
    assert (number, name) == (CHAT, "g/cause") and "max-message-size" in parameters["failurecause"]
    channel.wait_for("closed")
    assert core.recv(1) == b""
    assert_two_way(*other)


def test_the_controller_blocks_starts_and_releases_the_association(controller, gateway, call,
                                                                   phone):
    [(channel, core)] = connect(call, phone, {CHAT: ""}, "E=1{tlsbsc/BNCChange,sctpbcc/BNCChange}",
                                properties="sctpbcc/bceb=Blocked")
    assert event(controller)[1] == "tlsbsc/bncchange"
    assert (channel.state, gateway.metrics()["iqgate_sctp_associations"]) == ("connecting", 0)
    call.modify("SG{sctpbcc/EstBNC}")
    assert event(controller) == (1, "sctpbcc/bncchange", {"type": "est"})
    assert_two_way(channel, core)
    call.modify("SG{sctpbcc/RelBNC}")
    assert event(controller) == (1, "sctpbcc/bncchange", {"type": "rel"})
    channel.wait_for("closed")
    assert core.recv(1) == b""


def test_an_association_that_the_peer_restarts_is_reported_as_failed(controller, call, phone):
    [(channel, core)] = connect(call, phone, {CHAT: ""}, "E=1{g/cause}")
    assert_two_way(channel, core)
    phone.restart()
    number, name, parameters = event(controller)
    assert (number, name) == (1, "g/cause") and "restarted" in parameters["failurecause"]
    assert core.recv(1) == b""


def test_a_termination_may_go_while_its_association_retransmits(
        lab, controller, gateway, call, make_channel_phone):
    phone = make_channel_phone()
    [(channel, core)] = connect(call, phone, {CHAT: ""})
    staying = connect(ChannelCall(lab, controller), make_channel_phone(), {CHAT: ""})[0]
    assert_two_way(channel, core)
    phone.lose(1)
    core.sendall(noise(100000))
    wait_until(lambda: phone.lost, "data to be under way")
    controller.call(call.action("S"))
    gateway.wait_until(lambda: gateway.metrics()["iqgate_sctp_associations"] == 1, "it to end")
    assert_two_way(*staying)


def test_grouping_is_audited(controller, call):
    channels = {number: dcmap(number, "msrp") for number in range(2, 17)}
    added = controller.call(f"C=${{A=ip/$/$/${{{association_media(channels)}}}}}")
    assert added.stream(2).local.fields("m")[1] == "-"
    audit = controller.call(f"C={added.context}{{AV={added.termination}{{AT{{M}}}}}}")
    assert audit.properties["mgroup/groupse"].upper() == "SCTP " + " ".join(map(str, range(1, 17)))
    assert audit.stream(1).properties["mgroup/strdeagg"] == list(map(str, channels))
    assert audit.stream(9).properties["sctpbcc/sctpid"] == "9"


def test_what_cannot_be_a_data_channel_is_refused(controller, gateway):
    def add(channels={CHAT: dcmap(CHAT)}, descriptors="", **options):
        return f"C=${{A=ip/$/$/${{{association_media(channels, **options)}{descriptors}}}}}"
    audio = "M{%s}" % stream(local_control("ipdc/realm=core"), local(), "R{\nv=0\n"
                             "c=IN IP4 203.0.113.7\nm=audio 6000 RTP/AVP 8\n}", number=CHAT)
    for code, actions in {
        449: [add({CHAT: dcmap(1024)}), add({CHAT: dcmap(CHAT, "msrp", "max-retr=1")}),
              add(lines=["a=sctp-port:$", f"a=max-message-size:{LARGEST + 1}"]),
              add().replace('"SCTP ', '"BUNDLE '), add()[:-1] + f",A=ip/$/$/${{{audio}}}}}"],
        472: [add(lines=[]), add_local("sctpbcc/sctpid=0"), add_local(lines=["a=dcmap:0"])],
        473: [add({CHAT: dcmap(CHAT), FLOOR: dcmap(CHAT)}), add().replace("dcmap:2", "dcmap:3"),
              add({CHAT: dcmap(CHAT, "msrp").replace("msrp", "bfcp", 1)}),
              add().replace('"SCTP 1 2"', '"SCTP 1 3"'), add_local(lines=["a=sctp-port:5000"]),
              add({CHAT: dcmap(CHAT, properties="gm/saf=ON")})],
        474: [add({CHAT: dcmap(CHAT, options="max-retr=1;max-time=1")}),
              add(lines=["a=sctp-port:65536"])],
        513: [add(descriptors=",SG{sctpreset/resetresp}"),
              add(descriptors=",SG{sctpreset/initreset{ST=1}}")],
    }.items():
        for action in actions:
            assert controller.refused(action).code == code, action
