"""talkburst, driven by flags and line commands; and the short examples."""

import os
import socket
from unittest import mock

import numpy as np

import sound
from failure import Failure
from fixture import BIN, PASSWORD, UNITS, ProgramTest, run
from programs import Handset, Program

HANDSET = BIN / "talkburst"


def has_ipv6_loopback() -> bool:
    try:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


class Calls(ProgramTest):
    def check_one_to_one(self, listener: str, codec: str) -> None:
        server = self.start_server(listen=[listener])
        callee = self.registered(2)
        caller = self.registered(1, "--call", UNITS[1], "--codec", codec, "--no-talk")
        callee.wait_for("session-started", type="1-1", codec=codec)
        caller.wait_for("floor-idle")
        caller.send("press")
        callee.wait_for("heard", talker=UNITS[0], frames=caller.wait_for("spoke")["frames"])
        caller.send("quit")
        callee.wait_for("session-ended", reason="released")
        self.assertEqual(caller.finish(), 0)
        callee.stop()
        server.stop()
        heard, _ = sound.read(self.folder / "heard2.wav")
        pitch = np.abs(np.fft.rfft(heard)).argmax() * 2 * np.pi / heard.size
        self.assertAlmostEqual(float(pitch), 0.2, delta=0.005)

    def test_over_tcp(self) -> None:
        self.check_one_to_one("tcp://127.0.0.1:0", "opus")

    def test_over_ipv6(self) -> None:
        if not has_ipv6_loopback():
            self.skipTest("this machine has no ::1")
        self.check_one_to_one("udp://[::1]:0", "AMR-WB")

    def test_adhoc_with_manual_answers(self) -> None:
        self.start_server()
        second, third = self.registered(2, "--manual"), self.registered(3, "--manual")
        caller = self.start_handset(1)
        caller.send("call unit2 unit3@example.org")  # Before it has registered.
        for callee, answer in (third, "decline"), (second, "accept"):
            callee.wait_for("invited", automatic=False)
            callee.send(answer)
        second.wait_for("session-started", type="adhoc")
        second.wait_for("heard", talker=UNITS[0])
        third.wait_for("session-ended", reason="left")
        self.assertEqual(third.events("heard"), [])

    def test_chat_with_release_hold_and_preemption(self) -> None:
        self.start_server(users=[{"address": address, "password": PASSWORD,
                                  "priority": "pre_emptive"} for address in UNITS])
        talker = self.registered(1, "--chat", "lounge")
        talker.wait_for("session-started", type="chat")
        chief = self.registered(2, "--priority", "pre_emptive")
        chief.send("join lounge")
        chief.wait_for("session-started")
        long_file = self.write_tone("a long file.wav", 25)
        talker.send(f"press {long_file}")
        chief.wait_for("floor-taken", talker=UNITS[0])
        chief.send(f"press {long_file}")
        talker.wait_for("floor-revoked", reason="pre-empted")
        granted = chief.wait_for("floor-granted")
        chief.send("release")
        talker.wait_for("floor-idle", granted["time"])
        for handset in talker, chief:
            self.assertLess(handset.wait_for("spoke")["seconds"], 20)
        for command, on_hold in ("hold", True), ("resume", False):
            talker.send(command)
            self.assertNotIn("error", talker.wait_for("hold", on_hold=on_hold))
        talker.send("leave\ncall-again")
        talker.wait_for("session-started", talker.wait_for("session-ended")["time"], type="chat")

    def test_through_portaudio(self) -> None:
        # ALSA's null device stands in for a card. It has no clock, so the pace is not checked.
        devices = self.folder / "alsa.conf"
        devices.write_text("pcm.default { type null }")
        self.start_server()
        other = self.registered(2)
        with mock.patch.dict(os.environ, ALSA_CONFIG_PATH=str(devices)):
            live = self.enterContext(Handset(BIN, "live", UNITS[0], PASSWORD,
                                             ["--server", self.listener, "--call", "unit2"]))
        live.wait_for("floor-idle")
        other.wait_for("floor-idle")
        self.assertEqual(live.events("spoke"), [])
        other.send("press")
        live.wait_for("floor-taken", talker=UNITS[1])
        live.send("press")
        live.wait_for("floor-granted", live.wait_for("pressed")["time"])
        with self.assertRaises(Failure):  # A live burst has no end of its own.
            live.wait_for("spoke", patience=1)
        live.send("release")
        self.assertGreater(live.wait_for("spoke")["frames"], 0)
        other.wait_for("heard", talker=UNITS[0])
        live.stop()


