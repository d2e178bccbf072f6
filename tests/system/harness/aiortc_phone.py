"""aiortc as a WebRTC phone, on an EventLoop."""

import aiortc
from aiortc.mediastreams import AudioStreamTrack


class AiortcPhone:
    """Sends silence as Opus, if it has audio."""

    def __init__(self, loop, audio=True):
        self._loop = loop
        # Without the empty list, aiortc would look for a public STUN server.
        self._connection = loop.call(aiortc.RTCPeerConnection, aiortc.RTCConfiguration([]))
        if audio:
            loop.call(self._connection.addTrack, AudioStreamTrack())

    def close(self):
        self._loop.run(self._connection.close())

    def _describe(self, making):
        self._loop.run(self._connection.setLocalDescription(self._loop.run(making)))
        return self._connection.localDescription.sdp

    def offer(self):
        return self._describe(self._connection.createOffer())

    def accept(self, sdp, kind="answer"):
        description = aiortc.RTCSessionDescription(sdp, kind)
        self._loop.run(self._connection.setRemoteDescription(description))

    def answer(self, offer):
        self.accept(offer, "offer")
        return self._describe(self._connection.createAnswer())

    def assert_hears(self):
        [receiver] = self._connection.getReceivers()
        for _ in range(10):
            assert self._loop.run(receiver.track.recv()).samples == 960
