"""Getting all of an MP3 file out of libsndfile.

It stops at the length that the Xing header states or, with no such header, at a guess from the
first frame's bit rate. From a pipe with no header it decodes to the end.
"""

import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from audiorestore.audio import chunks as iff
from audiorestore.audio.chunks import Piece

# The Xing header lies in the first frame, after at most this much side information.
_XING_REACH = 64
_HAS_FRAMES_AND_BYTES = 0b11
_STREAM_START = re.compile(rb"ID3|\xff[\xe0-\xff]")
_ID3V1_BYTES = 128


def id3_size(file: BinaryIO) -> int:
    """The bytes taken by ID3v2 tags at the start of a file."""
    size = 0
    while len(header := iff.read_at(file, size, 10)) == 10 and header.startswith(b"ID3"):
        footer = 10 if header[5] & 0x10 else 0
        size += 10 + footer + sum((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(header[6:]))
    return size


def stream_of_unknown_length(file: BinaryIO) -> list[Piece] | None:
    """What to decode through a pipe, or None if the file states its true length."""
    start, end = id3_size(file), iff.file_size(file)
    first_frame = iff.read_at(file, start, _XING_REACH)
    xing = re.search(rb"(?:Xing|Info)...(.)....(....)", first_frame, re.DOTALL)
    if xing is None:
        return [range(start, end)]
    if xing[1][0] & _HAS_FRAMES_AND_BYTES != _HAS_FRAMES_AND_BYTES:
        return None
    stated_end = start + int.from_bytes(xing[2], "big")
    if iff.read_at(file, stated_end, 3) == b"TAG":
        stated_end += _ID3V1_BYTES
    if not _STREAM_START.match(iff.read_at(file, stated_end, 3)):
        return None
    # Several files were joined, and the header speaks only for the first: blank it.
    at = start + xing.start()
    return [range(start, at), bytes(4), range(at + 4, end)]


def piped(path: Path, pieces: list[Piece]) -> int:
    """The reading end of a pipe that delivers the pieces. The caller closes it."""
    reading, writing = os.pipe()

    def feed() -> None:
        with suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe, path.open("rb") as file:
            pipe.writelines(iff.contents(pieces, file))

    threading.Thread(target=feed, daemon=True).start()
    return reading
