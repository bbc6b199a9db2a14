"""Appends whole lines to a file that threads and processes share."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

_THREADS = threading.Lock()


def _renew_lock() -> None:
    global _THREADS
    _THREADS = threading.Lock()


if sys.platform == "win32":
    import msvcrt

    def _set_lock(file: FileIO, held: bool) -> None:
        file.seek(2**31 - 2)  # Locks here also stop readers, so the byte locked is far from the start.
        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if held else msvcrt.LK_UNLCK, 1)
else:
    import fcntl

    os.register_at_fork(after_in_child=_renew_lock)

    def _set_lock(file: FileIO, held: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX if held else fcntl.LOCK_UN)


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


@contextmanager
def locked(path: str) -> Iterator[FileIO]:
    """Opened anew each time, so that a file moved away by log rotation is started again."""
    with _THREADS, FileIO(path, "a+", opener=_private) as file:
        _set_lock(file, True)
        try:
            yield file
        finally:
            _set_lock(file, False)


def last_byte(file: FileIO) -> bytes:
    """Empty for an empty file."""
    file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
    return file.read(1)


def append(file: FileIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]
