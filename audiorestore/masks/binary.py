"""Traces that are not text: ITU-T G.192 erasure patterns and NumPy arrays."""

import io
import math
import warnings

import numpy as np
from numpy.lib import format as npy

from audiorestore.errors import AudioRestoreError

NPY_MAGIC = b"\x93NUMPY"
_RECEIVED, _LOST = 0x6B21, 0x6B20
_SOFT_BITS = (0x007F, 0x0081)


def g192_trace(data: bytes, suffix: str) -> np.ndarray | None:
    """Which frames a G.192 pattern erases, or None if the bytes are something else."""
    if not data or data[0] not in b"\x00\x20\x21\x6b\x7f\x81":
        return None
    # In the byte form a lost frame is a space, so spaces alone may just be blank text.
    flags = data.rstrip(b"\r\n")
    if not flags.strip(b" !") and (b"!" in flags or suffix.lower() in (".g192", ".byt")):
        return np.frombuffer(flags, np.uint8) == _LOST & 0xFF
    is_bit_errors = not data.strip(bytes(_SOFT_BITS))
    for order in "<>" if len(data) % 2 == 0 else "":
        words = np.frombuffer(data, f"{order}u2")
        is_sync = (words == _RECEIVED) | (words == _LOST)
        if is_sync.all():
            return words == _LOST
        is_soft = np.isin(words, _SOFT_BITS)
        if is_sync[0] and is_soft.any():
            raise AudioRestoreError(
                "this is a G.192 bitstream; give the frame erasure pattern that was applied to it"
            )
        is_bit_errors |= bool(is_soft.all())
    if is_bit_errors:
        raise AudioRestoreError(
            "this is a G.192 bit-error pattern, which marks no lost frames; "
            "give a frame erasure pattern"
        )
    return None


def npy_series(data: bytes) -> np.ndarray:
    """The numbers in a .npy file. Unlike `np.load`, this allocates nothing on the header's word."""
    file = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first_version = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, _, dtype = read(file)
    except Exception:  # The header is Python source, and each of its parsers has its own errors.
        raise AudioRestoreError("the .npy header is damaged; save the array again") from None
    count = math.prod(shape)
    if dtype.kind not in "biuf" or sum(size != 1 for size in shape) > 1:
        raise AudioRestoreError(
            f"the array has shape {shape} and type {dtype.name}; "
            "save one number for each packet, or save spans as CSV"
        )
    if not 0 <= count * dtype.itemsize <= len(data) - file.tell():
        raise AudioRestoreError("the .npy file is cut short; save the array again")
    values = np.frombuffer(data, dtype, count, file.tell())
    if not np.isfinite(values).all():
        raise AudioRestoreError("the array holds NaN or infinity; save 0 or 1 for each packet")
    return values
