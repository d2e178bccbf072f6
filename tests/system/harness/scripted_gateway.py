"""A gateway that only keeps books, and misbehaves on request. Erlang reads all that it is sent."""

import itertools
import queue
import select
import socket
import threading

from .calls import local
from .erlang import ErlangError
from .udp import Endpoint
from .wait import PATIENCE_S, wait_until

CONTROLLER = Endpoint("127.0.0.2", 2944)
PACKAGES = "g-1,root-2,nt-1,chp-1,ocp-1,it-1,hangterm-1,adid-1,ipdc-1,ipra-1"


class ScriptedGateway:
    """`contexts` has each context's termination ids, and `actions` every action that was run.

    `errors` gives the error of the first and second Add of each action, or None. While `deaf`,
    nothing is run or answered; while `mute`, requests are run but not answered.
    """

    def __init__(self, erlang, namespace, address, realms=("access", "core"), capacity=100):
        self.mid = f"[{address}]"
        self.realms, self.capacity = realms, capacity
        self.contexts = {}
        self.actions = []
        self.versions = set()
        self.errors = (None, None)
        self.deaf = self.mute = False
        self.lists_contexts = True
        self._erlang = erlang
        self._numbers = itertools.count(1)
        self._replies = {}
        self._answers = queue.Queue()
        self._faults = []
        self.socket = namespace.udp_socket(address, 2944)
        self._closing, self._closed = socket.socketpair()
        self._receiver = threading.Thread(target=self._receive, daemon=True)
        self._receiver.start()

    def close(self):
        self._closing.close()
        self._receiver.join()
        self._closed.close()
        assert not self._faults

    def send(self, action, version=1):
        self._send(f"T={next(self._numbers)}{{{action}}}", version)

    def request(self, action, version=1):
        self.send(action, version)
        return self._answers.get(timeout=PATIENCE_S)

    def service_change(self, method, reason, *more, context="-", termination="ROOT"):
        services = ",".join([f"MT={method}", f'RE="{reason}"', *more])
        return self.request(f"C={context}{{SC={termination}{{SV{{{services}}}}}}}")

    def register(self, method="RS", reason=901, version=3):
        """Returns the reply, once the controller has come to its last step: listing contexts."""
        listings = self._listings()
        reply = self.service_change(method, reason, f"V={version}", "PF=threegIq/7")
        wait_until(lambda: self._listings() > listings, "the audit of contexts")
        return reply

    def notify(self, event, context="-", termination="ROOT"):
        return self.request(f"C={context}{{N={termination}{{OE=1{{{event}}}}}}}")

    def commands(self, kind):
        return [command for action in list(self.actions) for command in action.commands
                if command.kind == kind]

    def _listings(self):
        return sum(action.context == "*" for action in list(self.actions))

    def _send(self, body, version):
        self.socket.send(f"!/{version} {self.mid} {body}".encode(), CONTROLLER)

    def _receive(self):
        while self.socket in select.select([self.socket, self._closed], [], [])[0]:
            try:
                self._take(self._erlang.decode(self.socket.receive().payload))
            except ErlangError as error:
                self._faults.append(str(error))

    def _take(self, message):
        for transaction in message.transactions:
            if transaction.kind == "transactionReply":
                self._answers.put(transaction)
            if transaction.kind != "transactionRequest" or self.deaf:
                continue
            self.versions.add(message.version)
            if transaction.id not in self._replies:
                self._replies[transaction.id] = self._run(transaction)
            if not self.mute:
                self._send(f"P={transaction.id}{{{self._replies[transaction.id]}}}",
                           message.version)
            if transaction.id not in (action.id for action in self.actions):
                self.actions.append(transaction)

    def _run(self, action):
        context, kind = action.context, action.commands[0].kind
        if context == "$":
            return self._add(action)
        if context == "-":
            return f"C=-{{{self._run_on_root(kind)}}}"
        if context == "*" and not self.lists_contexts:
            return 'ER=533{"too long"}'
        if context == "*" and self.contexts:
            return ",".join(f"C={number}{{AV=ROOT}}" for number in self.contexts)
        if context not in self.contexts:
            return f'C={context}{{ER=411{{"no such context"}}}}'
        if kind == "subtractReq":
            return f"C={context}{{{','.join(f'S={name}' for name in self.contexts.pop(context))}}}"
        verb = "MF" if kind == "modReq" else "AV"
        return f"C={context}{{{','.join(f'{verb}={name}' for name in self.contexts[context])}}}"

    def _run_on_root(self, kind):
        if kind != "auditValueRequest":
            return "MF=ROOT" if kind == "modReq" else "SC=ROOT"
        return (f"AV=ROOT{{M{{TS{{SI=IV,root/maxNumberOfContexts={self.capacity},"
                f"ipra/ar=[{','.join(self.realms)}]}}}},PG{{{PACKAGES}}}}}")

    def _add(self, action):
        number, names, replies = next(self._numbers), [], []
        for command, error in zip(action.commands, self.errors):
            if error:
                replies.append(f'ER={error}{{"refused by the test"}}')
                break
            names.append(f"ip/1/{command.properties['ipdc/realm']}/{next(self._numbers)}")
            address = local(address="192.0.2.1", port=10000 + 2 * len(names))
            replies.append(f"A={names[-1]}{{M{{ST=1{{{address}}}}}}}")
        if names:
            self.contexts[number] = names
        return f"C={number if names else '$'}{{{','.join(replies)}}}"
