"""_core.pyi says what the compiled module does, so that mypy can be believed."""

import enum
import typing
from pathlib import Path

import numpy as np
import pytest

import mcap
from mcap import _core

STUB = {"__name__": __name__}
TEXT = Path(mcap.__file__).with_name("_core.pyi").read_text()
exec(
    compile(TEXT.replace("| Blocks | Reader", "").replace("-> Blocks", ""), "_core.pyi", "exec"),
    STUB,
)


def conforms(value, kind):
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        hints = kind.__annotations__
        assert value.keys() == hints.keys()
        return all(conforms(value[key], hints[key]) for key in hints)
    if kind == STUB["_Array"]:
        return isinstance(value, np.ndarray)
    if origin is list:
        return all(conforms(item, arguments[0]) for item in value)
    if origin is tuple:
        return (
            isinstance(value, tuple)
            and len(value) == len(arguments)
            and all(map(conforms, value, arguments))
        )
    if origin is dict:
        return all(conforms(item, tuple[arguments]) for item in value.items())
    if arguments:
        return any(conforms(value, option) for option in arguments)
    return isinstance(value, kind)


@pytest.mark.parametrize("projection", ["pca", "li"])
def test_what_the_core_returns_has_the_declared_keys_and_types(groups, projection):
    X, options = groups[0], _core.FitOptions()
    options.projection = _core.Projection.__members__[projection]
    out = _core.fit(X, options, None, None)
    for held in (
        out,
        _core.tree(X, options, None, None),
        _core.unsealed(_core.sealed(out.members)),
    ):
        assert conforms(held.members, STUB["Members"])
        assert conforms(held.diagnostics, STUB["FitResult"].__annotations__["diagnostics"])
    assert conforms(_core.predict(out, X, _core.PredictOptions(), None), STUB["Prediction"])
    verdicts = _core.significance(X, groups[1], 3, _core.Design(), None, None)
    assert conforms(verdicts, STUB["Verdicts"])
    options = _core.NetworkOptions()
    options.features, options.keep_correlation = [0, 1, 2], projection == "li"
    clusters = _core.networks(X, out.members["responsibilities"], options, None, None)
    assert [conforms(cluster, STUB["Cluster"]) for cluster in clusters] == [True, True]
    assert conforms(_core.graphical_lasso(np.eye(2), [0.1], 1e-4, 9, None)[0], STUB["Precision"])


@pytest.mark.parametrize("name", [name for name in dir(_core) if not name.startswith("_")])
def test_all_that_the_core_offers_is_declared(name):
    real, declared = getattr(_core, name), STUB.get(name)
    if declared is None:
        assert f"\n{name}: " in TEXT
    elif isinstance(declared, enum.EnumMeta):
        assert list(real.__members__) == list(declared.__members__)
    elif isinstance(declared, type):
        assert {x for x in vars(real) if x[0] != "_"} == set(
            vars(declared).get("__annotations__", ())
        )
    else:
        assert callable(real)
