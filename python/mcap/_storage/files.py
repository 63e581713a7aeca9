"""The core's saving and loading, with the path in its errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from mcap import _core
from mcap._storage.fields import Members
from mcap._support import checks, restate

Path = str | os.PathLike[str]


@contextmanager
def _naming(verb: str, path: Path) -> Iterator[str]:
    name = os.fsdecode(path)
    if "\0" in name:
        raise ValueError(f"Cannot {verb} {name!r}: it has a null byte.")
    try:
        yield name
    except OSError as error:
        error.filename = name
        raise
    except ValueError as error:
        if own := vars(error).get("diagnostic"):
            restate(error, replace(own, message=f"Cannot {verb} {name!r}: {own.message}"))
        raise


def save(path: Path, members: Members, samples: bool) -> None:
    with _naming("save", path) as name:
        _core.save(members, name, checks.flag("samples", samples))


def load(path: Path) -> _core.FitResult | _core.Tree:
    with _naming("load", path) as name:
        return _core.load(name)
