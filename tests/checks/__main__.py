"""Print the long statistical checks: `python -m tests.checks [PART...]`."""

from tests import reference
from tests.checks import coverage, groups, optimum
from tests.report import main

PARTS = {
    "fresh": optimum.fresh_rows,
    "profile": coverage.profile_rows,
    "bootstrap": coverage.bootstrap_rows,
    "groups": groups.rows,
}
if reference.available():
    PARTS = {"reference": optimum.reference_rows, **PARTS}
else:
    print("The reference cases are left out: set STOCHPROF_SHARED to their folder.\n")

main(PARTS)
