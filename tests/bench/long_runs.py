"""The commands that fit thousands of data sets, on two cores, with the memory of all their processes."""

import itertools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import stochprof_cli as sp
from tests.bench.measuring import cpu_seconds, duration, watched
from tests.checks.counts import discoveries
from tests.core.tables import count_table
from tests.reference import ROOT

MOST_MB = 1000
GENES = 20_000
PAPER_DESIGNS = ("1", "2", "5", "10", "15", "20", "50", "1,2,5,10", "10,15,20,50")


def _run(*arguments):
    command = [sys.executable, "-m", "stochprof_cli", *map(str, arguments), "--jobs", "2", "--format", "json"]
    output, seconds, peak = watched(command)
    return json.loads(output), seconds, peak


def transcriptome():
    """Return pools x genes. The first tenth have two populations; σ and the zeros vary from gene to gene."""
    rng = np.random.default_rng(0)
    columns = []
    for gene in range(GENES):
        level, sigma = rng.normal(2, 2), np.exp(rng.uniform(np.log(0.1), np.log(1.0)))
        p, lead = (rng.uniform(0.05, 0.3), rng.uniform(1.5, 4)) if gene < GENES // 10 else (0.5, 0.0)
        parameters = {"p": [p, 1 - p], "mu": [level + lead, level], "sigma": sigma}
        values = sp.simulate(parameters=parameters, samples=50, cells=10, seed=gene).pools.values[:, 0]
        columns.append(values * (values >= np.quantile(values, rng.uniform(0, 0.4) if gene % 4 == 0 else 0)))
    return np.column_stack(columns)


def rows():
    _, seconds, _ = _run(
        "compare", "groups", ROOT / "sample_data/case.tsv", ROOT / "sample_data/control.tsv", "--cells", 10
    )
    yield "`compare groups`, two groups of 50 pools", duration(seconds), "≤ about 10 s", seconds <= 10

    designs = [word for cells in PAPER_DESIGNS for word in ("--cells", cells)]
    _, seconds, peak = _run(
        "study", "--p", "0.2,0.8", "--mu", "2,0", "--sigma", 0.2, "--samples", 50, *designs, "--no-resume"
    )
    yield (
        "The paper's pool-size study, 9 × 1,000 fits",
        f"{duration(seconds)}; {peak:.0f} MB",
        "≤ 240 s; < 1 GB",
        seconds <= 240 and peak < MOST_MB,
    )

    yield from _screen(f"{GENES:,} genes", transcriptome(), (), 300)
    yield from count_rows()


def written(path, pools, controls=()):
    """Write pools x genes as a table with a row for each gene, and return its path."""
    names = [f"pool{i}" for i in range(len(pools))] + [f"control{i}" for i in range(len(controls))]
    frame = pd.DataFrame(np.vstack([pools, *controls]), names).add_prefix("G")
    frame.T.to_csv(path, sep="\t", float_format="%.7g", index_label="gene")
    return path


def _screen(what, pools, controls, most_seconds):
    """Yield the rows of a screen of pools x genes, whose first tenth have two populations."""
    genes = pools.shape[1]
    chosen = ("--controls", "control*") if len(controls) else ()
    with tempfile.TemporaryDirectory() as folder:
        path = written(Path(folder) / "table.tsv", pools, controls)
        result, seconds, peak = _run("screen", path, "--cells", 10, *chosen, "--no-resume")
    yield (
        f"`screen`, {what} × 50 pools of 10 cells{f', {len(controls)} controls' * bool(chosen)}",
        f"{duration(seconds)}; {peak:.0f} MB",
        f"≤ {most_seconds} s; < 1 GB",
        seconds <= most_seconds and peak < MOST_MB,
    )
    # Among a few hits, one false one is already more than 7%.
    if genes == GENES:
        tested = [gene for gene in result["genes"] if gene["status"] == "ok"]
        called = [int(gene["gene"][1:]) for gene in tested if gene["q_value"] <= 0.05]
        yield "Its false discovery rate at q ≤ 0.05", *discoveries(called, genes)


def count_rows():
    truth = {"p": [0.2, 0.8], "mu": [3, 0], "sigma": 0.5}
    pools = sp.simulate(model="nb", parameters=truth, samples=100, cells=10, depth_cv=0.5, seed=0).pools
    seconds = cpu_seconds(lambda: sp.fit(pools, model="nb"))
    yield "NB, one gene, 100 pools, with intervals", duration(seconds), "≤ 0.5 s", seconds <= 0.5
    for (genes, most_seconds), controlled in itertools.product(((300, 10), (GENES, 180)), (False, True)):
        pools, controls = count_table(genes, 300, alike=controlled)
        yield from _screen(f"counts of {genes:,} genes", pools, controls if controlled else (), most_seconds)
