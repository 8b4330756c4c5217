"""Repair lost packets, dropouts, thumps, clicks and hiss.

The names in `__all__` are the public API. The submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from audiorestore.errors import AudioRestoreError

if TYPE_CHECKING:
    from audiorestore.api import Restoration, conceal, declick, denoise, dethump, restore
    from audiorestore.frames import Event, Frame, Repair

__all__ = [
    "AudioRestoreError",
    "Event",
    "Frame",
    "Repair",
    "Restoration",
    "conceal",
    "declick",
    "denoise",
    "dethump",
    "restore",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` needs no numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "frames" if name in ("Event", "Frame", "Repair") else "api"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return __all__
