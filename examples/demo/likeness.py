"""Whether what was heard is what was said.

A speech codec keeps the spectral envelope and not the waveform, so this compares envelopes: the
level in each of 16 telephone bands, every 10 ms.
"""

from dataclasses import dataclass

import numpy as np

from sound import RATE, Samples

THRESHOLD = 0.85
LENGTH_TOLERANCE = 0.1  # Seconds.
WINDOW = 512
STEP = RATE // 100
MAX_SHIFT = 10  # Steps.
DYNAMIC_RANGE = 40  # Decibels. What is quieter is mostly the codec's noise.
BAND_EDGES = np.geomspace(200 + 700, 3400 + 700, 17) - 700  # Even on the mel scale.


@dataclass(frozen=True)
class Likeness:
    correlation: float
    extra_seconds: float  # Negative when less was heard than said.

    @property
    def same(self) -> bool:
        return self.correlation >= THRESHOLD and abs(self.extra_seconds) <= LENGTH_TOLERANCE


def compare(said: Samples, heard: Samples) -> Likeness:
    """The correlation is that of the best alignment."""
    margin = MAX_SHIFT * STEP
    wanted = _band_powers(np.pad(said, margin))
    shortfall = max(0, said.size - heard.size)
    got = _band_powers(np.pad(heard, (2 * margin, 2 * margin + shortfall)))
    # One floor for both, so that a whisper of the right words does not pass.
    floor = max(wanted.max(), 1e-12) * 10 ** (-DYNAMIC_RANGE / 10)
    wanted, got = 10 * np.log10(wanted + floor), 10 * np.log10(got + floor)
    best = max(_correlation(wanted, got[shift: shift + len(wanted)])
               for shift in range(2 * MAX_SHIFT + 1))
    return Likeness(best, (heard.size - said.size) / RATE)


def _band_powers(samples: Samples) -> Samples:
    frames = np.lib.stride_tricks.sliding_window_view(samples, WINDOW)[::STEP]
    power = np.abs(np.fft.rfft(frames * np.hanning(WINDOW))) ** 2
    edges = np.round(BAND_EDGES * WINDOW / RATE).astype(int)
    bands: Samples = np.add.reduceat(power, edges, axis=1)[:, :-1]
    return bands


def _correlation(left: Samples, right: Samples) -> float:
    """Without each band's mean, which any two sentences in one voice share."""
    left, right = left - left.mean(axis=0), right - right.mean(axis=0)
    scale = float(np.sqrt((left * left).sum() * (right * right).sum()))
    return float((left * right).sum()) / scale if scale > 1e-6 else 0.0
