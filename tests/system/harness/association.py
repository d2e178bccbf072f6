"""What tests of the control association share."""

from .calls import reserve

AUDIT = "C=-{AV=ROOT{AT{}}}"
ADD = f"C=${{{reserve()}}}"

REGISTER = ("restart", 901)
REREGISTER = ("handOff", 903)
COMMUNICATION_UP = ("disconnected", 900)
FAILOVER = ("failover", 909)
RESTORATION = ("restart", 900)
CAPABILITY_UPDATE = ("restart", 917)
GRACEFUL = ("graceful", 905)
FORCED = ("forced", 905)


def procedure(request):
    """The method and the reason of a ServiceChange."""
    services = request.services
    return services["serviceChangeMethod"], int(services["serviceChangeReason"][0].split()[0])


def service_change(method, reason, target=None):
    return f'C=-{{SC=ROOT{{SV{{MT={method},RE="{reason}"{f",MG={target}" if target else ""}}}}}}}'


def watch_silence(hundredths):
    return f"C=-{{MF=ROOT{{E=44{{it/ito{{mit={hundredths}}}}}}}}}"


def expect(gateway, controller, wanted):
    """The controller's next ServiceChange is `wanted`, and the gateway takes the reply to it."""
    assert procedure(gateway.wait_until_registered(controller)) == wanted
    assert gateway.status()["controller"] == str(controller.endpoint)
