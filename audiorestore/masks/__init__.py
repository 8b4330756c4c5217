"""Masks: spans of damage, and a reader for each format."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from audiorestore.audio import Source
    from audiorestore.masks.spans import Mask
    from audiorestore.settings.mask import MaskSettings

__all__ = ["find_mask_beside", "read_mask"]


def read_mask(path: Path, source: "Source", settings: "MaskSettings") -> "Mask":
    """Read a mask in any supported format, and check that it fits the recording."""
    # Imported late: the engine needs `masks.spans` but none of the readers.
    from audiorestore.masks.formats import read_file

    return read_file(path, source, settings)


def find_mask_beside(audio_path: Path) -> Path | None:
    """The trace `clip_is_lost.txt` beside `clip.wav`, as the PLC Challenge lays files out."""
    trace = audio_path.parent / f"{audio_path.stem}_is_lost.txt"
    try:
        return trace if trace.is_file() else None
    except OSError:  # The longer name may be too long.
        return None
