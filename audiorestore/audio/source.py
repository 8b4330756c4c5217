"""An open recording."""

import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from audiorestore.audio.chunks import Layout
from audiorestore.audio.encoding import Encoding
from audiorestore.audio.extensions import CONTAINERS
from audiorestore.errors import AudioRestoreError

LOWEST_RATE, HIGHEST_RATE = 1_000, 768_000
MOST_CHANNELS = 128
#: The name of a source that was piped in.
STANDARD_INPUT = "standard input"


def check_limits(rate: int, channels: int) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise AudioRestoreError(
            f"the sample rate is {rate} Hz; resample to between {LOWEST_RATE} and {HIGHEST_RATE} Hz"
        )
    if not 1 <= channels <= MOST_CHANNELS:
        raise AudioRestoreError(
            f"it has {channels} channels; give a file with 1 to {MOST_CHANNELS}"
        )


@contextmanager
def using_temporary_space() -> Iterator[None]:
    """Blame a failed write on the temporary folder, not on the input."""
    try:
        yield
    except OSError as error:
        raise AudioRestoreError(
            f"cannot copy it to {tempfile.gettempdir()}: {error.strerror}; "
            "set TMPDIR to a folder with room"
        ) from None


class RawSamples:
    """Uncompressed frames that start at some position in a file."""

    def __init__(self, file: BinaryIO, offset: int, channels: int, encoding: Encoding) -> None:
        self._file, self._offset = file, offset
        self._channels, self._encoding = channels, encoding
        self._lock = threading.Lock()

    def bytes_of(self, start: int, end: int) -> np.ndarray:
        """Frames [start, end) as they are stored, in a fresh uint8 array."""
        frame_bytes = self._channels * self._encoding.width
        data = np.empty((end - start) * frame_bytes, np.uint8)
        with self._lock:
            self._file.seek(self._offset + start * frame_bytes)
            count = self._file.readinto(data)  # type: ignore[attr-defined]
        if count != len(data):
            raise AudioRestoreError("the file shrank while being read; run again once it is whole")
        return data

    def __call__(self, start: int, end: int) -> np.ndarray:
        return self._encoding.decode(self.bytes_of(start, end)).reshape(-1, self._channels)


@dataclass(kw_only=True)
class Source:
    """A recording with random access to its samples, as float64 with full scale 1."""

    #: For messages.
    name: str
    #: A seekable file with the input's bytes.
    path: Path
    rate: int
    channels: int
    frames: int
    #: libsndfile's name for it, except that every kind of WAV is "WAV".
    container: str
    #: An encoding that holds every sample exactly.
    encoding: Encoding
    #: Gives frames [start, end), which lie within the recording.
    fetch: Callable[[int, int], np.ndarray]
    #: The name of the input's compression, if we do not write it.
    codec: str | None = None
    #: The chunks of a WAV or AIFF file.
    layout: Layout | None = None
    #: What the user should be told, without the file's name.
    warnings: list[str] = field(default_factory=list)

    @property
    def extension(self) -> str:
        """The extension that keeps this container, or ".wav" if we do not write it."""
        return next((key for key, name in CONTAINERS.items() if name == self.container), ".wav")

    def read(self, start: int, end: int) -> np.ndarray:
        """The part of frames [start, end) that exists, as a fresh (frames, channels) array."""
        start, end = max(int(start), 0), min(int(end), self.frames)
        if start >= end:
            return np.empty((0, self.channels))
        try:
            return self.fetch(start, end)
        except AudioRestoreError as error:
            raise AudioRestoreError(f"{self.name}: {error}") from None

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        """The whole recording, `size` frames at a time."""
        return (self.read(start, start + size) for start in range(0, self.frames, size))
