"""The cue points and regions of a WAV file."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from audiorestore.audio import Source, wav
from audiorestore.audio import chunks as iff
from audiorestore.audio.chunks import Chunk, Layout
from audiorestore.errors import AudioRestoreError
from audiorestore.masks.fitting import check_count, fitted_mask
from audiorestore.masks.spans import Mask

_RECORD_BYTES = 24


def _records(
    file: BinaryIO, layout: Layout, name: bytes, count_at: int, first_at: int
) -> Iterator[tuple[int, ...]]:
    """The six-word records of the 'cue ' or 'smpl' chunks."""
    for chunk in layout.chunks:
        if chunk.name == name and chunk.size >= first_at:
            count = iff.unpack_chunk(file, chunk, f"{layout.order}{count_at}xI")[0]
            if first_at + count * _RECORD_BYTES > chunk.size:
                raise iff.damaged(f"its '{name.decode().strip()}' chunk is too short")
            check_count(count)
            body = iff.read_at(file, chunk.start + first_at, count * _RECORD_BYTES)
            yield from struct.iter_unpack(f"{layout.order}6I", body)


def _labelled_texts(file: BinaryIO, layout: Layout) -> Iterator[Chunk]:
    for chunk in layout.chunks:
        if chunk.name.upper() == b"LIST" and iff.read_at(file, chunk.start, 4) == b"adtl":
            entries = iff.walk(file, chunk.start + 4, chunk.end, layout.order)
            yield from (entry for entry in entries if entry.name == b"ltxt")


def read_cues(file: BinaryIO, source: Source, is_source: bool) -> Mask:
    """Regions become spans and other cues points. `is_source` says the file is the recording."""
    layout = wav.read_layout(file)
    if layout.rate != source.rate:
        raise AudioRestoreError(
            f"its cues count samples at {layout.rate} Hz but the audio has {source.rate} Hz; "
            "export them as labels in seconds"
        )
    # Writers fill in the sample offset, the play position or both.
    cues = [(cue[0], cue[5] or cue[1]) for cue in _records(file, layout, b"cue ", 0, 4)]
    if not cues and not is_source:
        raise AudioRestoreError(
            "this WAV file has no cue points; mark the damage and save it again"
        )
    lengths = dict(
        iff.unpack_chunk(file, entry, f"{layout.order}II")
        for entry in _labelled_texts(file, layout)
    )
    # REAPER stores a region as a cue and a sampler loop that starts on it.
    loop_ends = {loop[2]: loop[3] for loop in _records(file, layout, b"smpl", 28, 36)}
    starts = [start for _, start in cues]
    ends = [
        start + lengths[name] if lengths.get(name) else loop_ends.get(start, start)
        for name, start in cues
    ]
    notes = [] if cues else ["the file has no cue points, so nothing is marked"]
    return fitted_mask(source, starts, ends, place=lambda at: f"cue {cues[at][0]}", notes=notes)
