"""What every report knows about one file's repair."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from audiorestore.engine.stream import Block
from audiorestore.frames import all_sound

NOUNS = {
    "gap": ("gap", "gaps"),
    "thump": ("thump", "thumps"),
    "click": ("click", "clicks"),
    "hiss": ("hiss", "hiss"),
}


def counted(kind: str, counts: Counter[str]) -> str:
    """Such as "1 gap" or "3 clicks"."""
    return f"{counts[kind]} {NOUNS[kind][counts[kind] != 1]}"


@dataclass
class Run:
    """The facts of a run. Counts and warnings are complete once the last block has passed."""

    command: str
    input: str
    output: str | None
    rate: int
    channels: int
    frames: int
    settings: dict[str, Any]
    kinds: list[str]
    warnings: list[str]
    repaired: Counter[str] = field(default_factory=Counter)
    unrepaired: Counter[str] = field(default_factory=Counter)
    _not_numbers: int = 0

    @property
    def name(self) -> str:
        """The input's name, for a title."""
        return "standard input" if self.input == "-" else Path(self.input).name

    def take(self, block: Block) -> None:
        for event in block.events:
            (self.repaired if event.repaired else self.unrepaired)[event.kind] += 1
        if not all_sound(block.samples):
            self._not_numbers += int(np.count_nonzero(~np.isfinite(block.samples)))

    def finish(self) -> None:
        if self._not_numbers:
            self.warnings.append(
                f"{self._not_numbers} samples are NaN or infinite and were left so; "
                "`conceal` with no mask fills them"
            )
        if self.unrepaired["gap"]:
            self.warnings.append(
                f"{counted('gap', self.unrepaired)} too long to invent, so faded out "
                "and in; --max-gap-ms sets the limit"
            )

    def summary(self) -> str:
        """What happened, in one line."""
        verb = "repaired" if self.output else "found"
        counts = self.repaired if self.output else self.repaired + self.unrepaired
        parts = []
        for kind in self.kinds:
            if counts[kind]:
                hiss = "hiss reduced" if self.output else "hiss found"
                parts.append(hiss if kind == "hiss" else f"{counted(kind, counts)} {verb}")
            if self.unrepaired[kind]:
                parts.append(f"{counted(kind, self.unrepaired)} not repaired")
        if not parts:
            return f"no {' or '.join(NOUNS[k][1] for k in self.kinds)} found; audio unchanged"
        return ", ".join(parts) + (f" in {self.channels} channels" if self.channels > 1 else "")


class Sink(Protocol):
    """Something written as the repaired blocks pass."""

    def take(self, block: Block) -> None:
        """See the next block."""

    def finish(self) -> None:
        """Complete the output after the last block."""
