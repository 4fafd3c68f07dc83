"""Read arrays of real numbers from .mat files of versions 4 to 7, as MathWorks' "MAT-File Format" lays them out.

A damaged file raises ValueError, LookupError, struct.error or zlib.error. Anything but real numbers is read as None.
"""

import itertools
import struct
import zlib
from collections.abc import Collection, Iterator

import numpy as np

from .._model.arrays import Array

HEADER_BYTES = 128
MOST_BYTES = 400_000_000  # of one array, inflated
MATRIX, COMPRESSED = 14, 15  # kinds of element
NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
NUMERIC_CLASSES, COMPLEX = range(6, 16), 0x800  # in a matrix's flags
VERSION_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the kind and the contents of each data element of a MAT-file.

    Each has a kind and a size, and is padded to 8 bytes. One of at most 4 bytes has both in one word.
    """
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + -size % 8 * (kind != COMPRESSED)
        if start + size > len(data):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        data = data[end:]


def _version_5(data: memoryview, order: str, names: Collection[str]) -> Iterator[tuple[str, Array]]:
    for kind, content in _elements(data, order):
        if kind == COMPRESSED:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(content, MOST_BYTES)
            if inflater.unconsumed_tail:
                continue
            ((kind, content),) = _elements(memoryview(inflated), order)
        if kind != MATRIX or not content:
            continue
        (_, flags), (_, shape), (_, name), *parts = itertools.islice(_elements(content, order), 4)
        if (key := bytes(name).decode("latin-1")) not in names:
            continue
        (word,) = struct.unpack_from(f"{order}I", flags)
        if word & 0xFF not in NUMERIC_CLASSES or word & COMPLEX:
            yield key, np.array(None)
        else:
            values = np.frombuffer(parts[0][1], order + NUMBERS[parts[0][0]])
            yield key, values.reshape(np.frombuffer(shape, f"{order}i4"), order="F")


def _version_4(data: memoryview, names: Collection[str]) -> Iterator[tuple[str, Array]]:
    """Yield the named arrays of a MAT-file of version 4.

    The digits of a matrix's first word are the byte order, 0, the kind of number, and 0 for a full matrix.
    """
    order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
    while data:
        digits, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", data)
        kind, start = np.dtype(order + VERSION_4_NUMBERS[digits % 1000 // 10]), 20 + length
        values = np.frombuffer(data, kind, rows * columns * (2 if imaginary else 1), start)
        if (key := bytes(data[20 : start - 1]).decode("latin-1")) in names:
            yield key, np.array(None) if imaginary or digits % 10 else values.reshape((rows, columns), order="F")
        data = data[start + values.nbytes :]


def read_arrays(data: bytes, names: Collection[str]) -> dict[str, Array]:
    """Return those of the named arrays that the file has."""
    if 0 in data[:4]:
        return dict(_version_4(memoryview(data), names))
    order = {b"IM": "<", b"MI": ">"}[data[HEADER_BYTES - 2 : HEADER_BYTES]]
    return dict(_version_5(memoryview(data)[HEADER_BYTES:], order, names))
