"""The core's progress events, for a callable or a tqdm bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mcap._support.optional import need


class Event(NamedTuple):
    stage: str
    done: int
    total: int


Progress = bool | Callable[[Event], object] | None


@contextmanager
def reporter(progress: Progress) -> Iterator[Callable[[str, int, int], object] | None]:
    if progress is None or progress is False:
        yield None
    elif callable(progress):
        yield lambda stage, done, total: progress(Event(stage, done, total))
    elif progress is True:
        with need("tqdm.auto").tqdm(desc="mcap", unit="step") as bar:

            def show(stage: str, done: int, total: int) -> None:
                if done == 0:
                    bar.set_description(stage, refresh=False)
                    bar.reset(total)
                bar.update(done - bar.n)

            yield show
    else:
        raise TypeError(f"progress must be True, False, None or a callable; got {progress!r}.")
