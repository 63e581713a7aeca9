"""The core's folders include one another in one direction only."""

import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "cpp" / "src"
LAYERS = "support kernels linalg data projection preparation mixture selection prediction"
ORDER = [*LAYERS.split(), "networks", "api"]


@pytest.mark.parametrize("folder", sorted(path.name for path in SOURCE.iterdir()))
def test_a_folder_includes_only_those_below_it(folder):
    text = "".join(path.read_text() for path in (SOURCE / folder).iterdir())
    included = set(re.findall(r'#include "(\w+)/', text)) - {"mcap"}
    assert included <= set(ORDER[: ORDER.index(folder) + 1])
