"""Optional dependencies: imported on use, and recognised without importing them."""

import sys
from importlib import import_module
from typing import Any

EXTRAS = {"sklearn": "sklearn", "matplotlib": "plot", "tqdm": "progress", "narwhals": "tables"}


def need(module: str) -> Any:
    """Import a module, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        extra = EXTRAS.get(package, package)
        raise ImportError(
            f"This needs {package}. Install it with: pip install 'mcap-cluster[{extra}]'"
        ) from error


def is_a(value: object, module: str, *names: str) -> bool:
    """isinstance, for classes that can only have instances if their module is already imported."""
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for name in names)


def is_sparse(value: object) -> bool:
    """Another thread may be halfway through importing SciPy; but then nothing is sparse yet."""
    issparse = getattr(sys.modules.get("scipy.sparse"), "issparse", None)
    return issparse is not None and bool(issparse(value))
