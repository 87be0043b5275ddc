"""The longest waits, as whole commands on two cores, beside the checkout that STOCHPROF_EARLIER names."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import stochprof_cli as sp
from tests import reference
from tests.bench.long_runs import written
from tests.bench.measuring import duration, wall_seconds
from tests.core.tables import count_table
from tests.reference import ROOT

FOUR_GENES = {"p": [0.2, 0.8], "mu": [[2, 1.5, 1, 2.5], [0, 0, 0, 1]], "sigma": 0.3}
# Short commands are timed this often, and the median is taken.
REPEATS = 3


def _commands(folder):
    """Yield what is timed, how often, and the command's arguments."""
    for genes, pools in ((4000, 120), (20_000, 50)):
        table = written(folder / f"{genes}.tsv", count_table(genes, 300, pools=pools)[0])
        what = f"`screen`, counts of {genes:,} genes × {pools} pools of 10 cells"
        yield what, 1, ("screen", table, "--cells", 10, "--no-resume")
    values = sp.simulate(parameters=FOUR_GENES, samples=40, cells=20, seed=1).pools.values
    fit = "fit", written(folder / "four.tsv", values), "--cells", 20, "--intervals", "bootstrap"
    yield "`fit`, four genes, 40 pools of 20 cells, bootstrap", REPEATS, fit
    if reference.available():
        models = "compare", "models", reference.SHARED / "reference/data/sod2.tsv", "--cells", 10
        yield "`compare models` on SOD2, 81 pools of 10 cells", REPEATS, models
    groups = "compare", "groups", ROOT / "sample_data/case.tsv", ROOT / "sample_data/control.tsv"
    yield "`compare groups`, two groups of 50 pools of 10 cells", REPEATS, (*groups, "--cells", 10)


def _seconds(checkout, *arguments):
    """Python looks for the package in the working folder first."""
    command = [sys.executable, "-m", "stochprof_cli", *map(str, arguments)]
    return wall_seconds(command, 1, cwd=checkout)


def rows():
    earlier = os.environ.get("STOCHPROF_EARLIER")
    if earlier and not (Path(earlier) / "stochprof_cli").is_dir():
        sys.exit(f"{earlier} holds no stochprof_cli: set STOCHPROF_EARLIER to the folder of a checkout.")
    checkouts = [ROOT, earlier] if earlier else [ROOT]
    for checkout in checkouts:
        # This compiles its modules, which is no part of a user's wait.
        _seconds(checkout, "fit", ROOT / "sample_data/case.tsv", "--cells", 10)
    with tempfile.TemporaryDirectory() as folder:
        for what, repeats, arguments in _commands(Path(folder)):
            turns = [[_seconds(own, *arguments, "--jobs", 2) for own in checkouts] for _ in range(repeats)]
            now, *before = map(statistics.median, zip(*turns, strict=True))
            beside = [f"earlier {duration(then)}; {then / now:.1f} times as fast" for then in before]
            yield what, "; ".join([duration(now), *beside])
