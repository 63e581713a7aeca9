"""What the build backend makes of pyproject.toml."""

import sys

import pytest
from scikit_build_core.settings.skbuild_read_settings import SettingsReader

from helpers import ROOT


@pytest.mark.parametrize(
    ("platform", "environment", "arguments"),
    [
        ("win32", {}, ["-TClangCL"]),
        ("win32", {"CMAKE_GENERATOR": "Ninja"}, []),
        ("win32", {"CMAKE_GENERATOR": "Visual Studio 17 2022"}, ["-TClangCL"]),
        ("win32", {"CMAKE_GENERATOR_TOOLSET": "LLVM"}, []),
        ("darwin", {}, []),
    ],
)
def test_visual_studio_is_told_to_use_clang(platform, environment, arguments, monkeypatch):
    project = ROOT / "pyproject.toml"
    monkeypatch.setattr(sys, "platform", platform)
    reader = SettingsReader.from_file(project, state="wheel", env=environment)
    assert reader.settings.cmake.args == arguments
