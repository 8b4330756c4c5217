"""Reading and writing sound files, changing nothing but the repaired samples."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from audiorestore.audio.opening import open_source
    from audiorestore.audio.source import Source
    from audiorestore.audio.writer import Writer, create_audio, open_writer

__all__ = ["Source", "Writer", "create_audio", "open_source", "open_writer"]

_HOMES = {"open_source": "opening", "Source": "source"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `extensions` is available without numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'writer')}"), name)
