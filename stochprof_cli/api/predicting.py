"""The compositions of pools."""

import numpy as np
from numpy.typing import ArrayLike

from stochprof_cli.api import arguments, validation
from stochprof_cli.api.arguments import Depth, Values
from stochprof_cli.core.analyses import prediction
from stochprof_cli.core.models import model_of
from stochprof_cli.core.progress import Progress, silent
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.prediction import Prediction
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import phrase
from stochprof_cli.runs.threads import one_thread


def predict_composition(
    fit: Fit,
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
    `depth` if those had one, and values are normalised if those were.
    """
    arguments.fits(fit)
    usual = int(fit.pools.sizes[0]) if np.ptp(fit.pools.sizes) == 0 else None
    pools = arguments.pools(fit.pools if values is None else values, cells, usual)
    if values is not None:
        counts, has_unit = model_of(fit).discrete, fit.pools.unit is not None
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