class Refusals(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        self.start_server()

    def test_wrong_password(self) -> None:
        handset = self.start_handset(1, password="not this one")
        self.assertEqual(handset.finish(), 1)
        self.assertIn("cannot register", handset.errors[0])
        self.assertNotIn("not this one", "".join(handset.lines + handset.errors))

    def test_failed_call_with_once(self) -> None:
        handset = self.start_handset(1, "--group", "nobody", "--once")
        self.assertEqual(handset.finish(), 1)
        handset.wait_for("session-ended", reason="failed", status=404)

    def test_bad_commands_are_reported_and_survived(self) -> None:
        handset = self.registered(1)
        for command, words in (("dance", "unknown command"), ("press", "no session"),
                               ("call", "too few arguments; expected call [OPTION...] USER..."),
                               ("join a b", "too many arguments; expected join [OPTION...] GROUP"),
                               ("leave now", "no argument"), ("call-again", "no call yet")):
            handset.send(command)
            self.assertIn(words, handset.wait_for("error", command=command)["text"])
        handset.stop()

    def test_bad_flags(self) -> None:
        base: list[str] = ["--user", UNITS[0], "--server", self.listener]
        for flags, words in ((["--codec", "GSM"], "AMR-WB"),
                             (["--priority", "top"], "pre_emptive"),
                             (["--roster", "some"], "limited"),
                             (["--modes", "0,9"], "0 to 8"),
                             (["--subject", "Gate"], "needs --call"),
                             (["--crisis"], "needs --call"),
                             (["--as-dispatcher"], "requires --rejoin"),
                             (["--dispatch", "a", "--group", "b"], "excludes"),
                             (["--restart"], "requires --rejoin"),
                             (["--call", "to:cc:a"], "only one of"),
                             (["--call", "a", "--attach", str(self.folder)], "not a file"),
                             (["--save-attachments", str(self.tone)], "is actually a file"),
                             (["--group", "a", "--chat", "b"], "excludes"),
                             (["--media-ports", "5001", "5003"], "even port"),
                             (["--group", "o\u200bps"], "zero-width space"),
                             (["--check-interval", "-1"], "not in range"),
                             (["--microphone", __file__], "cannot read"),
                             (["--microphone", str(self.tone), "--speaker", str(self.tone)],
                              "overwrite"),
                             (["--microphone", str(self.tone), "--speaker", str(self.folder)],
                              "cannot write")):
            with self.subTest(flags):
                self.assert_fails(run(HANDSET, *base, *flags), words)

    def test_no_sound_device(self) -> None:
        no_devices = self.folder / "alsa.conf"
        no_devices.write_text("pcm.default { type hw card 31 }")
        result = run(HANDSET, "--user", UNITS[0], "--server", self.listener,
                     ALSA_CONFIG_PATH=str(no_devices))
        self.assert_fails(result, "no sound device", "--microphone", "--speaker")
        self.assertEqual(len(result.stderr.splitlines()), 1)


class Examples(ProgramTest):
    def test_handset_talks_and_hears(self) -> None:
        self.start_server()
        other = self.registered(2)
        example = self.enterContext(Program("example", [
            BIN / "example_handset", "udp://127.0.0.1:0", self.listener, UNITS[0], PASSWORD,
            "sip:ops@example.org"]))
        example.process.stdin.write("  ~~  ~~" * 2000)  # A second of buzz, as raw samples.
        example.process.stdin.close()
        other.wait_for("heard", talker=UNITS[0])
        other.send("press")
        other.wait_for("spoke")
        other.send("leave")
        self.assertEqual(example.finish(), 0)
        self.assertGreater(len("".join(example.lines)), 1000)

    def test_embedded_server_serves_its_own_directory(self) -> None:
        server = self.enterContext(
            Program("example", [BIN / "example_embedded_server", "udp://127.0.0.1:0"]))
        self.listener = server.wait_for_line("ready").split()[-1]
        first, second = (self.start_handset(number, "--chat", "lounge", password="change-me")
                         for number in (1, 2))
        for handset in first, second:
            handset.wait_for("session-started")
        first.send("press")
        second.wait_for("heard", talker=UNITS[0])
        server.wait_for_line("sip:unit1@example.org talks")
