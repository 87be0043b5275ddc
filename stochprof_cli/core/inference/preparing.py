"""Whether pools can be fitted, and the batch that a model makes of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.data import Pools
from stochprof_cli.core.models import model_of
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.compositions import check_size
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.wording import counted
from stochprof_cli.errors import DataError
from stochprof_cli.limits import MAX_JOINT_GENES, MAX_LOG_RANGE
from stochprof_cli.remedies import SCREEN, CommandOnly, Message, Setting, phrase


def faults(pools: Pools, *, counts: bool = False) -> list[str]:
    """Return for each gene why no model can be fitted to it: all-zero, constant or boundless; else ""."""
    seen = pools.values > 0
    logs = np.log(pools.values, where=seen, out=np.zeros(seen.shape))

    def span(values: Floats) -> Floats:
        highest = np.max(values, axis=0, where=seen, initial=-1e9)
        return highest - np.min(values, axis=0, where=seen, initial=1e9)

    level = np.minimum(span(logs), span(logs - np.log(pools.sizes)[:, None])) < 1e-12
    reasons = {
        "all-zero": ~seen.any(axis=0),
        "constant": level & (not counts),
        "boundless": span(logs) > MAX_LOG_RANGE,
    }
    return np.select(list(reasons.values()), list(reasons), "").tolist()


def check_pools(pools: Pools, *, counts: bool) -> None:
    """Refuse data from which no model can be fitted."""
    with_genes = CommandOnly(phrase(" with {genes}"))
    if len(pools.genes) > MAX_JOINT_GENES:
        raise DataError(
            f"One fit takes at most {MAX_JOINT_GENES} genes, not {len(pools.genes):,}: choose some",
            with_genes,
            ", or test each gene with ",
            SCREEN,
            ".",
        )
    remedy = (
        Message("leave it out", with_genes)
        if len(pools.genes) > 1
        else "check the file, or choose another gene"
    )
    for gene, values, fault in zip(pools.genes, pools.values.T, faults(pools, counts=counts), strict=True):
        seen = values[values > 0]
        if fault == "all-zero":
            raise DataError(
                f"Gene {gene!r} has no value above zero, so there is nothing to fit: ", remedy, "."
            )
        if fault == "constant" and len(seen) < min(len(values), 3):
            raise DataError(
                f"Only {counted(len(seen), 'pool')} of gene {gene!r} {'is' if len(seen) == 1 else 'are'} "
                "above the detection limit, too few to fit: ",
                remedy,
                ".",
            )
        if fault == "constant" and len(values) > 1:
            where = " wherever it is detected" * (len(seen) < len(values))
            raise DataError(
                f"Gene {gene!r} is constant{where}, so there is no variation to fit: ", remedy, "."
            )
        if fault == "boundless":
            raise DataError(
                f"Gene {gene!r} spans {np.ptp(np.log10(seen)):.0f} powers of ten, more than any "
                "measurement: check ",
                CommandOnly(Setting("scale"), "their scale"),
                ", and set placeholders to 0.",
            )


def check_controls(pools: Pools, *, counts: bool) -> None:
    """Refuse controls that cannot show an error."""
    if pools.controls is None:
        return
    for gene, values in zip(pools.genes, pools.controls.values.T, strict=True):
        if len(values) < 2 or (not counts and values.min() > 0 and np.ptp(values) == 0):
            what = (
                "There is only one control" if len(values) < 2 else f"The controls of {gene!r} are all alike"
            )
            raise DataError(
                f"{what}, which says nothing of the error: ", phrase("give {noise} in place of {controls}.")
            )


def prepared(model: Model, pools: Pools, scale: Floats | None, noise: Floats | None) -> Batch:
    """Controls with a single level above the limit would fit an error of 0 perfectly, and are left out."""
    if (controls := pools.controls) is not None and not model.discrete:
        varies = [len(np.unique(values[values > 0])) > 1 for values in controls.values.T]
        pools = replace(pools, controls=replace(controls, values=np.where(varies, controls.values, np.nan)))
    return model.batch_type.of_pools(pools, scale, noise)


def batch_of(fit: Fit, genes: Sequence[int], like: Fit | None = None, scale: Floats | None = None) -> Batch:
    """Return some genes of a fit's data, prepared as they were for it, but at the depth of `like`."""
    pools, held = fit.pools.select(genes).in_unit((like or fit).pools.unit), fit.fixed
    noise = [held.get(f"tau_{gene}") for gene in pools.genes]
    return prepared(model_of(fit), pools, scale, None if None in noise else np.array(noise))


def check_model(pools: Pools, populations: int, n_parameters: int) -> None:
    check_size(pools.sizes, populations, pools.cells_sd)
    detected = int(np.count_nonzero(pools.values > 0))
    if detected < max(n_parameters, 2):
        raise DataError(
            f"{detected} detected value{'s' * (detected != 1)} cannot settle {n_parameters} parameters: "
            "measure more pools, or fit fewer populations."
        )
