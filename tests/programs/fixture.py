"""What the tests of the built programs share. Everything stays on loopback."""

import json
import os
import socket
import subprocess
import tempfile
import time
import unittest
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import sound
from programs import Event, Handset, Server

BIN = Path(os.environ["TALKBURST_BIN"])
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PASSWORD = "correct horse"
UNITS = [f"sip:unit{number}@example.org" for number in (1, 2, 3)]


def run(*command: str | Path, **variables: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=120, env=os.environ | variables)


def free_port(host: str) -> int:
    while True:
        with ExitStack() as sockets:
            stream, datagrams = (sockets.enter_context(socket.socket(type=kind))
                                 for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM))
            stream.bind((host, 0))
            try:
                datagrams.bind(stream.getsockname())
            except OSError:
                continue
            return stream.getsockname()[1]


def ask(handset: Handset, command: str, event: str, /, **fields: object) -> Event:
    """The first such event after the command."""
    since = time.monotonic()
    handset.send(command)
    return handset.wait_for(event, since, **fields)


def status_of(failure: Event) -> str:
    """Such as "404", or "403 121" with the code of a warning."""
    code = failure.get("warning", "").partition(" ")[0]
    return f"{failure['status']} {code}" if code.isdigit() else str(failure["status"])


def outcome(handset: Handset, command: str) -> str:
    """Of a request: "ok", or else its status_of()."""
    finished = ask(handset, command, "request-finished", command=command)
    return "ok" if finished["ok"] else status_of(finished)


def assert_mistake(handset: Handset, command: str, words: str) -> None:
    if words not in ask(handset, command, "error", command=command)["text"]:
        raise handset.failure(f'did not answer "{command}" with "{words}"')


def names(roster: Event) -> str:
    """Such as "unit1 unit2(on-hold)"."""
    return " ".join(sorted(
        entry["address"].removeprefix("sip:").partition("@")[0]
        + ("" if entry["status"] == "connected" else f"({entry['status']})")
        for entry in roster["participants"]))


def see_roster(handset: Handset, wanted: str, event: str = "roster") -> Event:
    """Waits until the latest roster has these names."""
    def find() -> Event | None:
        return next((each for each in handset.events(event)[-1:] if names(each) == wanted), None)

    return handset.wait_until(find, f'the roster "{wanted}"')


def sent(handset: Handset, method: str) -> list[Event]:
    return [event for event in handset.events("sip", direction="sent")
            if event["message"].startswith(method + " ")]


class ProgramTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.tone = self.write_tone("tone.wav", 0.4)

    def write_tone(self, name: str, seconds: float) -> Path:
        sound.write(self.folder / name, 0.3 * np.sin(np.arange(seconds * sound.RATE) * 0.2))
        return self.folder / name

    def write_configuration(self, **changes: Any) -> Path:
        path = self.folder / "server.json"
        path.write_text(json.dumps({
            "domain": "example.org",
            "listen": ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"],
            "media": {"ports": [0, 0]},
            "users": [{"address": address, "name": f"Unit {number}", "password": PASSWORD}
                      for number, address in enumerate(UNITS, 1)],
            "groups": [{"address": "sip:ops@example.org", "name": "Operations", "members": UNITS},
                       {"address": "sip:lounge@example.org", "type": "chat", "members": UNITS}],
        } | changes))
        return path

    def start_server(self, **changes: Any) -> Server:
        server = self.enterContext(Server(BIN, self.write_configuration(**changes)))
        self.listener = server.listeners()[0]
        return server

    def handset_arguments(self, number: int) -> list[str | Path]:
        return ["--server", self.listener, "--microphone", self.tone,
                "--speaker", self.folder / f"heard{number}.wav"]

    def start_handset(self, number: int, *arguments: str, password: str = PASSWORD) -> Handset:
        return self.enterContext(Handset(BIN, f"unit{number}", UNITS[number - 1], password,
                                         [*self.handset_arguments(number), *arguments]))

    def registered(self, number: int, *arguments: str) -> Handset:
        handset = self.start_handset(number, *arguments)
        handset.wait_for("ready")
        return handset

    def assert_fails(self, result: "subprocess.CompletedProcess[str]", *words: str) -> None:
        self.assertIn(result.returncode, (1, 2), result.stderr)
        for word in words:
            self.assertIn(word, result.stderr)
        self.assertNotIn("Traceback", result.stderr)
        self.assertNotIn("Sanitizer", result.stderr)
