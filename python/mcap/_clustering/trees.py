"""What `tree` gives."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcap import _core, _storage
from mcap._clustering.fitted import Fitted
from mcap._clustering.summary import p_text, what_was_read
from mcap._input import read_new
from mcap._support import Array, Diagnostic, checks, emit


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """Clusters within clusters. Made by `tree` and `load`.

    Attributes
    ----------
    depth : int
        That of the deepest leaf. 0 if the samples are one cluster.
    nodes : structured array
        A row for each node: first the root, and after each node its descendants. The fields are
        `parent` (its row; -1 at the root), `depth`, `size`, `p_value`, `stability` and
        `separation`. The p-value is that of the node's split into children, adjusted for the whole
        tree, and is 1 at a leaf. The stability is the mean `sample_stability` of its samples in
        its parent's fit, and the separation is from its nearest sibling; both are 1 at the root.
    leaves : (n,) int
        Each sample's leaf, as a row of `nodes`.
    sample_names, feature_names : array or None
    warnings : tuple of str
    diagnostics : tuple of Diagnostic
        One for each warning.
    """

    nodes: Array
    leaves: Array
    warnings: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]
    _fits: dict[int, Fitted]  # Of the root, which remembers X, and of each node that is split.

    @property
    def depth(self) -> int:
        """The depth of the deepest leaf."""
        return int(self.nodes["depth"].max())

    @property
    def sample_names(self) -> Array | None:
        """The names of the fitted rows, if they had any."""
        return self._fits[0].sample_names

    @property
    def feature_names(self) -> Array | None:
        """The names of the fitted columns, if they had any."""
        return self._fits[0].feature_names

    def _cut(self, leaves: Array, depth: int | None) -> Array:
        depth = None if depth is None else checks.integer("depth", depth, low=0)
        return _core.cut_tree(self.nodes[["parent", "depth"]].tolist(), leaves, depth)

    def labels(self, depth: int | None = None) -> Array:
        """Each sample's cluster when the tree is cut at `depth`; by default, at its leaves.

        Depth 0 is one cluster, and a leaf above the cut stays whole. Clusters are numbered from 0
        in the order of `nodes`, so the same number means another cluster at another depth.
        """
        return self._cut(self.leaves, depth)

    def _model(self) -> _storage.Members:
        """The members that `predict` needs."""
        members = {"nodes": self.nodes, "leaves": self.leaves}
        for node, fit in self._fits.items():
            own = fit._model() | {"labels": fit.labels}
            own |= {} if fit._batch is None else {"batch": fit._batch}
            members |= {f"node{node}.{name}": array for name, array in own.items()}
        return members

    def predict(
        self,
        X: Any,
        depth: int | None = None,
        *,
        allow_missing: bool = False,
        batch: Any = None,
        covariates: Any = None,
    ) -> Array:
        """Send new rows down the tree, and label them as `labels(depth)` does the fitted ones.

        X, `allow_missing`, `batch` and `covariates` are as for `Result.transform`.
        """
        self._cut(self.leaves[:0], depth)  # A bad depth is refused before X is read.
        root = self._fits[0]
        data = read_new(root, X, allow_missing, batch, covariates, root._n_threads)
        model, batches, options = self._model(), root._batch_codes(), data.predict_options()
        with data.opened() as matrix:
            leaves, doubts = _core.predict_tree(matrix, model, batches, options, data.threads)
        emit(*map(data.explained, doubts))
        return self._cut(leaves, depth)

    def to_frame(self) -> Any:
        """A row a sample: its leaf's label and node, and its label at each depth, as depth_1."""
        columns = {"label": self.labels(), "node": self.leaves}
        columns |= {f"depth_{d}": self.labels(d) for d in range(1, self.depth + 1)}
        return self._fits[0]._frame(columns)

    def summary(self) -> str:
        """A report to print: what was clustered, a line for each node, and any warnings."""
        label = dict(zip(self.leaves.tolist(), self.labels().tolist(), strict=True))
        width = 2 * self.depth + max(len(str(len(self.nodes))), 4)
        lines = what_was_read(
            self._fits[0], f"a tree of depth {self.depth} with {len(label)} leaves"
        )
        lines += ["", f"{'node':{width}}  samples  stability  separation  split or leaf"]
        for node, (_, depth, size, p, stability, gap) in enumerate(self.nodes.tolist()):
            figures = f"{stability:10.3f} {gap:11.2f}" if node else " " * 22
            fate = f"label {label[node]}" if node in label else p_text(p)
            lines.append(f"{'  ' * depth + str(node):{width}} {size:8} {figures}  {fate}")
            lines[-1] += ", not apart from a sibling" * bool(gap < _core.APART)
        return "\n\n".join(["\n".join(lines), *(f"Warning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        notes = f", {len(self.warnings)} warning(s): see summary()" * bool(self.warnings)
        return (
            f"<mcap.Tree: {len(self.leaves):,} samples (rows) clustered on "
            f"{self._fits[0].n_features:,} features (columns); depth={self.depth}, "
            f"leaves={len(np.unique(self.leaves))}{notes}>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tree to `path`, as `Result.save` writes a result. Read it with `mcap.load`."""
        _storage.save(path, _storage.encode_tree(vars(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_tree, (_core.sealed(_storage.encode_tree(vars(self))),)


def tree_of(
    members: _storage.Members, origin: dict[str, Any] | None = None, **warnings: Any
) -> Tree:
    """`origin` and `warnings` replace the root's fields and the tree's."""
    fields, fits = _storage.decode_tree(members)
    fits[0] |= origin or {}
    return Tree(**fields | warnings, _fits={node: Fitted(**own) for node, own in fits.items()})


def restore_tree(arrays: dict[str, Array]) -> Tree:
    """Pickles name this function: if it moves, `_former` needs an entry."""
    return tree_of(_core.opened(arrays))
