"""What libsndfile does not tell about an Ogg file: missing pages, and the channels' order."""

import struct
from typing import BinaryIO

from audiorestore.audio import chunks as iff

_PAGE = struct.Struct("<4sxB12xI4xB")
_LONGEST_HEADER = _PAGE.size + 255
_FIRST_PAGE, _LAST_PAGE = 2, 4
# Where each of WAV's channels lies in Vorbis order (Vorbis I specification, section 4.3.9).
_WAV_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_OPUS_FAMILY_OFFSET, _VORBIS_FAMILY = 18, b"\1"


def fault(file: BinaryIO) -> str | None:
    """What is wrong with the pages: "chained", "holed", "truncated" or None."""
    position, end, expected, is_finished = 0, iff.file_size(file), 0, False
    while len(header := iff.read_at(file, position, _LONGEST_HEADER)) >= _PAGE.size:
        magic, flags, number, segments = _PAGE.unpack_from(header)
        if magic != b"OggS":
            return None if is_finished else "holed"
        if position and flags & _FIRST_PAGE:
            return "chained"
        # A recording of a live stream has the stream's headers, then joins it at any page.
        if number != expected and expected > 2:
            return "holed"
        position += _PAGE.size + segments + sum(header[_PAGE.size :][:segments])
        expected, is_finished = number + 1, bool(flags & _LAST_PAGE)
    return None if is_finished and position <= end else "truncated"


def wav_order(file: BinaryIO, channels: int) -> list[int] | None:
    """The stream's channels in WAV's order, or None if they need no sorting."""
    start = iff.read_at(file, 0, _LONGEST_HEADER)
    _, is_opus, fields = start.partition(b"OpusHead")
    family = fields[_OPUS_FAMILY_OFFSET - len(is_opus) :][:1]
    return None if is_opus and family != _VORBIS_FAMILY else _WAV_ORDER.get(channels)
