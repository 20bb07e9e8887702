"""Nothing that the programs print, at their most talkative, lets its reader log in or listen."""

import contextlib
import os
import re
import select
import socket
import threading
from unittest import mock

from fixture import BIN, PASSWORD, UNITS, ProgramTest, ask, run
from programs import Server, hashed_user

# Sofia-SIP's own switches, which an operator may well turn on.
DEBUGGING = {"SOFIA_DEBUG": "9", "NTA_DEBUG": "9", "TPORT_DEBUG": "9", "TPORT_LOG": "1"}


class Relay:
    """Passes TCP on to the server and keeps it, so that the test knows the real secrets."""

    def __init__(self, port: int) -> None:
        self.streams: list[bytearray] = []
        self.socket = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=self._accept, args=[port], daemon=True).start()

    def close(self) -> None:
        self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()

    def _accept(self, port: int) -> None:
        with contextlib.suppress(OSError):
            while True:
                ends = self.socket.accept()[0], socket.create_connection(("127.0.0.1", port))
                threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, near: socket.socket, far: socket.socket) -> None:
        kept = {near: bytearray(), far: bytearray()}
        self.streams += kept.values()
        with near, far, contextlib.suppress(OSError):
            while data := (source := select.select([near, far], [], [])[0][0]).recv(65536):
                kept[source] += data
                (far if source is near else near).sendall(data)

    def find(self, pattern: str) -> list[str]:
        return re.findall(pattern, b"\n".join(self.streams).decode(errors="replace"))


class Output(ProgramTest):
    def test_no_password_digest_or_key_is_shown(self) -> None:
        self.enterContext(mock.patch.dict(os.environ, DEBUGGING))
        hashed = hashed_user(BIN, UNITS[1], PASSWORD)
        path = self.write_configuration(
            listen=["tcp://127.0.0.1:0", "udp://127.0.0.1:0"], groups=[],
            media={"ports": [0, 0], "srtp": "required"},
            users=[{"address": UNITS[0], "password": PASSWORD}, hashed])
        server = self.enterContext(Server(BIN, path, "--verbose"))
        relay = self.enterContext(
            contextlib.closing(Relay(int(server.listeners()[0].rpartition(":")[2]))))
        self.listener = f"tcp://127.0.0.1:{relay.socket.getsockname()[1]}"

        flags = "--verbose", "--srtp", "required"
        mistaken = self.start_handset(1, *flags, password="a wrong guess")
        mistaken.finish()
        callee = self.registered(2, *flags, "--pre-established")
        callee.wait_for("pre-established", available=True)
        caller = self.registered(1, *flags, "--call", UNITS[1])
        callee.wait_for("heard")
        ask(caller, "hold", "hold")
        ask(caller, "leave", "session-ended")
        # Datagrams take another way through the stack. Their secrets are known by their labels.
        self.listener = server.listeners()[1]
        by_udp = self.registered(1, *flags, "--udp-only", "--call", UNITS[1])
        by_udp.wait_for("session-started")
        programs = mistaken, by_udp, caller, callee, server
        for program in programs[1:]:
            program.stop()

        responses, keys = relay.find(r'response="(\w+)"'), relay.find(r"inline:([\w+/]+)")
        self.assertGreaterEqual(len(responses), 4)
        self.assertGreaterEqual(len(keys), 4)
        self.assertTrue(caller.events("sip") and caller.events("tbcp") and caller.events("log"))
        shown = "\n".join(line for program in programs for line in program.lines + program.errors)
        shown += run(BIN / "talkburstd", "--config", path, "--check").stdout
        for secret in PASSWORD, "a wrong guess", *hashed["ha1"].values(), *responses, *keys:
            self.assertFalse(secret in shown, f"{secret} is shown")
        self.assertEqual(re.findall(r'.*(?:response=\\?"\w|inline:[\w+/]).*', shown), [])

    def test_a_password_in_the_address_is_refused(self) -> None:
        self.start_server()
        result = run(BIN / "talkburst", *self.handset_arguments(1), "--verbose",
                     "--user", "sip:unit1:hunter2@example.org")
        self.assert_fails(result, "--password-file")
        self.assertNotIn("hunter2", result.stdout + result.stderr)
