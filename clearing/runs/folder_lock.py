"""One run at a time in a result folder."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from clearing.conventions.errors import InputError
from clearing.conventions.notices import log
from clearing.formats.atomic_files import unwritable

_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder and hold its lock. On a disk without locks, go on with a notice.

    Plain `FileLock` refuses such a disk, which many clusters have and the manual promises.
    """
    # A soft lock is a file, which a killed run would leave in the way of the run that resumes it.
    lock = FileLock(path / ".gridshift.lock", fallback_to_soft=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path} is in use by another run. Wait for it, or choose another --out.") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS or not path.is_dir():
            raise unwritable(path, error) from None
        log.warning(
            f"{path} is on a disk without locks. Start no other run in this folder until this one ends."
        )
    try:
        yield
    finally:
        lock.release()
