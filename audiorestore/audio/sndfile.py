"""libsndfile, with its pitfalls fenced off."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

_SET_ADD_PEAK_CHUNK = 0x1050
_STDERR = 2
# Sizes from here up stand for "unknown".
_PLACEHOLDER_SIZE = 2**62


class SoundFile(soundfile.SoundFile):
    """A sound file that moves only when told to."""

    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read and write, which corrupts low-rate MP3.
        return False

    def flush(self) -> None:
        """Leave syncing to the disk to whoever gives the file its final name."""

    def omit_peak_chunk(self) -> None:
        """The PEAK chunk holds the time, so that equal runs would give unequal bytes."""
        soundfile._snd.sf_command(self._file, _SET_ADD_PEAK_CHUNK, soundfile._ffi.NULL, 0)

    @property
    def was_shortened(self) -> bool:
        """Whether the header claims more than the file holds, which only the log tells."""
        sizes = re.findall(r"(?:Data Size|riff) *: (\d+) \(should be (\d+)\)", self.extra_info)
        return any(int(real) < int(stated) < _PLACEHOLDER_SIZE for stated, real in sizes)

    def read_available(self, frames: int) -> tuple[np.ndarray, bool]:
        """Up to so many frames, and whether the decoder failed after them."""
        block = np.full((frames, self.channels), np.nan)
        try:
            return self.read(out=block), False
        except soundfile.SoundFileError:
            return block[: np.count_nonzero(~np.isnan(block[:, -1]))], True


def descriptor(path: Path, flags: int = os.O_RDONLY) -> int:
    """Given a name, libsndfile reads any bytes as audio if the extension suits it."""
    return os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)


@contextmanager
def silenced() -> Iterator[None]:
    """Keep the MP3 decoder's own remarks off standard error."""
    try:
        saved = os.dup(_STDERR)
    except OSError:  # It is closed.
        yield
        return
    try:
        with Path(os.devnull).open("wb") as null:
            os.dup2(null.fileno(), _STDERR)
        yield
    finally:
        os.dup2(saved, _STDERR)
        os.close(saved)


def read_tags(path: Path) -> dict[str, str]:
    """Title, artist and the like. A file that libsndfile cannot open has none."""
    try:
        with silenced(), SoundFile(descriptor(path)) as file:
            tags = file.copy_metadata()
    except soundfile.SoundFileError:
        return {}
    tags.pop("software", None)
    return tags


def ends_at(file: SoundFile, frames: int) -> bool:
    """Whether the file states this length and its last frame can be read."""
    if file.frames != frames or not frames:
        return file.frames == frames
    try:
        file.seek(frames - 1)
        return len(file.read(1)) == 1
    except soundfile.SoundFileError:
        return False
