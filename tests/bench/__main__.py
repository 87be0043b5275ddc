"""Print the benchmark: `python -m tests.bench [PART...]`."""

from tests import reference
from tests.bench import atlas, growth, long_runs, reading, releases, speed
from tests.report import main

PARTS = {
    "likelihood": speed.likelihood_rows,
    "growth": growth.rows,
    "reading": reading.rows,
    "atlas": atlas.rows,
    "long-runs": long_runs.rows,
    "releases": releases.rows,
}
if reference.available():
    PARTS = {"fits": speed.fit_rows, "defaults": speed.default_rows, "start": speed.start_rows, **PARTS}
else:
    print("The reference cases are left out: set STOCHPROF_SHARED to their folder.\n")

main(PARTS)
