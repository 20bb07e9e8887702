"""libsndfile reads what it can of a damaged WAV file, and does not say that it is only a part.
The handset's wav_check.cpp has the same rules, and one test holds both to them."""

import re
from pathlib import Path
from typing import BinaryIO

# A program that writes to a pipe cannot know the length, and puts one at least this large.
UNKNOWN_LENGTH = 0x7F000000
LENGTH_SLACK = 64  # Some count the header as sound.


def damage(path: Path) -> str | None:
    """What is wrong with a WAV file's lengths. None for a sound one, or another kind of file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(12)
        if start.startswith((b"\xef\xbb\xbfRIFF", b"\xff\xfeR\0I\0", b"\xfe\xff\0R\0I")):
            return "it was saved as text, which has ruined it"
        if not (start.startswith(b"RIFF") and start.endswith(b"WAVE")):
            return None
        while len(header := file.read(8)) == 8 and not header.startswith(b"data"):
            file.seek(file.tell() + (_length(header) + 1) // 2 * 2)
        if len(header) < 8:
            return None
        stated, offset = _length(header), file.tell()
        present = size - offset
        lengths = f"its header says {stated} bytes of sound, and it has {present}"
        if present + LENGTH_SLACK < stated < UNKNOWN_LENGTH:
            return f"it is cut short: {lengths}"
        # libsndfile knows its own unfinished files by this pair of lengths.
        is_repaired = stated == 0 and _length(start) == 8
        if stated >= present or is_repaired or any(
                _is_trailer(file, offset + stated + pad, size) for pad in {0, stated % 2}):
            return None
        return f"{lengths}; the recording was not closed, or the file was copied as text"


def _length(header: bytes) -> int:
    return int.from_bytes(header[4:8], "little")


def _is_trailer(file: BinaryIO, offset: int, size: int) -> bool:
    """Whether what is left from `offset` is more chunks, a tag or padding."""
    file.seek(offset)
    header = file.read(8)
    if len(header) < 8 or header.startswith((b"ID3", b"TAG")):
        return True
    if re.match(rb"[ -~]{4}", header):
        return _length(header) <= size - offset
    return not any(header) and not any(any(block) for block in iter(lambda: file.read(65536), b""))
