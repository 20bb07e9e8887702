"""talkburstd refuses broken messages from real sockets, while it carries a call."""

import re
import secrets
import socket
from collections.abc import Iterator

import malformed
from fixture import UNITS
from interop import LOOPBACK, InteropTest, free_ports, udp_socket
from programs import PATIENCE

SEED = 4475


def addressed(message: bytes, transport: str, sender: socket.socket) -> bytes:
    via = f"SIP/2.0/{transport.upper()} {LOOPBACK}:{sender.getsockname()[1]}"
    return message.replace(b"SIP/2.0/VIA", via.encode()).replace(
        b"UNIQUE", secrets.token_hex(8).encode())


def final_statuses(data: bytes) -> Iterator[int]:
    return map(int, re.findall(rb"^SIP/2\.0 ([2-6]\d\d) ", data, re.MULTILINE))


class DuringACall(InteropTest):
    def setUp(self) -> None:
        super().setUp()
        port = self.enterContext(free_ports())[0]
        self.address = LOOPBACK, port
        # As a trusted peer, we reach the parsers that lie behind authentication.
        self.server = self.start_server(
            listen=[f"udp://{LOOPBACK}:{port}", f"tcp://{LOOPBACK}:{port}"],
            trusted_peers=[LOOPBACK], floor_timers={"max_talk": 0},
            groups=[{"address": "sip:ops@example.org", "members": UNITS[:2]}])

    def over_udp(self, case: malformed.Case) -> int | None:
        # The socket stays open, for the repeats of a refusal that gets no ACK.
        sender = self.enterContext(udp_socket())
        sender.sendto(addressed(case.message, "udp", sender), self.address)
        # The server takes datagrams in turn, so the refusal of a later one ends the wait.
        last = addressed(malformed.request(), "udp", sender).replace(b"CSeq: 1 ", b"CSeq: 777 ")
        sender.sendto(last, self.address)
        while True:
            response = sender.recv(65535)
            for status in final_statuses(response):
                if b"CSeq: 777 " not in response:
                    return status
                if not case.answerable:
                    return None

    def over_tcp(self, case: malformed.Case) -> int | None:
        with socket.create_connection(self.address, PATIENCE) as sender:
            sender.sendall(addressed(case.message, "tcp", sender))
            received = b""
            try:
                if not case.answerable:
                    sender.shutdown(socket.SHUT_WR)
                while more := sender.recv(65535):
                    received += more
                    for status in final_statuses(received):
                        return status
            except TimeoutError:
                raise
            except OSError:
                pass  # The server may reset a connection that it cannot read.
            return None

    def check(self, transport: str) -> None:
        listener = self.registered(2)
        talker = self.registered(1, "--group", "ops", "--no-talk")
        for handset in talker, listener:
            handset.wait_for("floor-idle")
            handset.fatal_events = {"error", "service-lost", "session-ended", "floor-revoked"}
        talker.send(f"press {self.write_tone('long.wav', 60)}")
        listener.wait_for("floor-taken", talker.wait_for("pressed")["time"], talker=UNITS[0])

        exchange = {"udp": self.over_udp, "tcp": self.over_tcp}[transport]
        for case in malformed.batch(SEED, transport):
            with self.subTest(case.name):
                status = exchange(case)
                if status is not None or case.answerable:
                    self.assertIn(status, case.statuses, case.message)
            self.assertIsNone(self.server.process.poll(), f"it ended after: {case.message!r}")

        listener.send("press")
        listener.wait_for("floor-queued", position=1)
        talker.send("release")
        listener.wait_for("floor-granted")
        self.assertGreater(listener.wait_for("heard", talker=UNITS[0])["frames"], 0)
        talker.wait_for("heard", talker=UNITS[1], frames=listener.wait_for("spoke")["frames"])
        self.server.stop()

    def test_over_udp(self) -> None:
        self.check("udp")

    def test_over_tcp(self) -> None:
        self.check("tcp")
