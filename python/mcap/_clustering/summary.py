"""The text of `Result.summary`, and the parts that a tree's shares."""

import textwrap

import numpy as np

from mcap._clustering.fitted import Fitted
from mcap._clustering.neighbours import Columns, nearest_columns, text_table
from mcap._input import kept_covariates, listing
from mcap._support import printable

MOST_BATCHES = 12


def p_text(p: float) -> str:
    """The core stops short of underflow."""
    return "p < 1e-300" if p <= 1e-300 else f"p = {p:.2g}"


def what_was_read(result: Fitted, into: str) -> list[str]:
    samples = f"{len(result.labels):,} samples (the rows of X)"
    lines = [
        f"Clustered {samples if len(result.labels) else 'samples that were not saved'} into {into}"
    ]
    lines[0] += f", using {result.n_features:,} features (the columns)."
    for axis, names in (("samples", result.sample_names), ("features", result.feature_names)):
        if names is not None:
            lines.append(f"  {axis}: {listing(names)}")
    done = result.normalization
    logged = [name for name in done if done[name] == "log"] if isinstance(done, dict) else []
    if logged or done == "log":
        which = f" in {listing(logged, 12)}" if logged else ""
        lines.append(f"  values{which}: scaled by each sample's size, and logged")
    else:
        lines.append("  values: taken as they are, without normalization")
    if result._batch_names is not None:
        lines.append(f"  batches, whose shifts were taken out: {listing(result._batch_names)}")
    knots = result._members.get("covariate_knot_owners", np.empty(0))
    kinds = [
        f"{own.name!r} ({len(own.levels):,} levels)"
        if own.levels
        else f"{own.name!r} (a number, with a {'curved' if c in knots else 'linear'} effect)"
        for c, own in enumerate(kept_covariates(result._members))
    ]
    if kinds:
        text = f"  covariates, whose effects were taken out: {', '.join(kinds)}"
        lines += textwrap.wrap(text, 100, subsequent_indent="    ", break_long_words=False)
    if result._assay_names:
        lines.append(f"  assays: {listing(result._assay_names, 12)}")
    return lines


def cluster_columns(result: Fitted) -> Columns:
    sizes = np.bincount(result.labels, minlength=result.k)
    columns: Columns = {"cluster": list(range(result.k))}
    if result._cluster_names is not None:
        columns["name"] = result.clusters
    columns |= {"samples": sizes.tolist(), "weight": result.weights.tolist()}
    if sizes.any():
        sums = np.bincount(result.labels, result.sample_stability, result.k)
        columns["sample_stability"] = (sums / np.where(sizes > 0, sizes, np.nan)).tolist()
    else:  # A model without its samples does not know how small its clusters are.
        columns["samples"], sizes = ["-"] * result.k, sizes + 100
    return columns | nearest_columns(
        result.clusters, sizes.tolist(), result.separation, result.p_values
    )


def _clusters(result: Fitted) -> list[str]:
    lines = what_was_read(result, f"k = {result.k}")
    if result.k > 1 and bool(np.isfinite(result.p_value)):
        lines.append(
            f"Against one Gaussian cloud, the clusters' p-value is at most {result.p_value:.2g}."
        )
    lines += [
        f"Method {result.method!r}, projection {result.projection!r}, scaling {result.scaling!r}, "
        f"covariance {result.covariance!r}, q = {result.q}.",
        f"Log-likelihood {result.log_likelihood:.1f}, "
        + ("converged." if result.converged else "NOT converged."),
        *[f"Stability under subsampling {result.stability:.2f}."] * (result.k > 1),
    ]
    return [*lines, "", *text_table(cluster_columns(result))]


