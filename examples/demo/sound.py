"""Sound files in and out, as mono samples at one rate."""

import ctypes
import ctypes.util
import os
import wave
from pathlib import Path

import numpy as np
import numpy.typing as npt

import wav_check
from failure import Failure

RATE = 16000
Samples = npt.NDArray[np.float64]


class _Info(ctypes.Structure):
    """SF_INFO of libsndfile."""

    _fields_ = [("frames", ctypes.c_int64)] + [
        (name, ctypes.c_int) for name in ("rate", "channels", "format", "sections", "seekable")
    ]


def _libsndfile() -> ctypes.CDLL:
    """The library that the handset uses too. Python's own reader takes only integer PCM."""
    library = ctypes.CDLL(ctypes.util.find_library("sndfile") or "libsndfile.so.1")
    library.sf_open.restype = ctypes.c_void_p
    library.sf_open.argtypes = [ctypes.c_char_p, ctypes.c_int, ctypes.POINTER(_Info)]
    library.sf_readf_double.restype = ctypes.c_int64
    library.sf_readf_double.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64]
    library.sf_strerror.restype = ctypes.c_char_p
    library.sf_strerror.argtypes = [ctypes.c_void_p]
    library.sf_close.argtypes = [ctypes.c_void_p]
    return library


def resample(samples: Samples, rate: int) -> Samples:
    """From `rate` to RATE, by cutting or extending the spectrum."""
    if rate == RATE or samples.size == 0:
        return samples
    seconds = samples.size // rate + 1  # Whole seconds keep the transforms fast.
    spectrum = np.fft.rfft(samples, seconds * rate)
    resampled: Samples = np.fft.irfft(spectrum, seconds * RATE) * (RATE / rate)
    return resampled[: samples.size * RATE // rate]


def read(path: Path, max_seconds: int = 120) -> tuple[Samples, float]:
    """The start of a file of any rate, channel count and format, and the whole file's seconds."""
    if not path.is_file():
        raise Failure(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    if path.stat().st_size == 0:
        raise Failure(f"{path}: the file is empty")
    if damage := wav_check.damage(path):
        raise Failure(f"{path}: {damage}")
    library = _libsndfile()
    info = _Info()
    read_mode = 0x10
    file = library.sf_open(os.fsencode(path.absolute()), read_mode, ctypes.byref(info))
    if not file:
        why = library.sf_strerror(None).decode(errors="replace")
        raise Failure(f"{path}: cannot be read as audio: {why}")
    blocks = [np.zeros(0)]
    try:
        if not 1000 <= info.rate <= 768000:
            raise Failure(f"{path}: a sample rate of {info.rate} Hz cannot be speech")
        for _ in range(max_seconds * 10):
            block = np.zeros((info.rate // 10, info.channels))
            count = library.sf_readf_double(file, block.ctypes.data, len(block))
            if count <= 0:
                break
            blocks.append(np.nan_to_num(block[:count], posinf=0, neginf=0).mean(axis=1))
    finally:
        library.sf_close(file)
    samples = np.concatenate(blocks)
    if samples.size:
        samples -= samples.mean()
    return resample(samples, info.rate), info.frames / info.rate


def write(path: Path, samples: Samples) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes((np.clip(samples, -1, 1) * 32767).astype(np.int16).tobytes())
