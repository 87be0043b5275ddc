"""The compositions of pools."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Depth, Values
from stochprof_cli.core.analyses import prediction
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.prediction import Prediction
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import phrase
from stochprof_cli.runs.threads import one_thread


def predict_composition(
    fit: Fit | Deconvolution,
    values: Values | None = None,
    cells: ArrayLike | None = None,
    *,
    truth: ArrayLike | None = None,
    level: float = 0.95,
    depth: Depth = None,
    normalize: bool = False,
    progress: Progress = silent,
) -> Prediction:
    """Predict how many cells of each population each pool holds: the fit's own pools, or new `values`.

    New pools take the fit's pool size if that is one number and no other is given. With `truth`, pools x
    populations, the result counts the hits. New pools are measured as the fit's were: counts need their
    `depth` if those had one, and values are normalised if those were. With a deconvolution in place
    of the fit they are a whole table, whose genes are matched by name.
    """
    if isinstance(fit, Deconvolution):
        if normalize or not (depth is None or isinstance(depth, str)):
            arguments.tell(
                [phrase("A deconvolution scales new pools itself, so {depth} and {normalize} had no effect.")]
            )
        return _of_deconvolution(fit, values, cells, arguments.truth(truth), validation.LEVEL(level))
    arguments.fits(fit)
    pools = arguments.pools(fit.pools if values is None else values, cells, _one_size(fit.pools.sizes))
    if values is not None:
        counts, has_unit = fit.discrete, fit.pools.unit is not None
        if normalize and not has_unit:
            raise UsageError(
                phrase("The fit's own pools were not normalised: leave out {normalize}, or fit with it.")
            )
        if not (has_unit or depth is None or isinstance(depth, str)):
            arguments.tell([phrase("The fit's own pools had no depth, so {depth} had no effect.")])
        scale = has_unit and not counts and pools.unit_depth is None
        pools = arguments.measured(pools, counts=counts, depth=depth if has_unit else "none", normalize=scale)
        if has_unit and pools.unit is None:
            raise DataError(
                phrase("The fit allows for each pool's depth, which the new pools lack: give {depth}.")
            )
    known = arguments.truth(truth)
    with one_thread():
        return prediction.predict(fit, pools, known, validation.LEVEL(level), progress)


def _one_size(sizes: Ints) -> int | None:
    return None if np.ptp(sizes) else int(sizes[0])


def _of_deconvolution(
    result: Deconvolution,
    values: Values | None,
    cells: ArrayLike | None,
    truth: Floats | None,
    level: float,
) -> Prediction:
    from stochprof_cli.core.analyses.deconvolution import reuse

    pools, own = None, result.fitted.observed
    if values is not None:
        given: Any = values
        if isinstance(given, list | tuple) and given and np.isscalar(given[0]):
            given = [given]
        elif getattr(given, "ndim", 2) == 1:  # one pool, and not one gene
            given = given.to_frame().T if hasattr(given, "to_frame") else given[None]
        pools = arguments.pools(given, cells, _one_size(own.sizes), lenient=True)
        pools = replace(pools, cells_sd=pools.cells_sd or float(own.spread[0]))
    with one_thread():
        return reuse.predicted(result, pools, truth, level)
