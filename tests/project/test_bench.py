"""Every benchmark runs in quick mode. No time is asserted."""

import re
import subprocess
import sys

import pytest

from helpers import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
]


def bench(*arguments):
    command = [sys.executable, "-B", ROOT / "bench" / "run.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=1500)


def test_each_listed_benchmark_runs_without_outside_data(tmp_path):
    listed = re.findall(r"^([a-z0-9-]+)  *[A-Z0-9]", bench().stdout, re.MULTILINE)
    done = bench("--quick", "--out", tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    reports = dict(section.split("\n", 1) for section in done.stdout.split("\n## ")[1:])
    assert list(reports) == listed
    assert all(re.search(r"\d|Wrote", text) for text in reports.values())
    assert "failed" not in reports["atlas"]
    assert {path.name for path in (ROOT / "docs" / "figures").iterdir()} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_missing_data_is_explained():
    assert "pass --data FOLDER" in bench("real-k").stderr
