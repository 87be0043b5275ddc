"""How much of the pools' variation comes from measuring them."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.batch import ERROR_GRID, Batch
from stochprof_cli.core.models.blocks import TAU, Point
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.wording import listed

EXCESS_ALPHA = 0.05


def technical_cv2(point: Point, batch: Batch, mean: Floats) -> Floats:
    """Return the squared CV that counting and the error give each value, genes x pools."""
    error = point.blocks[TAU] ** 2 if TAU in point.blocks else np.zeros((len(mean), 1))
    return (1 + batch.counting_cv2(mean[None])[0]) * np.exp(error) - 1


def technical_shares(model: Model, point: Point, batch: Batch) -> Floats:
    """Return the share of each gene's log-variance between pools that is error or counting, under the fit."""
    means = model.means(point)
    mean = means @ point.p
    cell_cv2 = (means / mean[:, None]) ** 2 * (1 + model.cv2(model.spread(point))) @ point.p - 1
    sampling = np.log1p(cell_cv2[:, None] / batch.sizes + batch.size_cv2()).mean(axis=1)
    technical = np.log1p(technical_cv2(point, batch, mean)).mean(axis=1)
    return technical / np.maximum(technical + sampling, 1e-300)


def no_excess(batch: Batch, genes: tuple[str, ...]) -> Iterator[FitWarning]:
    """Test by a likelihood ratio whether the pools, taken as aliquots, vary more than the controls."""
    if batch.controls is None:
        return
    blind = np.nansum(batch.controls.values[0], axis=1) == 0
    if blind.any():
        yield FitWarning(
            "undetected-controls",
            f"The controls hardly detect {listed(np.compress(blind, genes).tolist())}, so they say nothing "
            "of the error there, and the pools alone must tell it from σ.",
        )
    pools, controls = batch.error_curves[:, 0], batch.controls.error_curves[:, 0]
    own, theirs = (ERROR_GRID[curve.argmax(axis=0)] for curve in (pools, controls))
    gain = pools.max(axis=0) + controls.max(axis=0) - (pools + controls).max(axis=0)
    root = np.sign(own - theirs) * np.sqrt(2 * np.maximum(gain, 0.0))
    if len(flat := np.flatnonzero(~blind & (root < NormalDist().inv_cdf(1 - EXCESS_ALPHA)))):
        first, which = flat[0], f" in {genes[flat[0]]}" * (len(flat) > 1)
        yield FitWarning(
            "no-excess-variation",
            f"As far as the data show, the pools vary no more than the controls in "
            f"{listed(genes[g] for g in flat)} (log-SD {own[first]:.2f} against {theirs[first]:.2f}{which}, "
            f"p = {NormalDist().cdf(-root[first]):.2f}). "
            "What looks like populations may all be measurement error.",
        )
