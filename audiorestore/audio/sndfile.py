"""libsndfile, with its pitfalls fenced off."""

import os
from pathlib import Path

import numpy as np
import soundfile

_SET_ADD_PEAK_CHUNK = 0x1050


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


def read_tags(path: Path) -> dict[str, str]:
    """Title, artist and the like. A file that libsndfile cannot open has none."""
    try:
        with SoundFile(descriptor(path)) as file:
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
