"""Runs the Python tests on the oldest versions that pyproject.toml declares, or on the newest.

Each gets an environment under build/, on the oldest or the newest supported Python installed.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = (ROOT / "pyproject.toml").read_text()
PROBE = "import ensurepip, sys; print(sys.version_info.minor, sys.version_info.releaselevel)"


def interpreters() -> dict[int, Path]:
    """By minor version: this one, and those on the PATH or under pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    (least,) = re.findall(r'requires-python = ">=3\.(\d+)"', PROJECT)
    found = {}
    for path in (path for folder in folders for path in folder.glob("python3.[0-9][0-9]")):
        answer = subprocess.run([path, "-c", PROBE], capture_output=True, text=True).stdout.split()
        if answer[1:] == ["final"] and int(answer[0]) >= int(least):
            found[int(answer[0])] = path
    return found | {sys.version_info.minor: Path(sys.executable)}


def floors() -> list[str]:
    declared = PROJECT[PROJECT.index("\ndependencies") : PROJECT.index("[dependency-groups]")]
    return [f"{name}=={low}" for name, low in re.findall(r'"([\w\[\],-]+)>=([\d.]+)"', declared)]


def main(which: str) -> None:
    found = interpreters()
    minor = {"oldest": min, "newest": max}[which](found)
    if which == "oldest" and minor > 11:
        sys.exit("The oldest NumPy that mcap declares needs Python 3.10 or 3.11. Install one.")
    folder = ROOT / "build" / f"{which}-3.{minor}"
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([found[minor], "-m", "venv", folder], check=True)
    install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    wanted = floors() if which == "oldest" else ["--upgrade", "--upgrade-strategy=eager"]
    commands: list[list[str | Path]] = [
        [*install, "--upgrade", "pip>=25.1"],
        [*install, "--prefer-binary", "--group", "test", *wanted],
        [*install, "--no-deps", "--force-reinstall", "."],
        [python, "-m", "pip", "list", "--disable-pip-version-check"],
        [python, "-m", "pytest", "-p", "no:cacheprovider", "-m", "not slow"],
    ]
    for command in commands:
        if status := subprocess.run(command, cwd=ROOT).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main(*sys.argv[1:])
