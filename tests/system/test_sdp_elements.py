"""The SDP elements of TS 23.334 tables 8.2.1 to 8.4.1 that are passed on or chosen among."""

import struct

from harness.calls import local_control, media, sdp
from harness.media import relay
from harness.profile import add_local, in_both_versions

VIDEO = "video {port} RTP/AVPF 99"
VIDEO_LINES = [
    "b=AS:600", "b=RS:0", "b=RR:5000", "a=rtpmap:99 H264/90000",
    "a=extmap:4 urn:3gpp:video-orientation", "a=extmap:5 urn:3gpp:roi-sent",
    "a=extmap:6 urn:3gpp:predefined-roi-sent",
    "a=imageattr:99 send [x=640,y=480] recv [x=320,y=240]",
    "a=rtcp-fb:99 nack pli", "a=rtcp-fb:* ccm fir", "a=rtcp-fb:99 3gpp-roi-arbitrary",
    "a=rtcp-fb:99 3gpp-roi-predefined", "a=3gpp_mtsi_app_adapt:RedReq,FrameAggReq",
    "a=bw-info:99 sendrecv MaxSupBw=600",
]
CODECS = {"media": "audio {port} RTP/AVP 8 0 101", "lines": ["a=rtpmap:101 telephone-event/8000"]}


def add_alternatives(*properties):
    groups = "".join(sdp(4, "$", "$", media=line).rstrip() for line in (
        "audio {port} RTP/SCTP 8", "audio {port} RTP/AVP 8", "image {port} udptl t38"))
    descriptor = media(local_control(*properties), f"L{{{groups}\n}}")
    return f"C=${{A=ip/1/access/${{{descriptor}}}}}"


def media_lines(reply):
    groups = reply.records("LocalRemoteDescriptor")[0]["propGrps"]
    return [line["value"][0].split() for group in groups for line in group if line["name"] == "m"]


def test_video_attributes_are_kept_and_their_packets_pass_untouched(calls):
    options = {"line": VIDEO, "attributes": VIDEO_LINES}
    access, core = calls.connect(core=options, **options)
    assert set(VIDEO_LINES) <= set(access.local.lines)
    assert set(VIDEO_LINES) <= set(core.audit("M").stream().remote.lines)

    orientation = struct.pack("!HHBB2x", 0xBEDE, 1, 4 << 4, 1)
    relay(access.rtp, core.rtp, struct.pack("!BBHII", 0x90, 99, 1, 0, 7) + orientation + bytes(99))
    picture_loss = struct.pack("!BBHII", 0x81, 206, 2, 8, 7)
    application = struct.pack("!BBHI4s4x", 0x80, 204, 3, 8, b"3GM7")
    relay(core.rtcp, access.rtcp, core.rtcp.make_packet() + picture_loss + application)


def test_a_malformed_attribute_is_474_and_named(controller, gateway):
    for line in ("a=extmap:x urn:3gpp:video-orientation", "a=rtcp-fb:", "a=imageattr:99",
                 "a=pcfg:1 t=9", "b=AS:much"):
        error = controller.refused(add_local(media=VIDEO, lines=[line]))
        assert error.code == 474 and line[2:].split(":")[0] in error.text, error


@in_both_versions
def test_reserved_value_and_group_decide_how_much_is_kept(controller, gateway, version):
    for properties, formats in [([], "8 0 101"), (["RV=ON"], "8 0 101"), (["RV=OFF"], "8 101")]:
        [line] = media_lines(controller.call(add_local(*properties, **CODECS)))
        assert line[3:] == formats.split()

    [first] = media_lines(controller.call(add_alternatives()))
    assert first[2] == "RTP/AVP"
    audio, fax = media_lines(controller.call(add_alternatives("RG=ON")))
    assert (audio[2], fax[2], fax[1]) == ("RTP/AVP", "udptl", audio[1])
    assert gateway.pairs_in_use()["access"] == 5


def test_capability_negotiation_keeps_the_configurations_that_can_be_carried(controller, calls):
    offer = ["a=tcap:1 RTP/AVPF RTP/SCTP", "a=acap:1 rtcp-fb:* nack", "a=pcfg:1 t=2",
             "a=pcfg:2 t=1 a=1"]
    leg = calls.add("access", 4, attributes=offer)
    assert [line for line in leg.local.lines if "cfg" in line] == ["a=pcfg:2 t=1 a=1"]
    assert controller.refused(add_local(lines=[offer[0], "a=acfg:1 t=2"])).code == 449
    leg.modify('M{TS{eroas/sdpe=["cap-v0"]}}')
    assert leg.audit("M{TS{eroas/sdpe}}").properties == {"eroas/sdpe": "cap-v0"}
