"""WAV files as recorders and editors write them, through the handset's reader and the demo's."""

import struct

import numpy as np

import demo
import sound
from failure import Failure
from fixture import ProgramTest, ask, assert_mistake
from sound import RATE, Samples

SECONDS, HERTZ, PEAK = 0.2, 600, 0.5
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE


def chunk(name: bytes, content: bytes, length: int | None = None) -> bytes:
    stated = len(content) if length is None else length
    return name + struct.pack("<I", stated) + content + bytes(len(content) % 2)


def wav(bits: int = 16, *, kind: int = PCM, rate: int = 16000, channels: int = 1,
        extensible: bool = False, scale: float = 1, before: bytes = b"", after: bytes = b"",
        length: int | None = None, riff_length: int | None = None) -> bytes:
    """The same tone, whatever the arguments."""
    times = np.arange(round(SECONDS * rate)) / rate
    tone = np.repeat(PEAK * scale * np.sin(2 * np.pi * HERTZ * times), channels)
    if kind == FLOAT:
        data = tone.astype(f"<f{bits // 8}").tobytes()
    elif bits == 8:
        data = np.round(128 + tone * 128).astype(np.uint8).tobytes()
    else:
        data = (tone * 2**31).astype("<i4").view(np.uint8).reshape(-1, 4)[:, -bits // 8:].tobytes()
    frame = channels * bits // 8
    form = struct.pack("<HHIIHH", EXTENSIBLE if extensible else kind, channels, rate,
                       rate * frame, frame, bits)
    if extensible:
        form += struct.pack("<HHIH", 22, bits, 0, kind)
        form += bytes.fromhex("000000001000800000aa00389b71")
    content = b"WAVE" + before + chunk(b"fmt ", form) + chunk(b"data", data, length) + after
    return chunk(b"RIFF", content, riff_length)


NOTES = chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"a recorder\0"))
SOUND = {
    "plain": wav(),
    "8 bits, of odd length": wav(8, rate=11025, after=NOTES),
    "24 bits in stereo": wav(24, rate=48000, channels=2),
    "32 bits": wav(32, rate=96000),
    "float": wav(32, kind=FLOAT, rate=44100),
    "double": wav(64, kind=FLOAT, rate=8000),
    "extensible": wav(24, channels=6, extensible=True),
    "extensible float": wav(32, kind=FLOAT, rate=22050, channels=2, extensible=True),
    "extra chunks": wav(before=chunk(b"JUNK", bytes(27)) + NOTES, after=chunk(b"id3 ", b"x" * 99)),
    "a tag at the end": wav() + b"TAG" + b"Title".ljust(125, b"\0"),
    "padded": wav() + bytes(500),
    "streamed, all ones": wav(length=0xFFFFFFFF, riff_length=0xFFFFFFFF),
    "streamed, 2 GB": wav(length=0x7FFFF000, riff_length=0x7FFFF024),
    "left open by libsndfile": wav(length=0, riff_length=8),
    "the header counted as sound": wav(length=6444),
}
DAMAGED = {
    "cut": (wav()[:3000], "cut short: its header says 6400 bytes of sound, and it has 2956"),
    "stale": (wav(length=2000, riff_length=2036), "says 2000 bytes of sound, and it has 6400"),
    "zero": (wav(length=0, riff_length=36), "the recording was not closed"),
    "crlf": (wav(24, rate=44101).replace(b"\n", b"\r\n"), "copied as text"),
    "mark": (b"\xef\xbb\xbf" + wav(), "saved as text"),
    "utf16": (wav().decode("latin-1").encode("utf-16"), "saved as text"),
}


class SoundFiles(ProgramTest):
    def assert_is_the_tone(self, samples: Samples, peak: float = PEAK) -> None:
        self.assertAlmostEqual(samples.size / RATE, SECONDS, delta=0.045)
        middle = samples[RATE // 20: RATE * 3 // 20]
        power = np.abs(np.fft.rfft(middle)) ** 2
        self.assertGreater(power[HERTZ // 10] / power.sum(), 0.98)
        self.assertAlmostEqual(middle.std() * np.sqrt(2), peak, delta=0.05)

    def test_the_demo_reads_the_tone_or_names_the_damage(self) -> None:
        for name, content in SOUND.items():
            with self.subTest(name):
                self.tone.write_bytes(content)
                self.assert_is_the_tone(sound.read(self.tone)[0])
        for name, (content, words) in DAMAGED.items():
            with self.subTest(name), self.assertRaisesRegex(Failure, words):
                self.tone.write_bytes(content)
                sound.read(self.tone)

    def test_the_handset_says_the_tone_or_names_the_damage(self) -> None:
        self.start_server()
        listener, talker = (self.registered(number, "--chat", "lounge", "--codec", "PCMU")
                            for number in (2, 1))
        for handset in listener, talker:
            handset.wait_for("floor-idle")
        path = self.folder / "said.wav"
        for name, (content, words) in DAMAGED.items():
            with self.subTest(name):
                path.write_bytes(content)
                assert_mistake(talker, f"press {path}", words)

        loud = {"float at the scale of 16 bits": wav(32, kind=FLOAT, scale=32768)}
        for name, content in (SOUND | loud).items():
            path.write_bytes(content)
            burst = listener.wait_for("heard", ask(talker, f"press {path}", "pressed")["time"])
            with self.subTest(name):
                heard = demo.speech_of(burst, sound.read(self.folder / "heard2.wav")[0])
                self.assert_is_the_tone(heard, 1 if name in loud else PEAK)
