"""WebRTC data channels: aiortc's and Chromium's behind one face, and the H.248 of a call.

    phone = ChannelPhone(loop)                      # or BrowserChannelPhone(browser)
    chat = phone.channel(2)                         # before the offer
    call = ChannelCall(lab, controller)
    answer = call.answer(phone.offer(), {2: dcmap(2, "msrp")})
    core = call.add_tcp_core({2: "TCP/MSRP"})[2]    # or call.add_core(any Stream descriptors)
    phone.accept(answer)
    chat.send(b"...")                               # waits until it is open

Stream 1 carries the association, and each channel has the number of its SCTP stream.
"""

import base64
import json
import queue
import random
import re
import socket

from .aiortc_phone import AiortcPhone
from .calls import joined, local, local_control, remote, stream
from .ice import ICE_REQUESTS
from .lab import PHONE
from .udp import Endpoint
from .wait import PATIENCE_S, wait_until
from .webrtc import TRANSPORT_LINE, sections, session_of

ASSOCIATION = "application {port} UDP/DTLS/SCTP webrtc-datachannel"
SCTP_REQUESTS = ["a=sctp-port:$", "a=max-message-size:$"]


class Channel:
    """A message is bytes, or a str for one that is marked as text."""

    def wait_for(self, state):
        wait_until(lambda: self.state == state, f"the channel to be {state}")

    def send(self, message):
        self.wait_for("open")
        self._send(message)


class AiortcChannel(Channel):
    def __init__(self, loop, channel):
        self._loop, self._channel, self._arrived = loop, channel, queue.SimpleQueue()
        channel.on("message", self._arrived.put)

    @property
    def state(self):
        return self._channel.readyState

    def _send(self, message):
        self._loop.call(self._channel.send, message)

    def receive(self):
        return self._arrived.get(timeout=PATIENCE_S)

    def close(self):
        self._loop.call(self._channel.close)


class ChannelPhone(AiortcPhone):
    def __init__(self, loop):
        super().__init__(loop, audio=False)
        self._connection._sctpLegacySdp = False
        self.lost = 0

    def channel(self, number, negotiated=True):
        return AiortcChannel(self._loop, self._loop.call(
            lambda: self._connection.createDataChannel("test", negotiated=negotiated, id=number)))

    def offer(self):
        self._connection.sctp._rto = 0.5  # a lost INIT would cost 3 s
        return super().offer()

    def watch(self, passes):
        """passes(direction, packet) sees each SCTP packet, and says whether it gets through."""
        sctp = self._connection.sctp

        def filtered(direction, forward):
            async def maybe(packet):
                if passes(direction, packet):
                    await forward(packet)
                else:
                    self.lost += 1
            return maybe
        sctp._handle_data = filtered("in", sctp._handle_data)
        sctp.transport._send_data = filtered("out", sctp.transport._send_data)

    def restart(self):
        """Sends a new INIT, as a peer does that has lost its state."""
        sctp = self._connection.sctp
        sctp._local_verification_tag ^= 1
        sctp._remote_verification_tag = 0
        self._loop.run(sctp._init())

    def lose(self, share, seed=1):
        chance = random.Random(seed)
        self.watch(lambda direction, packet: chance.random() >= share)


class BrowserChannel(Channel):
    def __init__(self, browser, index):
        self._browser, self._index = browser, index

    def _evaluate(self, member):
        return self._browser.evaluate(f"channels[{self._index}].{member}")

    @property
    def state(self):
        return self._evaluate("readyState")

    @property
    def unsent_bytes(self):
        return self._evaluate("bufferedAmount")

    def _send(self, message):
        content = ({"text": message} if isinstance(message, str)
                   else {"base64": base64.b64encode(message).decode()})
        self._browser.evaluate(f"sendOn({self._index}, {json.dumps(content)})")

    def send_repeated(self, text, times):
        """As one message, which is far quicker than handing the browser a long one."""
        self._browser.evaluate(f"sendOn({self._index}, {json.dumps(dict(text=text, times=times))})")

    def receive(self):
        content = wait_until(lambda: self._evaluate("arrived.shift()"), "a message in Chromium")
        return content["text"] if "text" in content else base64.b64decode(content["base64"])

    def close(self):
        self._evaluate("close()")


class BrowserChannelPhone:
    def __init__(self, browser):
        self._browser, self.offer, self.accept = browser, browser.offer, browser.accept
        browser.prepare(kinds=())

    def channel(self, number, negotiated=True):
        options = json.dumps({"negotiated": negotiated, "id": number})
        return BrowserChannel(self._browser,
                              self._browser.evaluate(f"addChannel('test', {options})"))

    def close(self):
        self._browser.evaluate("connection.close()")


def limited(offer, max_message_size):
    return re.sub(r"(?<=max-message-size:)\d+", str(max_message_size), offer)


def dcmap(number, subprotocol="", options="", local_lines=(), remote_lines=(), properties="",
          mode="SR"):
    """The descriptors of a channel's stream. Each of the lines goes into an a=dcsa."""
    line = f'a=dcmap:{number} label="test";subprotocol="{subprotocol}"{options and ";" + options}'

    def description(lines):
        return "\n".join(["", "v=0", "m=application - UDP/DTLS/SCTP webrtc-datachannel", line,
                          *(f"a=dcsa:{number} {inner}" for inner in lines), ""])
    return joined(local_control(f"sctpbcc/sctpid={number}", properties, mode=mode, rtcp=False),
                  f"L{{{description(local_lines)}}}", f"R{{{description(remote_lines)}}}")


def association_media(channels, far=None, setup="passive", lines=SCTP_REQUESTS, properties="",
                      realm="access", media=ASSOCIATION):
    """A Media descriptor. `channels` has the descriptors of each by its number."""
    numbers = list(map(str, channels))
    control = local_control(f"ipdc/realm={realm}", f"mgroup/strdeagg=[{','.join(numbers)}]",
                            properties, rtcp=False)
    near = local(media=media,
                 lines=[*ICE_REQUESTS, "a=fingerprint:sha-256 $", f"a=setup:{setup}", *lines])
    return "M{%s}" % joined(f'TS{{mgroup/groupse=["SCTP 1 {" ".join(numbers)}"]}}',
                            stream(control, near, far),
                            *(stream(parts, number=number) for number, parts in channels.items()))


class ChannelCall:
    def __init__(self, lab, controller):
        self._lab, self._controller = lab, controller
        self.context, self.termination, self.local = "$", None, None

    def _add(self, *descriptors):
        reply = self._controller.call(f"C={self.context}{{A=ip/$/$/${{{joined(*descriptors)}}}}}")
        self.context = reply.context
        return reply

    def answer(self, offer, channels, descriptors="", **options):
        """Adds a termination for the phone. Takes the options of association_media()."""
        [section] = sections(offer)
        far = remote(Endpoint(re.search(r"c=IN IP. (\S+)", section)[1], int(section.split()[1])),
                     media=ASSOCIATION, lines=filter(TRANSPORT_LINE.match, section.splitlines()))
        reply = self._add(association_media(channels, far, **options), descriptors)
        self.termination, self.local = reply.termination, reply.stream().local
        return session_of([self.local])

    def add_core(self, *streams, descriptors=""):
        return self._add(f"M{{{joined(*streams)}}}", descriptors)

    def add_tcp_core(self, protocols, local_lines=(), remote_lines=(), properties=""):
        """Returns a connected socket for each stream number in `protocols`."""
        def descriptors(protocol):
            media = f"message {{port}} {protocol} *"
            peer = Endpoint(self._lab.core.address(4, PHONE), 9)
            return (local_control("ipdc/realm=core", properties, rtcp=False),
                    local(media=media, lines=["a=setup:passive", *local_lines]),
                    remote(peer, media=media, lines=["a=setup:active", *remote_lines]))
        reply = self.add_core(*(stream(*descriptors(protocol), number=number)
                                for number, protocol in protocols.items()))
        return {number: self._connect(reply.stream(number).local.endpoint) for number in protocols}

    def _connect(self, endpoint):
        def attempt():
            connection = self._lab.core.far.socket(socket.AF_INET, socket.SOCK_STREAM)
            return connection.connect_ex(tuple(endpoint)) == 0 and connection
        return wait_until(attempt, f"the gateway to listen at {endpoint}")

    def action(self, verb, *descriptors):
        braces = f"{{{joined(*descriptors)}}}" if descriptors else ""
        return f"C={self.context}{{{verb}={self.termination}{braces}}}"

    def modify(self, *descriptors):
        return self._controller.call(self.action("MF", *descriptors))
