"""Sources that libsndfile decodes: FLAC, MP3, Ogg, ADPCM and the rarer containers."""

import os
import re
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
from soundfile import SoundFileError

from audiorestore.audio import chunks as iff
from audiorestore.audio import flac, mp3, ogg, wav
from audiorestore.audio.chunks import Layout, Piece
from audiorestore.audio.encoding import WIDTHS, Encoding
from audiorestore.audio.sndfile import SoundFile, descriptor, ends_at, silenced
from audiorestore.audio.source import RawSamples, Source, check_limits, using_temporary_space
from audiorestore.errors import AudioRestoreError

_CONVERT = "convert it with ffmpeg -i IN -c:a pcm_s24le OUT.wav"
_SPOOL_FRAMES = 1 << 14
# No real recording is longer; libsndfile reports such lengths for streams that state none.
_UNKNOWN_LENGTH = 1 << 40
_NIST_FRAMES = re.compile(rb"sample_count -i (\d{1,18})")
# A decoder that stops with more than this unread has met damage, not the end.
_TRAILER_BYTES = 1 << 13


class _SeekingReader:
    """Random access to a format in which seeking is exact."""

    def __init__(self, file: SoundFile) -> None:
        self._file, self._position = file, -1
        self._lock = threading.Lock()

    def __call__(self, start: int, end: int) -> np.ndarray:
        with self._lock:
            try:
                if start != self._position:
                    self._file.seek(start)
                block = self._file.read(end - start, always_2d=True)
            except SoundFileError:
                block = np.empty(0)
            self._position = start + len(block)
        if len(block) < end - start:
            raise _damage(start / self._file.samplerate)
        return block


def _damage(seconds: float) -> AudioRestoreError:
    return AudioRestoreError(f"the data cannot be decoded beyond {seconds:.1f} s; {_CONVERT}")


def _exact_encoding(subtype: str) -> Encoding:
    if subtype in WIDTHS:
        return Encoding(subtype)
    if subtype.startswith(("MPEG", "VORBIS", "OPUS")):
        return Encoding("FLOAT")
    wide = {"ALAC_20": "PCM_24", "ALAC_24": "PCM_24", "DWVW_24": "PCM_24", "ALAC_32": "PCM_32"}
    return Encoding(wide.get(subtype, "PCM_16"))


def _sound_file(number: int, stack: ExitStack) -> SoundFile:
    try:
        return stack.enter_context(SoundFile(number))
    except SoundFileError:
        raise AudioRestoreError(f"not a sound file in a format we read; {_CONVERT}") from None


def _with_true_sizes(path: Path, layout: Layout, stack: ExitStack) -> Path:
    """A copy of a compressed WAV file whose header libsndfile would take at its word."""
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="audiorestore-")), "input")
    before = [piece for c in layout.before if c.name == b"fmt " for piece in iff.copy_of(c)]
    head, tail = wav.surround(before, [], len(layout.audio), 0, layout.order)
    with using_temporary_space(), path.open("rb") as source, copy.open("wb") as file:
        file.writelines(iff.contents([*head, layout.audio, *tail], source))
    return copy


def _check_whole(file: BinaryIO, sound: SoundFile) -> bool:
    """Refuse what libsndfile would read only in part. False if the file's end is missing."""
    fault = ogg.fault(file) if sound.format == "OGG" else None
    if fault == "chained" or (sound.format == "FLAC" and flac.has_second_stream(file)):
        raise AudioRestoreError(f"it holds several streams; split it, or {_CONVERT}")
    if fault == "holed":
        raise AudioRestoreError(f"pages are missing or damaged, which shifts all times; {_CONVERT}")
    if sound.format == "NIST" and (count := _NIST_FRAMES.search(iff.read_at(file, 0, 1024))):
        return int(count[1]) <= sound.frames
    return fault is None and not sound.was_shortened


def _decode_once(
    sound: SoundFile, source: Source, order: list[int] | None, stack: ExitStack
) -> bool:
    """Decode into a temporary file, for an exact length and exact seeks. False if that failed."""
    spool = stack.enter_context(tempfile.TemporaryFile(prefix="audiorestore-"))  # noqa: SIM115
    source.frames = 0
    while True:
        block, failed = sound.read_available(_SPOOL_FRAMES)
        with using_temporary_space():
            spool.write(source.encoding.encode(block[:, order] if order else block)[0].data)
            spool.flush()
        source.frames += len(block)
        if failed or not len(block):
            source.fetch = RawSamples(spool, 0, source.channels, source.encoding)
            return not failed


def _unread_bytes(number: int, path: Path, is_pipe: bool) -> int:
    if is_pipe:
        return sum(map(len, iter(lambda: os.read(number, 1 << 16), b"")))
    return path.stat().st_size - os.lseek(number, 0, os.SEEK_CUR)


def _spool(file: BinaryIO, path: Path, source: Source, is_mpeg: bool, stack: ExitStack) -> bool:
    """Decode the file at `path`; `file` is the input itself. False if its end is missing."""
    stream: list[Piece] | None = None
    if is_mpeg:
        stream = [source.layout.audio] if source.layout else mp3.stream_of_unknown_length(file)
    number = descriptor(path) if stream is None else mp3.piped(source.path, stream)
    sound = _sound_file(number, stack)
    order = ogg.wav_order(file, source.channels) if source.container == "OGG" else None
    finished = _decode_once(sound, source, order, stack)
    if finished and not source.frames < sound.frames < _UNKNOWN_LENGTH:
        return True
    if not source.frames or _unread_bytes(number, path, stream is not None) > _TRAILER_BYTES:
        raise _damage(source.frames / source.rate)
    return False


@silenced()
def open_decoded(name: str, path: Path, layout: Layout | None, stack: ExitStack) -> Source:
    """Open what is not plain WAV or AIFF. What must stay open is left on `stack`."""
    readable = path
    if layout is not None and layout.container == "WAV" and layout.fault:
        readable = _with_true_sizes(path, layout, stack)
    sound = _sound_file(descriptor(readable), stack)
    check_limits(sound.samplerate, sound.channels)
    is_plain = sound.subtype in WIDTHS
    source = Source(
        name=name,
        path=path,
        rate=sound.samplerate,
        channels=sound.channels,
        frames=sound.frames,
        container=sound.format if layout is None else layout.container,
        encoding=_exact_encoding(sound.subtype),
        fetch=_SeekingReader(sound),
        codec=None if is_plain else sound.subtype_info,
        layout=layout,
    )
    with path.open("rb") as file:
        is_whole = _check_whole(file, sound)
        if not (is_plain and ends_at(sound, sound.frames)):
            is_whole &= _spool(file, readable, source, sound.subtype.startswith("MPEG"), stack)
    if not is_whole and not (layout and layout.fault):
        seconds = source.frames / source.rate
        source.warnings.append(f"the file is cut short or damaged; recovered {seconds:.3f} s")
    return source
