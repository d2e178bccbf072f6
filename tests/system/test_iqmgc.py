"""iqmgc, first against a socket that plays the gateway word for word, then against the gateway."""

import re
import select
import subprocess

import pytest

from harness.calls import Phone
from harness.gateway import BUILD, REPOSITORY
from harness.media import assert_two_way
from harness.namespace import Namespace
from harness.udp import Endpoint
from harness.wait import PATIENCE_S, wait_until

CONTROLLER = Endpoint("127.0.0.2", 2944)
REGISTERED = ("--gateway", "127.0.0.1")
SIDES = ("access=198.51.100.7:40000", "core=[2001:db8:c::7]:50000")


class Iqmgc:
    def __init__(self, namespace, *arguments):
        self.process = subprocess.Popen(
            namespace.command(BUILD / "iqmgc", *arguments), bufsize=0,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.output = self.log = None

    def write(self, text):
        self.process.stdin.write(text.encode())

    def read_line(self):
        assert select.select([self.process.stdout], [], [], PATIENCE_S)[0], "iqmgc printed nothing"
        return self.process.stdout.readline().decode().rstrip("\n")

    def finish(self):
        """Ends its input, and returns its exit status."""
        self.output, self.log = map(bytes.decode, self.process.communicate(timeout=PATIENCE_S))
        return self.process.returncode


class ScriptedGateway:
    def __init__(self, namespace):
        self.namespace = namespace
        self.socket = namespace.udp_socket("127.0.0.1", 2944)
        self.header = self.transaction = None
        self._seen = set()

    def send(self, body, version=2):
        self.socket.send(f"!/{version} <agw.example.net>\n{body}".encode(), CONTROLLER)

    def receive(self):
        """The body of the next message that is not a retransmission."""
        while (text := self.socket.receive().payload.decode()) in self._seen:
            pass
        self._seen.add(text)
        self.header, body = text.split("\n", 1)
        return body

    def request(self, body, version=2):
        wait_until(lambda: str(CONTROLLER) in self.namespace.run("ss", "-uan"), "iqmgc to listen")
        self.send(body, version)
        return self.receive()

    def register(self, version=2):
        return self.request(f"T=1{{C=-{{SC=ROOT{{SV{{MT=RS,RE=901,V={version}}}}}}}}}", version=1)

    def take_actions(self):
        self.transaction, actions = re.fullmatch(r"T=(\d+)\{(.*)\}", self.receive(), re.S).groups()
        return actions

    def answer(self, actions):
        """Returns the actions of the request that it answered."""
        request = self.take_actions()
        self.send(f"P={self.transaction}{{{actions}}}")
        return request


def added(termination, address, port):
    family = 6 if ":" in address else 4
    return f"A={termination}{{M{{ST=1{{L{{c=IN IP{family} {address}\nm=audio {port} udp -\n}}}}}}}}"


@pytest.fixture
def launch():
    started = []

    def start(namespace, *arguments):
        started.append(Iqmgc(namespace, *arguments))
        return started[-1]

    yield start
    for program in started:
        with program.process:
            program.process.kill()


@pytest.fixture
def peer():
    namespace = Namespace()
    yield ScriptedGateway(namespace)
    namespace.close()


@pytest.fixture
def iqmgc(peer, launch):
    return lambda *arguments: launch(peer.namespace, "--compact", *arguments)


@pytest.mark.parametrize("offered, highest, agreed", [(3, 2, 2), (2, 3, 2), (3, 3, 3)])
def test_registration_agrees_on_the_lower_version(peer, iqmgc, offered, highest, agreed):
    program = iqmgc("--h248-version", highest, "--mid", "<alg.example.net>", "release", "all")
    assert peer.register(offered) == f"P=1{{C=-{{SC=ROOT{{SV{{V={agreed}}}}}}}}}"
    assert peer.header == "!/1 <alg.example.net>"
    assert peer.answer("C=*{S=*}") == "C=*{W-S=*{AT{}}}"
    assert peer.header == f"!/{agreed} <alg.example.net>"
    assert (program.finish(), program.output) == (0, "status=ok\n")


def test_call_sends_each_sides_options_and_prints_what_the_gateway_chose(peer, iqmgc):
    program = iqmgc(*REGISTERED, "call", SIDES[0] + ",rtcp,latch,filter,police=10500/3000",
                    SIDES[1] + ",dscp=46,police=8000,ds/tb=COPY")
    request = peer.answer(f"C=5{{{added('t1', '198.51.100.1', 10000)},"
                          f"{added('t2', '2001:db8:c::1', 10002)}}}")
    assert " ".join(request.split()) == (
        'C=${A=ip/$/$/${M{ST=1{O{MO=SR,ipdc/realm="access",rtcph/rsb=ON,gm/saf=ON,gm/spf=ON,'
        "tman/pol=ON,tman/sdr=10500,tman/mbs=3000},L{ v=0 c=IN IP4 $ m=audio $ RTP/AVP - },"
        "R{ v=0 c=IN IP4 198.51.100.7 m=audio 40000 RTP/AVP - }}},SG{ipnapt/latch{napt=LATCH}}},"
        'A=ip/$/$/${M{ST=1{O{MO=SR,ipdc/realm="core",ds/dscp=2E,tman/pol=ON,tman/sdr=8000,'
        "tman/mbs=8000,ds/tb=COPY},L{ v=0 c=IN IP6 $ m=audio $ RTP/AVP - },"
        "R{ v=0 c=IN IP6 2001:db8:c::7 m=audio 50000 RTP/AVP - }}}}}")
    assert program.finish() == 0
    assert program.output == ("status=ok context=5 termination1=t1 address1=198.51.100.1 "
                              "port1=10000 termination2=t2 address2=2001:db8:c::1 port2=10002\n")
    assert "--> to 127.0.0.1:2944" in program.log and "C=5{A=t1" in program.log


def test_a_half_refused_call_is_released(peer, iqmgc):
    program = iqmgc(*REGISTERED, "--quiet", "call", *SIDES)
    peer.answer('C=5{A=t1,A=ip/$/$/${ER=510{"no ports \xe9"}}}')
    assert peer.answer("C=5{S=t1}") == "C=5{S=*{AT{SA}}}"
    assert program.finish() == 1
    assert program.output.startswith("status=510 ")
    assert program.log == "iqmgc: the gateway answered with error 510: no ports ??\n"


def test_a_pipe_is_served_as_it_arrives_with_ids_from_earlier_replies(peer, iqmgc):
    program = iqmgc(*REGISTERED, "send")
    program.write("; ${context} is not known yet }\nC=${A=${M{L{a=x:\\};\n}}} ; }\n")
    program.write("}")
    request = peer.answer(f"C=5{{{added('t1', '192.0.2.1', 10000)}}}")
    assert request == "C=${A=${M{L{\na=x:\\};\n}}}}"
    assert program.read_line().startswith("status=ok context=5 termination1=t1 ")
    assert peer.request("T=2{C=5{N=t1{OE=1{g/cause}}}}") == "P=2{C=5{N=t1}}"
    assert program.read_line() == "event=g/cause context=5 termination=t1"
    program.write("Transaction = 1 { C=${context}{A=$} }")
    assert peer.answer("C=5{A=t2}") == "C=5{A=$}"
    program.write("!/1 <x> T=1{C=${context}{MF=${termination2}{M{R{${address1} ${port1}}}}}}")
    assert peer.answer("C=5{MF=t2}") == "C=5{MF=t2{M{R{\n192.0.2.1 10000\n}}}}"
    assert peer.header == "!/2 [127.0.0.2]:2944"
    assert program.finish() == 0


@pytest.mark.parametrize("keep_going", [False, True])
def test_an_error_reply_ends_a_script_unless_told_to_keep_going(peer, iqmgc, tmp_path, keep_going):
    (tmp_path / "first").write_text("C=1{S=*}\n")
    (tmp_path / "second").write_text("C=2{S=*} ; the end")
    program = iqmgc(*REGISTERED, *["--keep-going"] * keep_going, "send",
                    tmp_path / "first", tmp_path / "second")
    peer.answer("C=1{ER=411{}}")
    if keep_going:
        assert peer.answer("C=2{S=t1}") == "C=2{S=*}"
    assert program.finish() == 1
    assert program.output == "status=411 context=1\n" + "status=ok context=2\n" * keep_going


def test_an_error_for_the_whole_message_fails_the_request(peer, iqmgc):
    program = iqmgc(*REGISTERED, "release", "7")
    peer.take_actions()
    peer.send("ER=406{}")
    assert (program.finish(), program.output) == (1, "status=406\n")


def test_listen_answers_and_reports_until_it_is_told_to_end(peer, iqmgc):
    program = iqmgc("listen")
    peer.register()
    assert peer.request("T=2{C=5{SC=t1{SV{MT=FO,RE=905}}}}") == "P=2{C=5{SC=t1}}"
    assert "ER=443" in peer.request("T=3{C=5{S=t1}}")
    program.process.terminate()
    assert program.finish() == 0
    assert program.output == ("service_change=Restart termination=ROOT\n"
                              "service_change=Forced termination=t1\n")


@pytest.mark.parametrize("options, complaint", [((), "use --gateway"), (REGISTERED, "no reply")])
def test_a_silent_gateway_gives_status_3(iqmgc, options, complaint):
    program = iqmgc("--timeout", 1, *options, "release", "all")
    assert program.finish() == 3
    assert complaint in program.log


@pytest.mark.parametrize("arguments, text, complaint", [
    ("", "", "no command"),
    ("dance", "", "dance: no such command"),
    ("--colour listen", "", "--colour: no such option"),
    ("listen --mid", "", "--mid needs a value"),
    ("--mid <a listen", "", "--mid <a: write it like"),
    ("--transport tcp listen", "", "use udp or sctp"),
    ("--listen 192.0.2.1 listen", "", "192.0.2.1"),
    ("release 0", "", "release 0: give the context id"),
    ("call a=192.0.2.1:2", "", "usage: "),
    ("call a=192.0.2.1 b=192.0.2.1:2", "", "a=192.0.2.1: write it like"),
    ("call a=192.0.2.1:2 b=192.0.2.1:2,dscp=64", "", "from 0 to 63"),
    ("call a=192.0.2.1:2 b=192.0.2.1:2,fast", "", "'fast' is not rtcp"),
    ("send /nonexistent", "", "/nonexistent: No such file"),
    ("send", "\nC=${context}{S=*}", "input:2: no reply has given a value for ${context}"),
    ("send", "\n\nC=1{\nDrop=t1}", "input:3: in the request that starts here, line 2, column 1"),
    ("send", "C=1{S=*", "but the message ends"),
    pytest.param("send", "C=1{" + " " * 65533, "longer than 65536 bytes", id="endless"),
])
def test_bad_input_is_named_and_nothing_is_sent(peer, iqmgc, arguments, text, complaint):
    program = iqmgc(*REGISTERED, *arguments.split())
    if text:
        program.write(text)
    assert program.finish() == 2
    assert complaint in program.log and program.log.count("\n") == 1
    assert peer.socket.drain() == []


def fields_of(line):
    return dict(field.split("=") for field in line.split())


def manual_script():
    return (REPOSITORY / "docs/iqmgc.md").read_text().split("```")[-2]


def test_one_line_sets_up_a_call_that_carries_media(lab, bare_gateway, launch, family):
    phones = [Phone(segment, family, 6000) for segment in (lab.access, lab.core)]
    call = launch(lab.gateway, "call",
                  f"access={phones[0].rtp.endpoint},rtcp,latch,filter,police=20000,dscp=34",
                  f"core={phones[1].rtp.endpoint},rtcp")
    bare_gateway.launch()
    assert call.finish() == 0, call.log
    ids = fields_of(call.output)
    access, core = (phone.flows(Endpoint(ids[f"address{side}"], int(ids[f"port{side}"])))
                    for side, phone in enumerate(phones, 1))
    for one, other in zip(access, core):
        assert_two_way(one, other)

    release = launch(lab.gateway, *REGISTERED, "release", ids["context"])
    assert release.finish() == 0, release.log
    assert "Statistics {" in release.log
    refused = launch(lab.gateway, *REGISTERED, "call", SIDES[0], "nowhere=203.0.113.7:50000")
    assert refused.finish() == 1
    bare_gateway.assert_empty()
    bare_gateway.stop()


@pytest.mark.parametrize("transport", ["udp", pytest.param("sctp", marks=pytest.mark.vm("SCTP"))])
def test_the_script_in_the_manual_runs(lab, bare_gateway, launch, transport):
    bare_gateway.configure(h248={"transport": transport})
    program = launch(lab.gateway, "--transport", transport, "--listen", "127.0.0.2",
                     "--listen", "127.0.0.3", "--timeout", int(PATIENCE_S), "send")
    program.write(manual_script())
    bare_gateway.launch()
    assert program.finish() == 0, program.log
    assert program.output.count("status=ok") == 3
    bare_gateway.assert_empty()
    bare_gateway.stop()
