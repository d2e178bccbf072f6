"""What the gateway does to a payload on its way (TS 23.334 5.13), and no more than it must."""

from harness.media import rtp_packet


def test_a_law_becomes_mu_law(calls):
    access, core = calls.connect(core={"line": "audio {port} RTP/AVP 0"})
    for _ in range(3):
        access.rtp.send(rtp_packet())
    assert core.rtp.receive().payload[1] & 0x7F == 0
