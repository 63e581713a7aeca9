"""Print where the cmeel-eigen package keeps Eigen, if it is installed."""

from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

with suppress(PackageNotFoundError):
    print(Path(str(distribution("cmeel-eigen").locate_file("cmeel.prefix"))).as_posix())
