"""The demo, and whether its check can fail."""

import contextlib
import io
import signal
import subprocess
import sys
import unittest
import wave
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import demo
import encryption
import likeness
import sound
import speech
from failure import Failure
from fixture import BIN, EXAMPLES, ProgramTest, run
from sound import RATE, Samples


class Whole(ProgramTest):
    def demo(self, out: str, *arguments: str | Path) -> "subprocess.CompletedProcess[str]":
        return run(sys.executable, "-B", EXAMPLES / "demo/demo.py", "--bin", BIN,
                   "--out", self.folder / out, *arguments)

    def test_three_at_once_with_espeak_a_stereo_recording_and_encryption(self) -> None:
        said = speech.synthesize("en-us", "Is anybody on the east gate this evening?")
        left = np.interp(np.arange(0, said.size, RATE / 44100), np.arange(said.size), said)
        recording = self.folder / "my recording.wav"
        with wave.open(str(recording), "wb") as file:
            file.setparams((2, 2, 44100, 0, "NONE", ""))
            file.writeframes((np.outer(left, [30000, 9000])).astype(np.int16).tobytes())

        with ThreadPoolExecutor() as pool:
            runs = (pool.submit(self.demo, "a"), pool.submit(self.demo, "b", recording),
                    pool.submit(self.demo, "c", "--secure"))
        plain, recorded, secure = (future.result() for future in runs)
        for result in plain, recorded, secure:
            self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
            for words in " REGISTER ", " INVITE ", " Queue Status", " Granted", "Press to grant":
                self.assertIn(words, result.stdout)
            self.assertIn(" Connect", result.stdout)
            self.assertEqual(result.stdout.count("  0 SIP messages"), 2)
            self.assertEqual(result.stdout.count("  ok\n"), 8)
        self.assertIn(" Queue Status 1", plain.stdout)
        self.assertNotIn("TLS", plain.stdout)
        self.assertRegex(secure.stdout, r"listens on tls://.*\nIt speaks TLSv1\.[23]")
        self.assertEqual(secure.stdout.count(" floor messages were unreadable\n"), 6)
        self.assertEqual({path.suffix for path in (self.folder / "c").iterdir()}, {".wav"})
        heard, _ = sound.read(self.folder / "b/unit2-heard.wav")
        self.assertTrue(likeness.compare(said, heard[: said.size]).same)

    def test_the_check_of_encryption_fails_a_plain_call(self) -> None:
        self.start_server()
        handset = self.registered(1, "--chat", "lounge")
        handset.wait_for("floor-idle")
        with contextlib.redirect_stdout(io.StringIO()) as shown, self.assertRaises(Failure):
            encryption.check([handset])
        self.assertEqual(shown.getvalue().count(" 0 of "), 4, shown.getvalue())

    def test_a_stalled_talker_loses_no_speech(self) -> None:
        said = speech.synthesize(*speech.SENTENCES[0])
        sound.write(self.tone, said)
        self.start_server()
        listener, talker = self.registered(2), self.registered(1, "--group", "ops", "--no-talk")
        for handset in listener, talker:
            handset.wait_for("floor-idle")
        talker.send("press")
        talker.wait_for("floor-granted", talker.wait_for("pressed")["time"])
        for number in [signal.SIGCONT, signal.SIGSTOP] * 2:
            talker.process.send_signal(number)
            with self.assertRaises(Failure):  # The burst goes on meanwhile.
                listener.wait_for("heard", patience=0.5)
        talker.process.send_signal(signal.SIGCONT)
        burst = listener.wait_for("heard")
        listener.stop()
        heard, _ = sound.read(self.folder / "heard2.wav")
        self.assertTrue(likeness.compare(said, demo.speech_of(burst, heard)).same, burst)

    def test_bad_recordings(self) -> None:
        (self.folder / "empty.wav").touch()
        (self.folder / "text.wav").write_text("This is not sound at all, whatever its name says.")
        sound.write(self.folder / "header.wav", np.zeros(0))
        sound.write(self.folder / "quiet.wav", np.zeros(RATE))
        self.write_tone("click.wav", 0.05)
        for name, words in (("gone.wav", "no such file"), ("empty.wav", "is empty"),
                            ("text.wav", "cannot be read as audio"), ("header.wav", "no samples"),
                            ("quiet.wav", "silent"), ("click.wav", "too short")):
            with self.subTest(name):
                self.assert_fails(self.demo("out", self.folder / name), name, words)

    def test_missing_programs(self) -> None:
        self.assert_fails(self.demo("out", "--bin", self.folder, self.tone), "talkburstd", "built")

    def test_a_long_recording_is_cut_and_shared_out(self) -> None:
        turns, note = speech.recorded_turns(self.write_tone("long.wav", 45))
        self.assertEqual([turn.size for turn in turns], [10 * RATE] * 3)
        self.assertIn("cut to 30 s", note)


class Check(unittest.TestCase):
    said: Samples
    other: Samples

    @classmethod
    def setUpClass(cls) -> None:
        cls.said = speech.synthesize("en-us", "The bridge on the north road is closed.")
        other = speech.synthesize("en-us", "The ferry at the south quay has sailed today.")
        cls.other = np.resize(other, cls.said.size)

    def test_passes_the_same_speech_late_and_noisy(self) -> None:
        noise = np.random.default_rng(1).normal(0, 0.002, self.said.size + 500)
        self.assertTrue(likeness.compare(self.said, np.pad(self.said, (500, 0)) + noise).same)

    def test_fails_wrong_speech(self) -> None:
        half = self.said.size // 2
        for name, heard in {
            "another sentence in the same voice": self.other,
            "silence": np.zeros(self.said.size),
            "nothing": np.zeros(0),
            "noise": np.random.default_rng(1).normal(0, 0.1, self.said.size),
            "backwards": self.said[::-1],
            "the last tenth cut off": self.said[: self.said.size * 9 // 10],
            "silent from half way": np.pad(self.said[:half], (0, self.said.size - half)),
            "barely audible": self.said / 1000,
        }.items():
            with self.subTest(name):
                self.assertFalse(likeness.compare(self.said, heard).same)

    def test_needs_the_right_talkers_with_the_right_words(self) -> None:
        def verdict(heard: Samples, *talkers: str, paused: bool = False) -> bool:
            bursts = [{"talker": talker, "start": 0, "seconds": heard.size / RATE, "codec": "AMR",
                       "pauses": [(1, 1.5)] if paused else []} for talker in talkers]
            with contextlib.redirect_stdout(io.StringIO()):
                return demo.check_hearing("me", bursts, heard, {"me": self.said, "you": self.said})

        self.assertTrue(verdict(self.said, "you"))
        self.assertFalse(verdict(self.other, "you"))
        self.assertFalse(verdict(self.said, "me", "you"))
        self.assertFalse(verdict(self.said))
        self.assertFalse(verdict(self.said, "you", paused=True))  # Half a second was lost.
