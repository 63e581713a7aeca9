"""What `tree` gives."""

import os
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from mcap import _core, _storage
from mcap._clustering.fitted import Fitted
from mcap._clustering.summary import p_text, what_was_read
from mcap._input import read_new
from mcap._support import Array, Diagnostic, checks, diagnosed, emit, html_table

ROOT = "node0."  # Before the names of its members.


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
    normalization : str or dict
        As in `Result`. It is done once, for all nodes.
    warnings : tuple of str
    diagnostics : tuple of Diagnostic
        One for each warning.
    """

    nodes: Array
    leaves: Array
    warnings: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]
    _root: Fitted  # It remembers X.
    _tree: _core.Tree

    @property
    def normalization(self) -> str | dict[str, str]:
        """What was done to X: "log" or "none". For assays, that of each."""
        return self._root.normalization

    @property
    def depth(self) -> int:
        """The depth of the deepest leaf."""
        return int(self.nodes["depth"].max())

    @property
    def sample_names(self) -> Array | None:
        """The names of the fitted rows, if they had any."""
        return self._root.sample_names

    @property
    def feature_names(self) -> Array | None:
        """The names of the fitted columns, if they had any."""
        return self._root.feature_names

    @diagnosed()
    def _cut(self, leaves: Array, depth: int | None) -> Array:
        depth = None if depth is None else checks.integer("depth", depth, low=0)
        return _core.cut_tree(self._tree, leaves, depth)

    def labels(self, depth: int | None = None) -> Array:
        """Each sample's cluster when the tree is cut at `depth`; by default, at its leaves.

        Depth 0 is one cluster, and a leaf above the cut stays whole. Clusters are numbered from 0
        in the order of `nodes`, so the same number means another cluster at another depth.
        """
        return self._cut(self.leaves, depth)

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
        root = self._root
        data = read_new(root, X, allow_missing, batch, covariates, root._n_threads)
        options = data.predict_options()
        with data.opened() as matrix:
            leaves, raw_warnings = _core.predict_tree(self._tree, matrix, options, data.threads)
        emit(*map(data.explained, raw_warnings))
        return self._cut(leaves, depth)

    @property
    def _leaf_nodes(self) -> Array:
        return np.setdiff1d(np.arange(len(self.nodes)), self.nodes["parent"])

    def to_frame(self) -> Any:
        """A row a sample: its leaf's label and node, and its label at each depth, as depth_1."""
        columns = {"label": self.labels(), "node": self.leaves}
        columns |= {f"depth_{d}": self.labels(d) for d in range(1, self.depth + 1)}
        return self._root._frame(columns)

    def summary(self) -> str:
        """A report to print: what was clustered, a line for each node, and any warnings."""
        label = {node: j for j, node in enumerate(self._leaf_nodes.tolist())}
        width = 2 * self.depth + max(len(str(len(self.nodes))), 4)
        lines = what_was_read(self._root, f"a tree of depth {self.depth} with {len(label)} leaves")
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
            f"<mcap.Tree: {self.nodes['size'][0]:,} samples (rows) clustered on "
            f"{self._root.n_features:,} features (columns); depth={self.depth}, "
            f"leaves={len(self._leaf_nodes)}{notes}>"
        )

    def _repr_html_(self) -> str:
        label = {node: j for j, node in enumerate(self._leaf_nodes.tolist())}
        rows = [
            (
                node,
                parent if node else "",
                size,
                *((f"{stability:.3f}", f"{gap:.2f}") if node else ("", "")),
                f"label {label[node]}" if node in label else p_text(p),
            )
            for node, (parent, _, size, p, stability, gap) in enumerate(self.nodes.tolist())
        ]
        title = (
            f"mcap.Tree: {self.nodes['size'][0]:,} samples, depth {self.depth}, {len(label)} leaves"
        )
        header = ["node", "parent", "samples", "stability", "separation", "split or leaf"]
        return html_table(title, header, rows, self.warnings)

    def _saved(self) -> _storage.Members:
        root = {ROOT + name: array for name, array in _storage.encode(self._root).items()}
        warnings = _storage.encode_warnings(self.diagnostics, self._root._batch_names)
        return self._tree.members | root | warnings

    @diagnosed()
    def save(self, path: str | os.PathLike[str], *, samples: bool = True) -> None:
        """Write the tree to `path`, as `Result.save` writes a result. Read it with `mcap.load`."""
        _storage.save(path, self._saved(), samples)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_tree, (_core.sealed(self._saved()),)


def tree_of(held: _core.Tree, origin: dict[str, Any] | None = None, **warnings: Any) -> Tree:
    """`origin` and `warnings` replace the root's fields and the tree's."""
    members = held.members
    of_root = {x.removeprefix(ROOT): array for x, array in members.items() if x.startswith(ROOT)}
    root = Fitted(**_storage.decode(of_root, Fitted) | (origin or {}))
    warnings = warnings or _storage.decode_warnings(members, root._batch_names)
    leaves = members.get("leaves", root.labels)
    return Tree(members["nodes"], leaves, **warnings, _root=root, _tree=held)


def restore_tree(arrays: dict[str, Array]) -> Tree:
    """Pickles name this function: if it moves, `_former` needs an entry."""
    return tree_of(cast(_core.Tree, _core.unsealed(arrays)))
