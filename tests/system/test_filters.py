"""Remote source address and port filtering (TS 23.334 5.5, 6.2.4)."""

import pytest

from harness.calls import Phone, media, remote
from harness.lab import NEIGHBOUR, PHONE, STRANGER
from harness.media import assert_dropped, relay


class Sources:
    """A call whose phone is at port 4000, and a way to try other senders on its access side."""

    def __init__(self, lab, gateway, calls, family):
        self._segment, self._gateway, self._family = lab.access, gateway, family
        phone = Phone(lab.access, family, 4000)
        self._sockets = {(PHONE, 4000): phone.rtp, (PHONE, 4001): phone.rtcp}
        self.access, self.core = calls.connect(family, phone=phone)

    def socket(self, source):
        if source not in self._sockets:
            self._sockets[source] = self._segment.socket(self._family, *source)
        return self._sockets[source]

    def expect(self, passed=(), dropped=(), flow="rtp"):
        inlet, outlet = getattr(self.access, flow), getattr(self.core, flow)
        for source in dropped:
            assert_dropped(self._gateway, inlet.through(self.socket(source)), outlet,
                           "source_filtered")
        for source in passed:
            relay(inlet.through(self.socket(source)), outlet)


@pytest.fixture
def sources(lab, gateway, calls, family):
    return Sources(lab, gateway, calls, family)


def test_without_a_filter_any_source_passes(sources):
    sources.expect(passed=[(PHONE, 5000), (STRANGER, 4000)])


def test_the_address_filter_compares_with_remote(sources):
    sources.access.control("gm/saf=ON")
    for flow in ("rtp", "rtcp"):
        sources.expect(passed=[(PHONE, 4000), (PHONE, 5000)], dropped=[(NEIGHBOUR, 4000)],
                       flow=flow)


def test_the_filter_follows_a_new_remote(sources):
    sources.access.control("gm/saf=ON", "gm/spf=ON")
    sources.access.modify(media(remote(sources.socket((NEIGHBOUR, 4100)).endpoint)))
    sources.expect(passed=[(NEIGHBOUR, 4100)], dropped=[(PHONE, 4000), (NEIGHBOUR, 4000)])


def test_a_mask_admits_its_block(lab, sources, family):
    block, bits = lab.access.address(family, 0), {4: 25, 6: 121}[family]
    for mask in (f"{block}/{bits}", f"[{block}]/{bits}"):
        sources.access.control("gm/saf=ON", f'gm/sam="{mask}"')
        sources.expect(passed=[(PHONE, 4000), (NEIGHBOUR, 5000)], dropped=[(STRANGER, 4000)])


def test_a_mask_takes_the_place_of_remote(lab, sources, family):
    sources.access.control("gm/saf=ON", f'gm/sam="[{lab.access.address(family, STRANGER)}]"')
    sources.expect(passed=[(STRANGER, 4000)], dropped=[(PHONE, 4000)])


@pytest.mark.parametrize("family", [4])
def test_a_mask_may_end_in_a_star(sources):
    sources.access.control("gm/saf=ON", 'gm/sam="[198.51.100.*]"')
    sources.expect(passed=[(STRANGER, 4000)])
    sources.access.control("gm/saf=ON", 'gm/sam="[192.0.2.*]"')
    sources.expect(dropped=[(PHONE, 4000)])


def test_the_port_filter_implies_the_address_filter(sources):
    sources.access.control("gm/spf=ON")
    sources.expect(passed=[(PHONE, 4000)], dropped=[(PHONE, 4001), (NEIGHBOUR, 4000)])


def test_rtcp_is_expected_from_the_next_port(sources):
    sources.access.control("gm/saf=ON", "gm/spf=ON")
    sources.expect(passed=[(PHONE, 4001)], dropped=[(PHONE, 4000)], flow="rtcp")
    sources.access.control("gm/saf=ON", "gm/spf=ON", "gm/spr=5000")
    sources.expect(passed=[(PHONE, 5001)], dropped=[(PHONE, 5000), (PHONE, 4001)], flow="rtcp")


def test_a_port_range_includes_both_ends(sources):
    for written in ("[5000:5010]", "[5000,5010]"):
        sources.access.control("gm/saf=ON", "gm/spf=ON", f"gm/sprr={written}")
        sources.expect(passed=[(PHONE, 5000), (PHONE, 5005), (PHONE, 5010)],
                       dropped=[(PHONE, 4999), (PHONE, 5011), (NEIGHBOUR, 5005)])


def test_the_permitted_source_is_kept_apart_from_the_destination(sources):
    for permitted, other in ((5000, 5002), (5002, 5000)):
        sources.access.control("gm/saf=ON", "gm/spf=ON", f"gm/spr={permitted}")
        sources.expect(passed=[(PHONE, permitted)], dropped=[(PHONE, other), (PHONE, 4000)])
        relay(sources.core.rtp, sources.access.rtp)


def test_a_filter_guards_only_its_own_termination(lab, sources, family):
    sources.access.control("gm/saf=ON", "gm/spf=ON")
    relay(sources.core.rtp.through(lab.core.socket(family, STRANGER)), sources.access.rtp)


def test_a_filter_left_out_of_local_control_is_lifted_and_logged(gateway, sources):
    sources.access.control("gm/saf=ON")
    sources.expect(dropped=[(STRANGER, 4000)])
    sources.access.control()
    sources.expect(passed=[(STRANGER, 4000)])
    gateway.wait_until(lambda: "leaves out gm/saf" in gateway.log, "the warning")


def test_a_filter_without_remote_or_mask_admits_nobody(gateway, calls, family):
    access, core = calls.connect(family, properties="gm/saf=ON", signalled=None)
    assert_dropped(gateway, access.rtp, core.rtp, "source_filtered")
