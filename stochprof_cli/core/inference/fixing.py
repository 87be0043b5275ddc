"""Parameters that the user holds fixed or starts from, checked and put in the batch's unit."""

import difflib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from stochprof_cli.core.models import model_named
from stochprof_cli.core.models.base import Model
from stochprof_cli.core.models.batch import Batch
from stochprof_cli.core.models.blocks import Point, Slot
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.search import moves
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Setting, phrase

# How far a fixed level may lie below and above the gene's values.
FIXED_RANGE = (-25.0, 50.0)


def fixed_slots(
    model: Model, populations: int, genes: Sequence[str], fix: Mapping[str, float]
) -> dict[Slot, float]:
    """Return the fixed parameters as given. With one gene, its name may be left out: `mu_1`, `lambda`."""
    names = {slot.name: slot for slot in model.slots(populations, genes)}
    short = {name.removesuffix(f"_{genes[0]}").removesuffix("_gene"): slot for name, slot in names.items()}
    fixed: dict[Slot, float] = {}
    for name, given in fix.items():
        slot = names.get(name) or (short.get(name) if len(genes) == 1 else None)
        if slot is None:
            near = list(names) if len(names) <= 8 else difflib.get_close_matches(str(name), names, 5, 0.0)
            raise UsageError(
                Setting("fix"),
                f" knows no parameter {name!r} in this model: use one such as {', '.join(near)}.",
            )
        try:
            value = float(given)
        except (TypeError, ValueError):
            value = math.nan
        low, high = (0.0, math.inf) if slot.is_rate else slot.block.allowed if slot.block else (0.0, 1.0)
        if not low < value < high:
            raise UsageError(
                Setting("fix"),
                f" {name} takes a number between {round(low, 9) + 0:g} and {high:g}, not {given!r}.",
            )
        if fixed.setdefault(slot, value) != value:
            raise UsageError(Setting("fix"), f" gives {slot.name} two values: keep one.")
    _check_together(fixed, populations)
    return fixed


def _check_together(fixed: Mapping[Slot, float], populations: int) -> None:
    shares = [value for slot, value in fixed.items() if slot.is_fraction]
    if abs(sum(shares) - 1) > 1e-6 if len(shares) == populations else sum(shares) > 1 - 1e-9:
        raise UsageError(f"The fixed fractions sum to {sum(shares):g}: all fractions together must sum to 1.")
    means = sorted(
        (s.population, v) for s, v in fixed.items() if s.has_unit and s.gene == 0 and not s.is_rate
    )
    if (np.diff([value for _, value in means]) > 0).any():
        raise UsageError(
            phrase("Populations are numbered by the first gene's μ, highest first: swap the values of {fix}.")
        )


def standardised(fixed: Mapping[Slot, float], batch: Batch) -> dict[Slot, float]:
    result = dict(fixed)
    for slot, value in fixed.items():
        if slot.has_unit:
            result[slot] = (-math.log(value) if slot.is_rate else value) - float(batch.scale[0, slot.gene])
            lowest, highest = (float(extreme[0, slot.gene]) for extreme in batch.extremes)
            if not lowest + FIXED_RANGE[0] < result[slot] < highest + FIXED_RANGE[1]:
                held = {slot.name: value}
                raise UsageError(
                    Setting("fix", held), " is far outside the data: check its unit (μ is a natural log)."
                )
    return result


def _adapted(model: Model, populations: int, source: Model, point: Point) -> Point:
    """Return a fit of this or of a smaller model as a point of this one."""
    if len(point.p) > populations:
        raise UsageError(
            Setting("start"),
            f" has {len(point.p)} populations and this fit {populations}: start from a fit with no more.",
        )
    cv2, top = source.cv2(source.spread(point)), source.log_means(point).max(axis=1)
    adapted = model.with_means(point.p, source.means(point.shifted(-top)), model.spread_with(cv2))[None, None]
    while adapted.p.shape[2] < populations:
        adapted = moves.embedded(model, adapted)
    return adapted[0, 0].shifted(top)


def start_points(
    model: Model, populations: int, genes: Sequence[str], batch: Batch, starts: Sequence[Fit | Parameters]
) -> list[Point]:
    """Return one point per start, 1 x 1. Genes that a fit lacks come from other fits, or their mean."""
    placed = []
    known = np.log(batch.moments[0][0])[:, None].repeat(populations, axis=1)
    for start in starts:
        if isinstance(start, Fit):
            source, parameters, names = model_named(start.model), start.parameters, start.genes
        else:
            source, parameters, names = model, model.checked(start), ()
        pairs = [(genes.index(name), g) for g, name in enumerate(names) if name in genes]
        if not pairs and parameters.gene_count != len(genes):
            raise UsageError(
                phrase(
                    "{start} has none of these genes, and another number of genes: "
                    "give a fit of the same ones."
                )
            )
        own, theirs = np.array(pairs or [(g, g) for g in range(len(genes))]).T
        if source.discrete != model.discrete:
            raise UsageError(
                Setting("start"),
                f" is a fit of {source.name}, whose levels mean something else: leave it out.",
            )
        point = _adapted(model, populations, source, source.point(parameters))
        known[own] = point.blocks[model.level_block][theirs] - batch.scale[0, own, None]
        placed.append((point, own, known[own]))
    points = []
    for point, own, level in placed[:32]:
        whole = known.copy()
        whole[own] = level
        points.append(
            model.with_means(point.p, np.ones(whole.shape), model.spread(point)).changed(
                {model.level_block: whole}
            )[None, None]
        )
    return points
