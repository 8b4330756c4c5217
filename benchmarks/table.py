"""Markdown tables, printed a row at a time."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from benchmarks.tools import NotInstalled

Subject = TypeVar("Subject")


def table(
    headings: list[str], rows: Mapping[str, Subject], measure: Callable[[Subject], Iterable[str]]
) -> None:
    print("|", " | ".join(headings), "|\n|---|" + "--:|" * (len(headings) - 1))
    for label, subject in rows.items():
        try:
            cells = list(measure(subject))
        except NotInstalled as absent:
            cells = [f"needs {absent}"]
        print("|", " | ".join([label, *cells]), "|", flush=True)
