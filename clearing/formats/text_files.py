"""From a file to text: the one place that checks sizes and decodes."""

import json
import stat
from pathlib import Path

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_FILE_BYTES, require_size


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
    """Return the text with Unix line ends, and whether its code page had to be guessed as Windows-1252.

    charset-normalizer takes one short table in ten for another encoding, although it is valid UTF-8, and so would
    change its names: see tests/test_plumbing.py.
    """
    try:
        text, guessed = data.decode(json.detect_encoding(data)), False
    except UnicodeDecodeError:
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path}: this is not text, or it is damaged. Save it again as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed
