"""The commands that fit thousands of data sets, on two cores, with the memory of all their processes."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import stochprof_cli as sp
from tests.bench.measuring import duration, watched
from tests.reference import ROOT

MOST_MB = 1000
GENES, HETEROGENEOUS = 20_000, 2_000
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
        p, lead = (rng.uniform(0.05, 0.3), rng.uniform(1.5, 4)) if gene < HETEROGENEOUS else (0.5, 0.0)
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

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "transcriptome.tsv"
        np.savetxt(
            path, transcriptome(), "%.7g", "\t", header="\t".join(f"G{g}" for g in range(GENES)), comments=""
        )
        result, seconds, peak = _run("screen", path, "--cells", 10, "--genes-in", "columns", "--no-resume")
    yield (
        f"`screen`, {GENES:,} genes × 50 pools of 10 cells",
        f"{duration(seconds)}; {peak:.0f} MB",
        "≤ 300 s; < 1 GB",
        seconds <= 300 and peak < MOST_MB,
    )
    called = np.array(
        [
            int(gene["gene"][1:])
            for gene in result["genes"]
            if gene["status"] == "ok" and gene["q_value"] <= 0.05
        ]
    )
    false = np.mean(called >= HETEROGENEOUS)
    found = np.count_nonzero(called < HETEROGENEOUS) / HETEROGENEOUS
    yield (
        "Its false discovery rate at q ≤ 0.05",
        f"{false:.1%} of {len(called):,} genes; {found:.0%} of the true ones found",
        "≤ 7%",
        false <= 0.07,
    )
