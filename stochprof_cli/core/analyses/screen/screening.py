"""A screen from end to end: which genes can be tested, their tests, and whether the result is credible."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stochprof_cli.core.analyses.screen.donors import DONOR, donor_rows
from stochprof_cli.core.analyses.screen.excess import Excess, find_excess
from stochprof_cli.core.analyses.screen.mixture import Genes, find_mixtures
from stochprof_cli.core.analyses.screen.strays import without_strays
from stochprof_cli.core.arrays import Bools, Floats
from stochprof_cli.core.data import Pools, is_spike_in
from stochprof_cli.core.inference.preparing import faults
from stochprof_cli.core.inference.tails import q_values
from stochprof_cli.core.models import Model
from stochprof_cli.core.models.compositions import check_size
from stochprof_cli.core.progress import Progress, part
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.screen import Screen, ScreenedGene, Variation
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.search.tuning import Effort
from stochprof_cli.core.tasks import Runner
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.errors import DataError
from stochprof_cli.remedies import Message, Setting, phrase

FEWEST_DETECTED = 8
# A shorter table may well be a panel of genes that were chosen because they vary.
FEWEST_GENES_TO_DOUBT = 20
# A donor's level takes up one of its pools, and the rest must leave something to test.
FEWEST_BEYOND_DONORS = FEWEST_DETECTED - 1
SPIKE_IN_ALPHA = 0.01
# The share of the progress that the test against the controls takes.
EXCESS_SHARE = 0.05


def _varies(values: Floats) -> Bools:
    return np.asarray(np.fmax.reduce(values) > np.fmin.reduce(values))


def holds_counts(pools: Pools) -> bool:
    """Return whether the genes are counts. Constant ones may be placeholders, and have no say."""
    return pools.select(np.flatnonzero(_varies(pools.values)).tolist()).holds_counts


def statuses(pools: Pools, *, counts: bool) -> list[str]:
    values = pools.values if pools.depth is None or not counts else pools.values[pools.depth > 0]
    fault = np.array(faults(pools, counts=counts))
    reasons = {
        "all-zero": (fault == "all-zero") & (values == 0).any(axis=0),
        "too-sparse": (values > 0).sum(axis=0) < FEWEST_DETECTED,
        "constant": (fault == "constant") | ~_varies(values),
        "failed": fault == "boundless",
    }
    return np.select(list(reasons.values()), list(reasons), "ok").tolist()


def run_screen(
    model: Model,
    pools: Pools,
    unscaled: Pools | None,
    noise: Floats | None,
    effort: Effort,
    seed: int,
    run: Runner,
    progress: Progress,
) -> Screen:
    """`unscaled` are the pools before normalising, if they were. `noise` is each gene's known error.

    The pools come from `with_donors`.
    """
    check_size(pools.sizes, 2, pools.cells_sd)
    pools, blank = _of_known_donors(pools)
    samples, controls = len(pools.values), 0 if pools.controls is None else len(pools.controls.values)
    pools, strays = without_strays(pools) if model.discrete else (pools, ())
    status = statuses(pools, counts=model.discrete)
    if unscaled is not None:
        # Scaling would turn a constant gene into one that varies.
        before = statuses(unscaled, counts=False)
        status = [first if first != "ok" else own for first, own in zip(before, status, strict=True)]
    detected = np.count_nonzero(pools.values > 0, axis=0).tolist()
    genes = [
        ScreenedGene(name, "failed" if own == "ok" else own, count)
        for name, own, count in zip(pools.genes, status, detected, strict=True)
    ]
    if len(chosen := np.flatnonzero(np.array(status) == "ok")):
        bare = replace(pools, names=None, notes=())
        for g, found in _tested(Genes(model, bare, noise, effort, seed).select(chosen), run, progress):
            genes[chosen[g]] = replace(genes[chosen[g]], status="ok", **found)
    genes.sort(
        key=lambda gene: (2.0, 0.0) if gene.p_value is None else (gene.p_value, -(gene.statistic or 0.0))
    )
    names = tuple(slot.name.removesuffix("_*").removesuffix("_gene") for slot in model.estimated(2, ["*"]))
    result = Screen(
        model.name,
        names,
        tuple(genes),
        samples,
        unscaled is not None,
        seed,
        controls,
        pools.depth is not None,
        left_out=strays,
        donors=len(donor_rows(pools)) if DONOR in pools.metadata else 0,
    )
    mistaken = not model.discrete and holds_counts(unscaled or pools)
    return replace(
        result,
        warnings=(*_doubts(result, model, mistaken=mistaken), *blank),
        next_step=_next_step(result, model, pools, noise),
    )


def _of_known_donors(pools: Pools) -> tuple[Pools, list[FitWarning]]:
    """Return the pools without those whose donor is blank, and the warning of that."""
    if DONOR not in pools.metadata:
        return pools, []
    named = np.array([bool(donor) for donor in pools.metadata[DONOR]])
    donors = len(set(pools.metadata[DONOR]) - {""})
    if named.sum() - donors < FEWEST_BEYOND_DONORS:
        raise DataError(
            f"{counted(int(named.sum()), 'pool')} of {counted(donors, 'donor')} leave too little to test "
            "within donors: ",
            phrase("give a column in which each donor has several pools, or leave out {donors}."),
        )
    text = f"Left out {counted(int((~named).sum()), 'pool')} without a donor. The screen holds for the rest."
    return (pools, []) if named.all() else (pools.take(named), [FitWarning("blank-labels", text)])


def _tested(genes: Genes, run: Runner, progress: Progress) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the column and the findings of each gene whose numerics held."""
    model, pools, excess = genes.model, genes.pools, None
    if pools.controls is not None:
        _check_controls(pools.controls)
        excess = find_excess(model, pools, run, part(progress, 0.0, EXCESS_SHARE))
        noise = excess.technical_sd if genes.noise is None else genes.noise
        genes = replace(genes, pools=replace(pools, controls=None), noise=noise)
        progress = part(progress, EXCESS_SHARE, 1.0)
    mixtures = find_mixtures(genes, run, progress)
    p = mixtures.p_value if excess is None else excess.p_value[mixtures.columns]
    tests = {
        "statistic": mixtures.statistic,
        "p_value": p,
        "q_value": q_values(p),
        "mixture_p_value": mixtures.p_value,
        "mixture_q_value": q_values(mixtures.p_value),
    }
    estimates = np.column_stack([slot.read(mixtures.points) for slot in model.estimated(2, ["*"])]).tolist()
    for i, g in enumerate(mixtures.columns.tolist()):
        found = {
            "parameters": model.parameters(mixtures.points[i]),
            "estimates": tuple(estimates[i]),
            "warnings": mixtures.warnings[i],
            "variation": excess and _variation(excess, g),
            "recurs": int(excess.recurs[g] if excess else mixtures.recurs[i])
            if DONOR in pools.metadata
            else None,
        }
        yield g, found | {name: float(numbers[i]) for name, numbers in tests.items()}


