"""What the tests of events, audits and priority share."""

import pytest

from .calls import local, local_control, media, reserve

in_both_versions = pytest.mark.parametrize("version", [
    pytest.param(version, marks=pytest.mark.controller(version=version), id=f"v{version}")
    for version in (2, 3)])


def arm_root(controller, events, request_id=9):
    controller.call(f"C=-{{MF=ROOT{{E={request_id}{{{events}}}}}}}")


def audit_root(controller, items, verb="AV"):
    return controller.call(f"C=-{{{verb}=ROOT{{AT{{{items}}}}}}}")


def notified(controller):
    return controller.next_request("notifyReq")


def request_id(notification):
    return notification.records("ObservedEventsDescriptor")[0]["requestId"]


def new_context(attributes="", realm="access"):
    return f"C=${{{attributes and attributes + ','}{reserve(realm)}}}"


def add_local(*properties, context="$", termination="ip/1/access/$", rtcp=True, **options):
    """An Add with a Local that takes the options of sdp()."""
    descriptor = media(local_control(*properties, rtcp=rtcp), local(**options))
    return f"C={context}{{A={termination}{{{descriptor}}}}}"


def add_portless(controller, count, descriptors=""):
    """Makes `count` contexts, each of one termination that has no stream."""
    braces = descriptors and f"{{{descriptors}}}"
    return controller.call(",".join([f"C=${{A=ip/1/access/${braces}}}"] * count))
