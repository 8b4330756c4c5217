"""A FLAC file's metadata: carrying its tags and pictures over to a re-encoded copy."""

import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from audiorestore.audio import chunks as iff
from audiorestore.audio.chunks import Piece
from audiorestore.audio.mp3 import id3_size

_STREAMINFO, _SEEKTABLE, _LAST = 0, 3, 0x80
_MOVE_BYTES = 1 << 20
_STREAM_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")


class _Block(NamedTuple):
    kind: int
    body: range


def _metadata(file: BinaryIO) -> list[_Block]:
    position = id3_size(file) + len(b"fLaC")
    blocks: list[_Block] = []
    while len(blocks) < iff.MOST_CHUNKS and len(header := iff.read_at(file, position, 4)) == 4:
        size = int.from_bytes(header[1:], "big")
        blocks.append(_Block(header[0] & ~_LAST, range(position + 4, position + 4 + size)))
        position += 4 + size
        if header[0] & _LAST:
            break
    return blocks


def has_second_stream(file: BinaryIO) -> bool:
    """Whether another FLAC file was joined on, of which libsndfile would say nothing."""
    blocks = _metadata(file)
    positions = range(blocks[-1].body.stop if blocks else 0, iff.file_size(file), _MOVE_BYTES)
    return any(_STREAM_START.search(iff.read_at(file, at, _MOVE_BYTES + 8)) for at in positions)


def _move_to_end(file: BinaryIO, start: int, shift: int) -> None:
    """Move everything from `start` on by `shift` bytes, in place."""
    end = iff.file_size(file)
    positions = range(start, end, _MOVE_BYTES)
    for at in reversed(positions) if shift > 0 else positions:
        data = iff.read_at(file, at, min(_MOVE_BYTES, end - at))
        file.seek(at + shift)
        file.write(data)
    file.truncate(end + shift)


def copy_metadata(source: BinaryIO, path: Path) -> None:
    """Give the FLAC file at `path` the source's metadata, except what describes the old bytes."""
    kept = [block for block in _metadata(source) if block.kind not in (_STREAMINFO, _SEEKTABLE)]
    if not kept:
        return
    with path.open("r+b") as file:
        own = _metadata(file)
        stream_info = iff.read_at(file, 0, own[0].body.stop)
        head: list[Piece] = [range(id3_size(source)), b"fLaC\0" + stream_info[5:]]
        for block in kept:
            kind = block.kind | (_LAST if block is kept[-1] else 0)
            head += [bytes([kind]) + len(block.body).to_bytes(3, "big"), block.body]
        audio_start = own[-1].body.stop
        _move_to_end(file, audio_start, sum(map(len, head)) - audio_start)
        file.seek(0)
        file.writelines(iff.contents(head, source))
