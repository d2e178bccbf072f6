"""Every release opens the checkpoint of every earlier format version.

The files in fixtures/ never change. Their keys are made up, and protected nothing but this lab.
"""

import contextlib
from pathlib import Path

from harness import checkpoint
from harness.association import RESTORATION, procedure
from harness.calls import Phone, local, media
from harness.checkpoint import checkpoint_path, groups, this_boot, with_head
from harness.framed import FramedSocket
from harness.lab import PHONE
from harness.media import assert_two_way, relay
from harness.profile import audit_root, notified
from harness.srtp import Key, Srtp, numbered
from harness.udp import Endpoint

FIXTURES = Path(__file__).parent / "fixtures"
SDES_KEYS = bytes(range(30)), bytes(range(100, 130))
DTLS_KEYS = (bytes.fromhex("fa08d060d279dc97e9fe19cb3fbed1f1215c5051b239aaa81d16ebb66f50"),
             bytes.fromhex("48a78abe18ad88a021c07d3959d87f508cd588cb6281bb1f4f520bce0f92"))
FINGERPRINT = "a=fingerprint:sha-256 49:74:2F:90:02:4E:10:8A:DB:57:4B:09:59:98:1E:62:"


def flow(segment, family, phone_port, gateway_port):
    gateway_endpoint = Endpoint(segment.address(family, 1), gateway_port)
    return Phone(segment, family, phone_port).flows(gateway_endpoint)[0]


def assert_srtp_resumes(keys, protected, plain):
    """The gateway sends under a new SSRC, since the records come from another host."""
    srtp = Srtp(*(Key(octets=key) for key in keys))
    srtp.assert_up(protected, plain, numbered(11))
    sent = plain.send(numbered(21))
    assert srtp.unprotect(protected.receive().payload)[12:] == sent[12:]


def test_a_checkpoint_of_version_1_opens(lab, controller, idle_gateway):
    gateway, content = idle_gateway, (FIXTURES / "checkpoint-1").read_bytes()
    assert {kind for group in groups(content) for kind, _, _ in group} == set(checkpoint.KINDS)
    checkpoint_path(gateway).parent.mkdir()
    checkpoint_path(gateway).write_bytes(with_head(content, boot=this_boot()))
    assert procedure(gateway.start(controller)) == RESTORATION
    assert controller.call("C=*{AV=ROOT{AT{}}}").contexts == [1, 2, 3, 4]
    assert audit_root(controller, "E").events == {"ipra/arc": {}}
    timers = audit_root(controller, "M{TS{root/*}}").properties
    assert timers["root/mgprovisionalresponsetimervalue"] == "750"

    # A latched and policed call from IPv4 to IPv6, which had carried one packet each way.
    access, core = flow(lab.access, 4, 6000, 10000), flow(lab.core, 6, 6010, 10000)
    assert relay(core, access).tos == 0x2E << 2
    assert_two_way(access, core)
    audit = controller.call("C=1{AV=ip/1/access/1{AT{M,E,SA}}}")
    assert audit.events == {"g/cause": {}, "adid/ipstop": {"dt": "900"}}
    assert audit.properties["tman/sdr"] == "100000"
    assert (audit.statistics["rtp/pr"], audit.statistics["rtp/ps"]) == (2, 3)

    assert_srtp_resumes(SDES_KEYS, flow(lab.access, 4, 6020, 10002), flow(lab.core, 4, 6030, 10000))
    assert_srtp_resumes(DTLS_KEYS, flow(lab.access, 4, 6040, 10004), flow(lab.core, 4, 6050, 10002))

    listener = Endpoint(lab.access.address(4, 1), 10006)
    with contextlib.closing(FramedSocket.connect(lab.access.far, lab.access.address(4, PHONE),
                                                 listener).socket):
        assert notified(controller).events == {"tcpbcc/bncchange": {"type": "est"}}

    asking = local(media="audio {port} UDP/TLS/RTP/SAVP 8", lines=["a=fingerprint:sha-256 $"])
    added = controller.call(f"C=${{A=ip/1/access/${{{media(asking)}}}}}")
    assert added.context == 6
    assert any(line.startswith(FINGERPRINT) for line in added.stream().local.lines)
