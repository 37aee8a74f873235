"""The numbers, text and structs of a .mat file of level 5, as MATLAB 5 to 7, Octave and SciPy save it.

`scipy.io.loadmat` crashes the interpreter on a file with one wrong byte, and unpacks without a limit: see
tests/test_plumbing.py.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path

import numpy as np

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_FILE_BYTES, MAX_TABLE_ROWS, require_size
from clearing.formats.matlab.values import Matrix, Unreadable, Value
from clearing.formats.text_files import read_bytes

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800


def read_mat(path: Path) -> dict[str, Value]:
    """Each variable, and each field of a struct under a name such as "mpc.bus". Rows go by their numbers."""
    data = memoryview(read_bytes(path))
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(bytes(data[124:128]))
    if order is None:
        raise InputError(f"{path}: not a .mat file of version 5 to 7. Save it again with save(..., '-v7').")
    file, variables, space = _File(order, str(path)), {}, MAX_FILE_BYTES
    try:
        for kind, body in file.elements(data[128:]):
            if kind == _COMPRESSED:
                unpacker = zlib.decompressobj()
                unpacked = unpacker.decompress(body, space + 1)
                space -= len(unpacked)
                if space < 0:
                    raise InputError(
                        f"{path}: unpacked, it is above the limit of {MAX_FILE_BYTES:,} bytes. Save less."
                    )
                if not unpacker.eof:
                    raise ValueError("it is cut short")
                kind, body = next(file.elements(memoryview(unpacked)))
            if kind == _MATRIX:
                variables.update(file.variables(body))
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, StopIteration, struct.error, zlib.error) as error:
        raise InputError(f"{path}: the file is damaged ({error!r}). Save it again.") from None
    return variables


class _File:
    def __init__(self, order: str, label: str) -> None:
        self.order, self.label = order, label

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            if kind >> 16:  # up to four bytes share the tag's eight
                yield kind & 0xFFFF, data[position + 4 : position + 8][: kind >> 16]
                size = 0
            elif position + 8 + size > len(data):
                raise ValueError("it is cut short")
            else:
                yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> np.ndarray:
        return np.frombuffer(element[1], self.order + _NUMBERS[element[0]])

    def variables(self, body: memoryview, name: str | None = None) -> dict[str, Value]:
        """A variable, or a field or a cell that is to bear `name`. Only a variable is opened if it is a struct."""
        if not body:
            return {name or "": Matrix(np.empty((0, 0)), np.empty(0, int))}
        parts = self.elements(body)
        flags, shape = int(self._numbers(next(parts))[0]), self._numbers(next(parts)).tolist()
        own, kind = bytes(next(parts)[1]).decode("latin-1"), flags & 0xFF
        values, count = None, prod(shape[:2])
        if len(shape) == 2 and not 0 <= min(shape) <= max(shape) <= max(len(body), 0 if count else 100):
            raise ValueError("a size is wrong")
        if kind == _STRUCT and shape == [1, 1] and name is None:
            width, names = int(self._numbers(next(parts))[0]), bytes(next(parts)[1])
            fields = (
                names[at : at + width].split(b"\0")[0].decode("latin-1")
                for at in range(0, len(names), width or 1)
            )
            found = [
                self.variables(field, f"{own}.{key}") for key, (_, field) in zip(fields, parts, strict=True)
            ]
            return {key: value for field in found for key, value in field.items()}
        if len(shape) == 2 and kind in _NUMERIC and not flags & _COMPLEX:
            values = self._numbers(next(parts)).astype(float)
        elif len(shape) == 2 and kind == _CHAR and (shape[0] == 1 or not count):
            values, shape = np.array([self._text(next(parts))], object), [1, 1]
        elif len(shape) == 2 and kind == _CELL and name != "":
            cells = [self.variables(cell, "")[""] for _, cell in parts]
            values = np.array(
                [c.values.flat[0] if isinstance(c, Matrix) and c.values.size else "" for c in cells], object
            )
        name = own if name is None else name
        if values is None:
            return {
                name: Unreadable(f"{self.label}: {name} is not a full table of real numbers. Save it as one.")
            }
        require_size(
            f"{self.label}: the number of rows in {name}", shape[0], MAX_TABLE_ROWS, "Use a smaller case."
        )
        return {name: Matrix(values.reshape(shape, order="F"), np.arange(shape[0]) + 1)}

    def _text(self, element: tuple[int, memoryview]) -> str:
        encoding = _ENCODINGS[element[0]]
        wide = encoding in ("utf-16", "utf-32")
        return bytes(element[1]).decode(encoding + wide * ("-le" if self.order == "<" else "-be"), "replace")
