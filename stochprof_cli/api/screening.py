"""The screen of many genes."""

import os
from dataclasses import replace

from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Column, Depth, Noise, Values
from stochprof_cli.core.analyses.screen.donors import with_donors
from stochprof_cli.core.analyses.screen.screening import holds_counts, run_screen
from stochprof_cli.core.data import Pools
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.screen import Screen
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Message, Setting, phrase
from stochprof_cli.runs.threads import one_thread


def default_model(pools: Pools) -> str:
    """Return the model that a screen takes when it is given none. Counts have no detection limit."""
    return "nb" if pools.detection_limit is None and holds_counts(pools) else "ln-ln"


def screen(
    values: Values,
    cells: ArrayLike | None = None,
    model: str | None = None,
    *,
    noise: Noise = None,
    controls: Values | None = None,
    cells_sd: float | None = None,
    depth: Depth = None,
    control_depth: ArrayLike | None = None,
    normalize: bool = False,
    donors: Column = None,
    control_donors: Column = None,
    effort: str = "normal",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Screen:
    """Test each gene for two populations against one, and rank the genes by the evidence.

    With `controls`, the genes are ranked by whether they vary more between pools than between these aliquots.
    Without a `model`, counts are screened as "nb" and other values as "ln-ln". The arguments from `noise` to
    `normalize` are as in `fit`, and the others as in `study`.

    With `donors`, a column of the metadata or one label for each pool, genes are tested within donors. The
    controls have theirs in the same column, or in `control_donors`; without, they are of one lysate.
    """
    run, given = arguments.run(jobs, scheduler, work_dir), arguments.pools(values, cells, lenient=True)
    kind = arguments.model(default_model(given) if model is None else model)
    guessed = model is None and kind.discrete
    scaled = bool(normalize) and not guessed
    pools = arguments.measured(given, kind.discrete, controls, cells_sd, depth, control_depth, scaled)
    pools = _with_donors(pools, donors, control_donors)
    noisy, known = arguments.noise(noise, pools)
    settings = arguments.effort(effort), validation.SEED(seed)
    if guessed:
        arguments.tell([_as_counts(pools, instead=bool(normalize))])
    with one_thread():
        result = run_screen(
            replace(kind, noisy=noisy), pools, given if scaled else None, known, *settings, run, progress
        )
    arguments.tell([stray.note for stray in result.left_out])
    return result


def control_donors_of(pools: Pools, donors: Column) -> tuple[str, ...] | None:
    """Return the controls' donors, if `donors` names a column and the controls have the pools' columns."""
    controls = pools.controls
    if isinstance(donors, str) and controls and controls.metadata.keys() >= pools.metadata.keys():
        return arguments.column(controls, donors, Setting("donors"))
    return None


def _with_donors(pools: Pools, donors: Column, of_controls: Column) -> Pools:
    controls = pools.controls
    if of_controls is not None and (donors is None or controls is None):
        raise UsageError("`control_donors` needs `donors` and `controls`: give those, or leave it out.")
    own = None if donors is None else arguments.column(pools, donors, Setting("donors"))
    if controls is None or of_controls is None:
        return with_donors(pools, own, control_donors_of(pools, donors))
    return with_donors(pools, own, arguments.column(controls, of_controls, Setting("control_donors")))


def _as_counts(pools: Pools, *, instead: bool) -> str:
    how = "" if pools.depth is None else ", which allows for each pool's depth"
    if instead:
        how += ", and not normalised" if pools.depth is None else phrase(" in place of {normalize}")
    return Message(
        "The values look like read counts, so they are screened with the count model",
        how,
        phrase(". If they are no counts, give {model=ln-ln}."),
    )
