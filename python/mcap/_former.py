"""The private modules that released pickles name, each with what it held and where that is now."""

import sys
from importlib import import_module
from types import ModuleType

HOMES = {
    "mcap._checks": {"MCAPWarning": "mcap"},
    "mcap._graphs": {"Network": "mcap", "Networks": "mcap"},
    "mcap._progress": {"Event": "mcap._support.progress"},
    "mcap._result": {"_restore": "mcap._clustering.result", "Result": "mcap"},
    "mcap._sklearn": {"MCAP": "mcap"},
    "mcap._support.doubts": {"Diagnostic": "mcap", "MCAPWarning": "mcap"},
}


class _Former(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in HOMES[self.__name__]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(HOMES[self.__name__][name]), name)


def register() -> None:
    sys.modules.update({name: _Former(name) for name in HOMES})
