"""Text as editors and spreadsheets save it."""

import codecs
import csv
import re
from collections.abc import Iterator

from audiorestore.errors import AudioRestoreError

#: Stand-ins for the separators that are not a single character.
SPACES, DASH, NO_SEPARATOR = " ", "-", ""
#: In the order to try them: a comma may also be a decimal mark, and spaces may follow anything.
SEPARATORS = ("\t", ";", "|", SPACES, ",", DASH)

#: The words for a packet's flag.
FLAGS = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096
_CHUNK_CHARACTERS = 1 << 20
_BLANK = ' \t,;|"'
# A spreadsheet's #DIV/0! or #N/A is a spoilt value, not a comment.
_COMMENT = re.compile(r'[ \t"]*(?:\\|//|#(?![A-Z/0]{3,8}[!?]|N/A|NV\b|#{3,}"?[\t,;]))')
_DASH = re.compile(r"\s*(?:-->|[-\N{EN DASH}]|\bto\b)\s*")
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{BYTE ORDER MARK}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
    "\x1a": "",  # The end-of-file mark of DOS.
}


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with plain line ends and spaces."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Only digits and English keywords count, and every code page agrees on those.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
    if "\0" in text:
        raise AudioRestoreError("not a mask in a format we read; save it as text or CSV")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, numbered from 1."""
    position = number = 0
    while position < len(text):
        end = text.find("\n", position + _CHUNK_CHARACTERS)
        end = len(text) if end < 0 else end
        for line in text[position:end].split("\n"):
            number += 1
            if line.strip(_BLANK):
                yield number, line
        position = end + 1


def is_comment(line: str) -> bool:
    """Audacity puts a label's frequencies on a line of their own, after a backslash."""
    return _COMMENT.match(line) is not None


def split(line: str, separator: str) -> list[str]:
    """A line's cells, trimmed and unquoted."""
    if separator == NO_SEPARATOR:
        return [line.strip(_BLANK)]
    if separator == DASH:
        start, *rest = _DASH.split(line.strip(), maxsplit=1)
        return [start, *(rest[0].split(None, 1) if rest else ())]
    if '"' not in line:
        return line.split() if separator == SPACES else [c.strip() for c in line.split(separator)]
    if separator == SPACES:
        line = line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # A cell of absurd length.
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def quoted(text: str) -> str:
    """Part of the file, fit for a one-line message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
