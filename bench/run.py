"""Lists mcap's benchmarks, or runs those that are named. They need Linux."""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

# Name: its module and function, what it needs beyond simulations, and what it measures.
BENCHMARKS = {
    "accuracy": ("accuracy.against_peers", "data", "Scores beside the peers, by kind of data"),
    "new-rows": ("accuracy.new_rows", "data", "Scores of predicted rows beside fitted ones"),
    "p-values": ("p_values.on_one_gaussian", "", "How often one Gaussian passes the test"),
    "power": ("p_values.on_groups", "data", "How often real groups do"),
    "trees": ("unknown_k.of_trees", "data", "Trees beside levels, and on data with no clusters"),
    "doubts": ("unknown_k.false_alarms", "data", "How often each warning fires on sound data"),
    "real-k": ("unknown_k.on_labelled", "data", "Choosing k: scores, levels and false alarms"),
    "nulls": ("unknown_k.on_nulls", "", "False clusters in data that has none"),
    "peers-k": ("unknown_k.of_peers", "data", "Both of those, for peers that choose k"),
    "honesty": ("honesty.run", "", "Choosing k, and the warning of no structure, in simulation"),
    "projections": ("honesty.projections", "", "What several random projections buy"),
    "missing": ("laboratory.missing", "data", "Missing values, beside imputers"),
    "absent": ("laboratory.absent", "data", "Predicting with half of the features absent"),
    "real-gaps": (
        "batches.real_gaps",
        "data",
        "Studies with gaps of their own, beside filling them",
    ),
    "batches": (
        "batches.beside_peers",
        "data",
        "Added and real batches, beside ComBat and Harmony",
    ),
    "batch-cost": ("batches.cost", "data", "The time of a fit with batches"),
    "counts": ("preparation.counts", "data", "Raw counts beside their logs: scores and time"),
    "covariate-cost": ("preparation.cost", "data", "The time of a fit with a covariate, or gaps"),
    "assays": ("assays.beside_peers", "data", "Several assays, beside SNF and MOFA"),
    "assay-cost": ("assays.cost", "", "Their time and memory, beside one matrix and SNF"),
    "behind": ("laboratory.behind", "data", "A treatment behind cell types"),
    "strangers": ("laboratory.strangers", "data", "Novelty, with one class left out"),
    "markers": ("findings.marker_speed", "data", "The time for markers, beside scranpy's"),
    "calls": ("calls.run", "data", "Each call through each interface, beside its peer"),
    "edges": ("findings.edges", "data", "The test of edges: false alarms and power"),
    "cohorts": (
        "findings.second_cohorts",
        "data",
        "Replication in second cohorts, and in a Gaussian",
    ),
    "halves": ("findings.halves", "data", "Replication and strangers in a study's other half"),
    "fastest": ("fastest.both_sizes", "data", "The fit beside scranpy, and PCA + k-means"),
    "fastest-further": ("fastest.further_sets", "data", "The same, on sets that set no constant"),
    "fastest-avx2": ("fastest.with_avx2", "data", "The same, with mcap held to AVX2"),
    "busy-core": ("fastest.busy_core", "data", "Two threads beside one, while a core is busy"),
    "tree-cost": ("fastest.tree_cost", "data", "The time of a tree beside that of one fit"),
    "many-cells": ("fastest.many_cells", "data, earlier", "Up to 200,000 cells, beside scranpy"),
    "speed": ("speed.run", "", "The fit beside scikit-learn and NumPy"),
    "overheads": ("speed.overheads", "", "Sparse projections, threads and import time"),
    "shapes": ("targets.shapes", "earlier", "Few samples, a million features, the Gram matrix"),
    "thousands": ("targets.thousands", "data", "Thousands of samples, beside PCA + mixture"),
    "cells": ("targets.cells", "data, earlier", "A range of k, and up to 200,000 sparse rows"),
    "networks": ("targets.genes", "data, earlier", "Cross-validated networks on real genes"),
    "large-networks": ("targets.paper", "earlier", "The same on 10,280 features"),
    "solvers": ("network_speed.run", "", "The estimators beside scikit-learn's and R's huge"),
    "stages": ("stages.run", "", "Where a fit spends its time"),
    "scanpy": ("scale.beside_scanpy", "", "50,000 sparse cells, beside scanpy's pipeline"),
    "disk": ("scale.on_disk", "", "A file of 4 GB: mapped, HDF5 and Zarr"),
    "caps": ("scale.caps", "data", "What the caps on q and on searched rows cost"),
    "atlas": ("atlas.run", "", "500,000 cells from Zarr on a Dask cluster, beside scanpy's PCA"),
    "paper": ("paper.run", "data", "The paper's sweeps"),
    "paper-peers": ("paper_peers.run", "data", "Its comparisons with mclust and the Bayes rule"),
    "recovery": ("network_recovery.run", "", "The paper's experiment on recovering graphs"),
    "recovery-gaps": ("network_recovery.with_gaps", "", "The same, with entries missing"),
    "figures": ("figures.run", "", "The pictures in the README and the guide"),
    "soak": ("soak.run", "", "Random inputs, damaged files, leaks and Ctrl-C"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="benchmarks, or 'all'")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, and no outside data")
    parser.add_argument("--data", type=Path, help="a folder of labelled .npz files")
    parser.add_argument("--suite", type=Path, help="a script whose cases() replace those files")
    parser.add_argument("--nulls", type=Path, help="a script whose nulls() replace bench/nulls.py")
    parser.add_argument(
        "--earlier", type=Path, help="a folder with an earlier mcap to compare with"
    )
    parser.add_argument("--out", type=Path, help="where figures go; by default bench/results")
    arguments = parser.parse_args()
    everything = arguments.names == ["all"] or (arguments.quick and not arguments.names)
    names = list(BENCHMARKS) if everything else arguments.names
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]!r}. Run without arguments to list them")
    if not names:
        for name, (_, needs, what) in BENCHMARKS.items():
            print(f"{name:17}{what}" + f" [{needs}]" * bool(needs))
        print("\n[data] needs --data or --quick; [earlier] can use --earlier. See --help.")
        return
    # Through the environment, which the measuring processes inherit.
    os.environ["MCAP_BENCH_QUICK"] = "1" * arguments.quick
    os.environ.setdefault("MPLBACKEND", "Agg")
    if arguments.out:
        os.environ["MCAP_BENCH_RESULTS"] = str(arguments.out)
    import_module("harness").print_machine("scanpy")
    if arguments.quick:
        print("Quick mode: tiny simulations stand in for every input. The figures mean nothing.")
    for name in names:
        print(f"\n## {name}", flush=True)
        module, function = BENCHMARKS[name][0].split(".")
        with tempfile.TemporaryDirectory() as scratch:
            given = (arguments.data, arguments.suite, arguments.earlier, arguments.nulls)
            inputs = import_module("inputs").Inputs(Path(scratch), *given)
            getattr(import_module(module), function)(inputs)


if __name__ == "__main__":
    main()