def _assays(result: Fitted) -> list[str]:
    if not result._assay_names:
        return []
    names = [printable(name) for name in result._assay_names]
    width = max(map(len, [*names, "assay"]))
    lines = [f"{'assay':{width}}  features  samples  weight" + "  share  alone" * (result.k > 1)]
    for name, (p, n, weight, share, alone) in zip(names, result._members["assays"], strict=True):
        lines.append(f"{name:{width}} {p:9,} {n:8,} {weight:7.2f}")
        lines[-1] += f" {share:6.2f} {alone:6.2f}" * (result.k > 1)
    legend = f"Weighting {result.weighting!r}." + (
        " An assay's share is of the evidence that the clusters differ. Alone is the adjusted Rand "
        "index between the clusters and the labels that it alone gives to held-out samples."
    ) * (result.k > 1)
    return lines + textwrap.wrap(legend, 100)


def _make_up(result: Fitted) -> list[str]:
    if result._batch is None or result._batch_names is None:
        return []
    counts = np.zeros((result.k, len(result._batch_names)), int)
    np.add.at(counts, (result.labels, result._batch), 1)
    lines = ["Each cluster's samples by batch:"]
    for j, own in enumerate(counts):
        order = np.argsort(-own, kind="stable")[: np.count_nonzero(own)]
        parts = [f"{own[b]:,} in {listing(result._batch_names[[b]])}" for b in order[:MOST_BATCHES]]
        if len(rest := order[MOST_BATCHES:]):
            parts.append(f"{own[rest].sum():,} in {len(rest):,} more")
        lines += textwrap.wrap(
            f"{printable(result.clusters[j]):>7}  {', '.join(parts)}",
            100,
            subsequent_indent=" " * 9,
        )
    return lines


def _levels(result: Fitted) -> list[str]:
    lines = []
    if result.k == 1 and (result.evidence["k"] > 1).any():
        lines += ["No clusters were found: no partition that was tried has gaps between its parts."]
    if len(result.levels) == 1:
        return lines
    lines.append("Levels, best first (see levels and plot.levels):")
    for k, p, separation in result.level_verdicts.tolist():
        sizes = ", ".join(map(str, np.bincount(result.levels[k], minlength=k)))
        verdicts = f"; {p_text(p)}" * bool(k > 1 and np.isfinite(p))
        verdicts += f"; widest separation {separation:.2f}" * bool(k > 1 and separation >= 0)
        lines += textwrap.wrap(f"  k = {k}: sizes {sizes}{verdicts}", 100, subsequent_indent="    ")
    return lines


def _outliers(result: Fitted) -> list[str]:
    if result._novelty is None or result._outliers is None or len(result._outliers) == 0:
        return []
    rows = result._outliers[np.argsort(-result._novelty[result._outliers], kind="stable")]
    which = "rows " + listing(rows)
    if result.sample_names is not None:
        which = listing(result.sample_names[rows])
    return [
        f"{len(rows):,} outlier(s), far from every cluster: {which}.",
        "Look for a failed sample or a row of totals. to_frame() marks them.",
    ]


def _evidence(result: Fitted) -> list[str]:
    """Every row at the chosen k, and the best at each other. A file may have other columns."""
    table = result.evidence[np.lexsort((-result.evidence["score"], result.evidence["k"]))]
    leads = np.diff(table["k"], prepend=0) > 0
    names = table.dtype.names or ()
    lines = ["  ".join(f"{name:>{max(len(name), 11)}}" for name in names)] * bool(len(table))
    for row, best in zip(table.tolist(), leads, strict=True):
        if best or row[0] == result.k:
            cells = (f"{x:.3f}" if isinstance(x, float) else x for x in row)
            lines.append(
                "  ".join(
                    f"{x:>{max(len(name), 11)}}" for name, x in zip(names, cells, strict=True)
                )
                + "  <- chosen" * bool(best and row[0] == result.k)
            )
    return lines


def summary(result: Fitted) -> str:
    parts = [part(result) for part in (_clusters, _assays, _make_up, _levels, _outliers, _evidence)]
    parts += [[f"Warning: {text}"] for text in result.warnings]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
