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
from audiorestore.audio import mp3, wav
from audiorestore.audio.chunks import Layout
from audiorestore.audio.encoding import WIDTHS, Encoding
from audiorestore.audio.sndfile import SoundFile, descriptor, ends_at
from audiorestore.audio.source import RawSamples, Source, check_limits
from audiorestore.errors import AudioRestoreError

_CONVERT = "convert it with ffmpeg -i IN -c:a pcm_s24le OUT.wav"
_SPOOL_FRAMES = 1 << 14
# No real recording is longer; libsndfile reports such lengths for streams that state none.
_UNKNOWN_LENGTH = 1 << 40
_LONGEST_OGG_PAGE = 65_307
_OGG_SERIAL = re.compile(rb"OggS\0[\0-\7].{8}(.{4})", re.DOTALL)
# A decoder that stops with more than this unread has met damage, not the end.
_READ_AHEAD_BYTES = 1 << 17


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
    with path.open("rb") as source, copy.open("wb") as file:
        file.writelines(iff.contents([*head, layout.audio, *tail], source))
    return copy


def _refuse_chained_ogg(file: BinaryIO) -> None:
    """libsndfile would stop after the first stream and say nothing."""
    first = _OGG_SERIAL.match(iff.read_at(file, 0, 32))
    ending = iff.read_at(file, max(0, iff.file_size(file) - _LONGEST_OGG_PAGE), _LONGEST_OGG_PAGE)
    if first and any(serial != first[1] for serial in _OGG_SERIAL.findall(ending)):
        raise AudioRestoreError(f"it holds several Ogg streams; {_CONVERT}")


def _decode_once(sound: SoundFile, source: Source, stack: ExitStack) -> bool:
    """Decode into a temporary file, for an exact length and exact seeks. False if that failed."""
    spool = stack.enter_context(tempfile.TemporaryFile(prefix="audiorestore-"))  # noqa: SIM115
    source.frames = 0
    while True:
        block, failed = sound.read_available(_SPOOL_FRAMES)
        spool.write(source.encoding.encode(block)[0].data)
        source.frames += len(block)
        if failed or not len(block):
            spool.flush()
            source.fetch = RawSamples(spool, 0, source.channels, source.encoding)
            return not failed


def _unread_bytes(number: int, path: Path, is_pipe: bool) -> int:
    if is_pipe:
        return sum(map(len, iter(lambda: os.read(number, 1 << 16), b"")))
    return path.stat().st_size - os.lseek(number, 0, os.SEEK_CUR)


def _spool(path: Path, source: Source, stack: ExitStack) -> None:
    stream = None
    with path.open("rb") as file:
        if source.container == "OGG":
            _refuse_chained_ogg(file)
        if source.container == "MP3":
            stream = mp3.stream_of_unknown_length(file)
    number = descriptor(path) if stream is None else mp3.piped(path, stream)
    sound = _sound_file(number, stack)
    finished = _decode_once(sound, source, stack)
    is_short = source.frames < sound.frames < _UNKNOWN_LENGTH
    if is_short or not finished:
        seconds = source.frames / source.rate
        if not seconds or _unread_bytes(number, path, stream is not None) > _READ_AHEAD_BYTES:
            raise _damage(seconds)
        source.warnings.append(f"the file is cut short or damaged; recovered {seconds:.3f} s")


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
    if not (is_plain and ends_at(sound, sound.frames)):
        _spool(readable, source, stack)
    return source