def _variation(excess: Excess, g: int) -> Variation:
    return Variation(float(excess.mean[g]), float(excess.pool_sd[g]), float(excess.technical_sd[g]))


def _check_controls(controls: Pools) -> None:
    values = controls.values
    if len(values) > 1 and len(donor_rows(controls)) == len(values):
        raise DataError(
            "No donor has two controls, which leaves the error unknown: if they are aliquots of one lysate, "
            "leave their donor blank; ",
            phrase("otherwise leave out {controls}."),
        )
    if not _varies(values).any():
        raise DataError(
            f"No gene that can be tested varies in the {counted(len(values), 'control')}, which leaves the "
            "error unknown: give at least two aliquots that were measured apart, ",
            phrase("or leave out {controls}."),
        )


def _doubts(result: Screen, model: Model, *, mistaken: bool) -> Iterator[FitWarning]:
    """Yield the reasons not to believe a screen. `mistaken` is whether counts were taken for amounts."""
    remedy: str | None = None
    if mistaken:
        instead = (" in place of ", Setting("normalize")) if result.normalized else ()
        remedy = Message("Use ", Setting("model", "nb"), *instead, ".")
        yield FitWarning(
            "count-data",
            f"The values look like read counts, but {model.name} knows nothing of counting noise, and takes "
            "it for populations even in normalised counts: many hits will be false.",
            remedy,
        )
    elif result.controls:
        remedy = "Look for failed pools, and check that the controls were measured as the pools were."
    elif model.discrete and not result.with_depth:
        remedy = phrase("Give each pool's total count as {depth}.")
    elif not (model.discrete or result.normalized):
        options = Setting("normalize", True), ", ", Setting("cells_sd"), " or ", Setting("controls")
        remedy = Message("Look for batches and failed pools, and try ", *options, ".")

    tested, hits = result.tested, result.hits()
    if len(tested) >= FEWEST_GENES_TO_DOUBT and 2 * len(hits) > len(tested):
        cause = "something that moves all genes of a pool"
        if result.controls:
            cause += (
                ", or to the ordinary differences between cells, which precise controls reveal in any gene"
            )
        yield FitWarning(
            "most-genes-hit",
            f"{len(hits):,} of {len(tested):,} tested genes are hits at a false discovery rate of 5%. So "
            f"many point less to populations than to {cause}.",
            remedy,
        )
    spike_ins, found = ([gene for gene in own if is_spike_in(gene.gene)] for own in (tested, hits))
    if found and _chance(len(found), len(spike_ins), found[-1].p_value or 0.0) < SPIKE_IN_ALPHA:
        yield FitWarning(
            "spike-ins-hit",
            f"Spike-ins come from no cell, yet the hits at a false discovery rate of 5% include {len(found)} "
            f"of the {len(spike_ins)} tested ({listed(gene.gene for gene in found)}), more than chance "
            "gives. Other hits may be as technical.",
            remedy,
        )


def _chance(hits: int, genes: int, p: float) -> float:
    """Return the chance that at least so many of the genes have a p-value this small."""
    from scipy.special import bdtrc

    return float(bdtrc(hits - 1, genes, p))


def _next_step(result: Screen, model: Model, pools: Pools, noise: Floats | None) -> NextStep | None:
    if (first := result.genes[0]).status != "ok":
        return None
    g = pools.genes.index(first.gene)
    options: dict[str, Any] = {
        "genes": [first.gene],
        "model": model.name,
        "normalize": result.normalized or None,
    }
    if noise is not None:
        options["noise"] = float(noise[g])
    if pools.controls is not None and first.parameters and first.parameters.tau:
        own = pools.controls.values[:, g]
        if len(np.unique(own[own > 0])) < (1 if model.discrete else 2):
            # These controls say nothing of the error, and a fit has no other genes from which to learn it.
            options |= {"controls": None, "noise": float(f"{first.parameters.tau[0]:.3g}")}
    return NextStep("Examine the first gene", "fit", options)
