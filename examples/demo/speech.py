"""What the three handsets say."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import sound
from failure import Failure
from sound import RATE, Samples

SENTENCES = [
    ("en-us", "Unit one to all units. The bridge on the north road is closed."),
    ("en-us+f3", "Unit two, copy that. We will go round by the harbour."),
    ("en-gb", "Three here. Standing by at the depot with fuel and water."),
]
SHORTEST_TURN = 2  # Seconds. Time enough for another handset to press meanwhile.
LONGEST_TURN = 10
BLOCK = RATE // 50
SILENCE = 10 ** (-70 / 20)


def synthesize(voice: str, sentence: str) -> Samples:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sentence.wav")
        try:
            subprocess.run(["espeak-ng", "-v", voice, "-w", str(path), sentence],
                           check=True, timeout=60, capture_output=True)
        except (OSError, subprocess.SubprocessError) as error:
            raise Failure(f"espeak-ng did not run ({error}); install it, or name a WAV file")
        return _as_turn(_without_long_silences(sound.read(path)[0]))


def synthetic_turns() -> tuple[list[Samples], str]:
    """Three turns, and a line that says what they are."""
    return [synthesize(*line) for line in SENTENCES], "three sentences from espeak-ng"


def recorded_turns(path: Path) -> tuple[list[Samples], str]:
    """Three turns from a recording, and a line that says how it was used."""
    whole, seconds = sound.read(path)
    if whole.size == 0:
        raise Failure(f"{path}: the file is empty: it holds no samples")
    speech = _without_long_silences(whole)
    if speech.size == 0:
        raise Failure(f"{path}: the {whole.size / RATE:.1f} s that were read are silent")
    if speech.size < RATE // 5:
        raise Failure(f"{path}: too short: {speech.size / RATE:.2f} s of sound; 0.2 s is needed")
    note = f"{path}, {seconds:.1f} s"
    if speech.size < whole.size:
        note += ", with long silences shortened"
    if speech.size <= LONGEST_TURN * RATE:
        return [_as_turn(speech)] * 3, note + "; each handset says all of it"
    if speech.size > 3 * LONGEST_TURN * RATE or seconds > whole.size / RATE + 1:
        speech = speech[: 3 * LONGEST_TURN * RATE]
        note += f", cut to {speech.size / RATE:.0f} s"
    turns = [_as_turn(part) for part in np.array_split(speech, 3)]
    return turns, note + "; shared out among the handsets"


def _without_long_silences(samples: Samples) -> Samples:
    """Drops what is more than half a second away from any sound."""
    blocks = np.pad(samples, (0, BLOCK - samples.size % BLOCK)).reshape(-1, BLOCK)
    levels = blocks.std(axis=1)
    audible = levels > max(SILENCE, levels.max() / 100)
    reach = RATE // 2 // BLOCK
    near = np.convolve(audible, np.ones(2 * reach + 1))[reach:-reach] > 0
    kept: Samples = samples[np.repeat(near, BLOCK)[: samples.size]]
    return kept


def _as_turn(samples: Samples) -> Samples:
    """At a level that suits the codec, and not too short."""
    level: Samples = samples * (0.7 / np.abs(samples).max())
    return np.pad(level, (0, max(0, SHORTEST_TURN * RATE - level.size)))
