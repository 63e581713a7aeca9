"""Writing and reading a file of arrays, safely."""

import errno
import io
import os
import stat
from contextlib import suppress
from typing import Any

import numpy as np

from mcap._storage.format import damaged
from mcap._support import Array


def _replace(target: str, arrays: dict[str, Any], old: os.stat_result | None) -> None:
    partial = os.path.join(os.path.dirname(target), f".mcap-{os.urandom(8).hex()}.tmp")
    try:
        with open(partial, "xb") as file:
            if old is not None:
                os.chmod(partial, old.st_mode & 0o777)
                for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
                    with suppress(OSError):  # Only root may give a file away.
                        os.chown(partial, owner, old.st_gid)
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        with suppress(OSError):
            os.remove(partial)


def write(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    """Atomic, yet it replaces only what an ordinary write could change."""
    name = os.fsdecode(path)
    try:
        try:
            old = os.stat(name)
        except FileNotFoundError:
            old = None
            if not os.path.basename(name):
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR)) from None
        if old is not None and not stat.S_ISREG(old.st_mode):  # A pipe or a device is written to.
            np.savez(content := io.BytesIO(), **arrays)
            with open(name, "wb") as file:
                file.write(content.getbuffer())
            return
        if old is not None:
            os.close(os.open(name, os.O_WRONLY))
        _replace(os.path.realpath(name), arrays, old)
    except OSError as error:
        error.filename = name
        raise


def read(path: str | os.PathLike[str]) -> dict[str, Array]:
    import zipfile  # Slow to import, and seldom needed.

    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            return {}
        try:
            with zipfile.ZipFile(file) as archive:
                # Checksums first, so that a damaged header cannot ask for a huge array.
                if member := archive.testzip():
                    raise ValueError(f"bad checksum in {member}")
                if "format.npy" not in archive.namelist():
                    return {}
            file.seek(0)
            with np.load(file, allow_pickle=False) as saved:
                return {name: np.asarray(saved[name]) for name in saved.files}
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib and NumPy each have errors of their own.
            raise damaged(str(error) or type(error).__name__) from error
