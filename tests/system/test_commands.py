"""Add, Modify, Subtract and AuditValue, as TS 23.334 8.2 to 8.5 use them."""

import re

import pytest

from harness.calls import Calls, local, local_control, media, remote, reserve, stream
from harness.lab import GATEWAY
from harness.media import assert_two_way


def add(controller, termination, *properties):
    descriptor = media(local_control(*properties), local())
    return controller.call(f"C=${{A={termination}{{{descriptor}}}}}")


def test_the_gateway_registers_as_threegiq(idle_gateway, controller):
    services = idle_gateway.start(controller).services
    assert controller.received[0].version == 1
    assert services["serviceChangeMethod"] == "restart"
    assert services["serviceChangeVersion"] == 3
    assert services["serviceChangeProfile"]["profileName"].lower() == "threegiq"
    assert services["serviceChangeReason"][0].startswith("901")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("tokens", ["long", "short"])
def test_a_call_works_in_each_version_and_token_form(make_controller, lab, bare_gateway, version,
                                                     tokens):
    controller = make_controller(version=version, tokens=tokens)
    bare_gateway.start(controller)
    access, core = Calls(lab, controller).connect()
    assert_two_way(access.rtp, core.rtp)
    assert controller.received[-1].version == version
    bare_gateway.finish(controller)


def test_add_fills_in_what_the_controller_left_open(lab, controller, gateway, family):
    reply = controller.call(f"C=${{{reserve('access', family)}}}")
    assert re.fullmatch(r"ip/\d+/access/[1-9]\d*", reply.termination)
    assert isinstance(reply.context, int)
    description = reply.stream().local
    port = description.endpoint.port
    assert description.fields("c") == ["IN", f"IP{family}", lab.access.address(family, GATEWAY)]
    assert description.fields("m") == ["audio", str(port), "RTP/AVP", "8"]
    assert [line[0] for line in description.lines] == list("vosctm")


def test_the_reply_repeats_formats_attributes_and_bandwidth(calls):
    lines = ["b=AS:41", "a=rtpmap:97 AMR-WB/16000", "a=fmtp:97 octet-align=1", "a=ptime:20"]
    leg = calls.add("access", 4, line="audio {port} RTP/AVP 97", attributes=lines)
    assert set(lines) <= set(leg.local.lines)


def test_the_realm_comes_from_the_property_the_id_or_the_default(controller, gateway):
    for termination, properties, address in [
        ("ip/1/core/$", ['ipdc/realm="access"'], "198.51.100.1"),
        ("ip/1/access/$", [], "198.51.100.1"),
        ("ip/1/$/$", [], "203.0.113.1"),
        ("ip/1/eth7/$", [], "203.0.113.1"),
        ("$", [], "203.0.113.1"),
    ]:
        reply = add(controller, termination, *properties)
        assert reply.stream().local.endpoint.address == address, termination


def test_the_group_of_the_request_is_kept(controller, gateway):
    assert add(controller, "ip/42/access/$").termination.startswith("ip/42/access/")


def test_one_transaction_can_set_up_a_whole_call(controller, gateway):
    reply = controller.call(f"C=${{{reserve('access')},{reserve('core')}}}")
    addresses = [command.stream().local.endpoint.address for command in reply.commands]
    assert addresses == ["198.51.100.1", "203.0.113.1"]
    assert (gateway.status()["contexts"], gateway.status()["terminations"]) == (1, 2)


def test_each_action_gets_a_context_of_its_own(controller, gateway):
    reply = controller.call(",".join([f"C=${{{reserve()}}}"] * 3))
    assert len(set(reply.contexts)) == len(set(reply.terminations)) == 3


def test_media_without_a_stream_descriptor_is_stream_1(lab, controller, calls):
    core, phone = calls.add("core", 4), calls.phone(lab.access, 4)
    reply = controller.call(f"C={core.context}{{A=ip/1/access/${{M{{"
                            f"{local_control()},{local()},{remote(phone.rtp.endpoint)}}}}}}}")
    assert_two_way(phone.flows(reply.stream().local.endpoint)[0], core.rtp)


