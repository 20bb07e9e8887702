"""talkburst's live view and keys, through a pseudo-terminal."""

import codecs
import os
import select
import signal
import socket
import subprocess
import termios
import time

from fixture import BIN, PASSWORD, UNITS, ProgramTest
from programs import PATIENCE

HOME = "\x1b[H"
LEAVE_VIEW = "\x1b[?25h\x1b[?1049l"


class View(ProgramTest):
    def open_view(self, *arguments: str, showing: str = ", registered") -> None:
        self.keyboard, self.terminal = os.openpty()
        self.addCleanup(os.close, self.keyboard)
        self.addCleanup(os.close, self.terminal)
        self.mode = termios.tcgetattr(self.terminal)
        self.output = ""
        self.decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self.process = self.enterContext(subprocess.Popen(
            [BIN / "talkburst", "--user", UNITS[0], "--password", PASSWORD,
             *self.handset_arguments(1), *arguments],
            stdin=self.terminal, stdout=self.terminal, stderr=self.terminal,
            cwd=self.folder, env=os.environ | {"TERM": "xterm"}))
        self.addCleanup(self.process.kill)
        self.see(showing)

    def see(self, words: str) -> None:
        """Waits until the latest frame has the words."""
        deadline = time.monotonic() + PATIENCE
        while words not in (frame := self.output.rpartition(HOME)[2]):
            if not select.select([self.keyboard], [], [], max(0, deadline - time.monotonic()))[0]:
                self.fail(f"{words!r} is not in {frame!r}")
            self.output += self.decoder.decode(os.read(self.keyboard, 65536))

    def type(self, key: str) -> None:
        os.write(self.keyboard, key.encode())

    def check_restored(self, status: int) -> None:
        self.see(LEAVE_VIEW)
        self.assertEqual(self.process.wait(PATIENCE), status)
        self.assertEqual(termios.tcgetattr(self.terminal), self.mode)

    def test_talk_key_queue_hold_and_call_again(self) -> None:
        self.start_server()
        self.tone = self.write_tone("long.wav", 25)
        other = self.registered(2)
        self.open_view("--group", "ops", "--no-talk")
        self.see("Session  Operations (prearranged, AMR)")
        other.wait_for("floor-idle")
        self.see("Floor    free")
        self.type(" ")
        self.see("YOU ARE TALKING")
        other.wait_for("floor-taken", talker=UNITS[0])
        self.type(" ")
        self.see("Floor    free")

        other.send("press")
        self.see("Unit 2 is talking")
        self.type(" ")
        self.see("you are queued in place 1")
        other.send("release")
        self.see("YOU ARE TALKING")
        self.type(" h")
        self.see("), on hold")
        self.type("x")
        self.see("Session  none")
        ended = other.wait_for("session-ended")
        self.type("c")
        other.wait_for("session-started", ended["time"])
        self.type("q")
        self.check_restored(0)

    def test_answer_and_decline(self) -> None:
        self.start_server()
        self.open_view("--manual")
        other = self.registered(2, "--call", "unit1")
        self.see("RINGING: Unit 2")
        self.type("d")
        other.wait_for("session-ended", reason="failed")
        self.see("Session  none")
        other.send("call-again")
        self.see("RINGING")
        self.type("a")
        other.wait_for("session-started")

    def test_a_dispatchers_and_a_moderators_keys(self) -> None:
        self.start_server(groups=[{"address": "sip:ops@example.org", "members": UNITS,
                                   "dispatchers": UNITS[:1], "moderators": UNITS[:1]}])
        self.tone = self.write_tone("long.wav", 25)
        second, third = (self.registered(number, "--no-talk") for number in (2, 3))
        self.open_view("--dispatcher", "--moderator", "--no-talk", "-e", "dispatch ops unit2")
        self.see("sub-group, as dispatcher, as moderator)")
        second.wait_for("floor-idle")
        for key, answer in ("n", "floor-denied"), ("g", "floor-granted"):
            self.see("[r] revoke  nobody")
            second.send("press")
            self.see("[r] revoke  Unit 2")
            self.type(key)
            second.wait_for(answer)
        self.type("r")
        second.wait_for("floor-revoked")
        third.send("call-group ops")
        self.see("Also     [a] answer  [d] decline  RINGING")
        self.type("a")
        self.see("Also     [s] switch")
        self.type("s")
        self.see("Now in session 1")

    def test_roster_and_prompt(self) -> None:
        self.start_server(roster={"interval": 0})
        other = self.registered(2)
        self.open_view()
        self.type("?")
        self.see("end-for-all")
        self.see('"help call".')
        self.type(":alert unit2 quick ëë\x7f")  # Its a, q and c are not keys.
        self.see(" :alert unit2 quick ë_")
        self.type("\r")
        other.wait_for("alerted", message="quick ë")
        self.see("is done")
        self.type(":quit")
        self.see(" :quit_")
        self.type("\x1b")
        self.see("[:] command")
        self.type(":wrong\x15join lounge\r")
        self.see('Here     "Unit 1" <sip:unit1@example.org> (you)')
        other.send("join lounge")
        other.wait_for("session-started")
        other.send("hold")
        self.see('\n          "Unit 2" <sip:unit2@example.org> (on-hold)')
        self.type(":expel unit3\r")
        self.see("403")
        other.send(f"alert unit1 {'ä' * 200} the end")
        self.see('end"')
        frame = self.output.rpartition(HOME)[2]
        self.assertNotRegex(frame, "ä{70}|\ufffd")

    def test_signals_restore_the_terminal(self) -> None:
        self.start_server()
        for number, status in (signal.SIGTERM, 0), (signal.SIGINT, 0), (signal.SIGQUIT, -3):
            with self.subTest(number):
                self.open_view()
                self.assertNotEqual(termios.tcgetattr(self.terminal), self.mode)
                self.process.send_signal(number)
                self.check_restored(status)

    def test_a_peer_cannot_send_escape_codes(self) -> None:
        peer = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(PATIENCE)
        self.listener = f"udp://127.0.0.1:{peer.getsockname()[1]}"
        self.open_view("--trace", "--udp-only", showing=", waiting")
        request, source = peer.recvfrom(65536)
        copied = [line for line in request.decode().splitlines()
                  if line.startswith(("Via:", "From:", "To:", "Call-ID:", "CSeq:"))]
        lines = ["SIP/2.0 503 \x1b[31mRed\x9b5m", *copied, "Content-Length: 0", "", ""]
        peer.sendto("\r\n".join(lines).encode(), source)
        self.see("Red?")
        self.assertNotRegex(self.output, "\x1b\\[31m|\x9b")
