"""The parts of a deconvolution that follow from how its components are grouped and named."""

from collections.abc import Sequence
from typing import Any

from stochprof_cli.core.analyses.deconvolution import comparing, summary
from stochprof_cli.core.results.components import Components, Groups


def reported(fitted: Components, groups: Groups, names: Sequence[str], level: float) -> dict[str, Any]:
    """Return those fields of a `Deconvolution`."""
    return {
        "fitted": fitted,
        "groups": groups,
        "names": tuple(names),
        "level": level,
        "populations": summary.populations(fitted, groups, level),
        "relatives": summary.relatives(fitted, groups),
        "pools": summary.predictions(fitted.labels, fitted.observed, fitted.mixture, groups, level),
        "donors": comparing.donors(fitted, groups, level),
        "comparisons": comparing.tests(fitted, groups, names, level),
    }