def test_each_of_sixteen_streams_gets_its_own_pair(controller, gateway):
    numbers = range(1, 17)
    streams = ",".join(stream(local(), number=number) for number in numbers)
    reply = controller.call(f"C=${{A=ip/1/access/${{M{{{streams}}}}}}}")
    assert len({reply.stream(number).local.endpoint for number in numbers}) == 16


def test_modify_leaves_the_descriptors_that_it_does_not_name(calls):
    access, core = calls.connect()
    for descriptors in ([], ["E=1{g/cause}"], [media(local_control())],
                        [media(remote(access.rtp.socket.endpoint))]):
        access.modify(*descriptors)
        assert_two_way(access.rtp, core.rtp)


def test_modify_with_a_wildcard_reaches_every_termination(controller, calls):
    access, core = calls.connect(mode="IN", core={"mode": "IN"})
    reply = controller.call(f"C={access.context}{{MF=*{{{media(local_control())}}}}}")
    assert sorted(reply.terminations) == sorted([access.termination, core.termination])
    assert_two_way(access.rtp, core.rtp)


def test_audit_returns_what_was_set(calls):
    access, _ = calls.connect(mode="RC", properties="gm/saf=ON")
    audited = access.audit("M").stream()
    assert audited.mode == "recvOnly"
    assert audited.properties["gm/saf"] == "on"
    assert audited.local.endpoint == access.local.endpoint
    assert audited.remote.endpoint == access.rtp.socket.endpoint


def test_the_context_ends_with_its_last_termination(controller, gateway, calls):
    access, core = calls.connect()
    assert access.subtract().termination == access.termination
    assert gateway.status()["contexts"] == 1
    core.subtract()
    gateway.assert_empty()
    assert controller.refused(f"C={core.context}{{{reserve()}}}").code == 411


def test_subtract_returns_statistics_only_when_they_are_audited(calls):
    access, core = calls.connect()
    assert_two_way(access.rtp, core.rtp)
    assert access.subtract().statistics == {}
    assert core.subtract("AT{SA}").statistics["rtp/pr"] == 1


def test_subtract_of_all_in_a_context_names_each_and_spares_the_rest(controller, calls):
    (access, core), spared = calls.connect(), calls.connect()
    reply = controller.call(f"C={access.context}{{S=*}}")
    assert sorted(reply.terminations) == sorted([access.termination, core.termination])
    assert_two_way(spared[0].rtp, spared[1].rtp)


def test_subtract_in_all_contexts_answers_for_each(controller, gateway, calls):
    legs = [*calls.connect(), *calls.connect()]
    reply = controller.call("C=*{S=*{AT{}}}")
    assert ({(command.context_id, command.termination) for command in reply.commands}
            == {(leg.context, leg.termination) for leg in legs})
    gateway.assert_empty()


def test_a_wildcarded_response_is_one_reply(controller, gateway, calls):
    access, _ = calls.connect()
    assert controller.call(f"C={access.context}{{W-S=*{{AT{{}}}}}}").termination == "*"
    gateway.assert_empty()


def test_a_partial_wildcard_selects_one_interface(controller, gateway, calls):
    for _ in range(3):
        calls.connect()
    controller.call("C=*{W-S=ip/*/access/*{AT{}}}")
    assert gateway.pairs_in_use() == {"access": 0, "core": 3}


def test_a_failed_command_ends_the_transaction_and_earlier_ones_stand(controller, gateway):
    reply = controller.attempt(f"C=${{{reserve('access')},{reserve('moon')},{reserve('core')}}}")
    assert reply.error.code == 449
    assert gateway.pairs_in_use() == {"access": 1, "core": 0}


def test_the_transaction_goes_on_after_an_optional_command_fails(controller, gateway):
    reply = controller.attempt(f"C=${{{reserve('access')},O-{reserve('moon')},{reserve('core')}}}")
    assert [bool(command.errors) for command in reply.commands] == [False, True, False]
    assert gateway.pairs_in_use() == {"access": 1, "core": 1}


def test_letter_case_does_not_matter(controller, calls):
    leg = calls.add("access", 4)
    reply = controller.raw().exchange(
        f"t=9{{c={leg.context}{{mf={leg.termination.upper()}"
        '{m{o{mo=rc,IPDC/Realm="ACCESS",GM/SAF=On}}}}}')
    assert not reply.errors
    assert leg.audit("M").mode == "recvOnly"
