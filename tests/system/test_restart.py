"""What a restarted agent still knows, and what it tells the controller."""

from harness.media import assert_two_way


def test_a_call_is_still_there_and_service_is_restored(calls, gateway):
    access, core = calls.connect()
    assert gateway.restart().services["serviceChangeReason"][0].startswith("900")
    assert_two_way(access.rtp, core.rtp)
    access.subtract()
