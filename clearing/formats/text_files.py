"""From a file to text: the one place that checks sizes and decodes."""

import codecs
import stat
from pathlib import Path

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_FILE_BYTES, require_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        require_size(f"{path}: its size in bytes", about.st_size, MAX_FILE_BYTES, "Use a smaller case.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its rights."
        ) from None


def decode(data: bytes, path: Path) -> tuple[str, bool]:
    """The text with Unix line ends, and whether its code page had to be guessed as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or it is damaged. Save it again as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed
