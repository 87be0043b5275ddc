"""Using a finished deconvolution: naming and joining its populations, and scoring new pools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochprof_cli.core.analyses import prediction
from stochprof_cli.core.analyses.deconvolution import doubts, evidence, summary, tuning
from stochprof_cli.core.analyses.deconvolution import table as tables
from stochprof_cli.core.analyses.deconvolution.likelihood import centred
from stochprof_cli.core.analyses.deconvolution.reporting import reported
from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.data import Pools, default_gene_names
from stochprof_cli.core.known import places
from stochprof_cli.core.results.deconvolution import Deconvolution
from stochprof_cli.core.results.prediction import Prediction
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.core.scale import refuse_logarithms
from stochprof_cli.core.wording import counted, listed
from stochprof_cli.errors import DataError, UsageError
from stochprof_cli.remedies import Setting


def renamed(result: Deconvolution, names: Sequence[str]) -> Deconvolution:
    """Return `result` with one of `names` for each population. Those that get the same one are added up."""
    if len(names) != len(result.names):
        raise UsageError(
            Setting("names"),
            f" has {counted(len(names), 'name')} for {counted(len(result.names), 'population')} "
            f"({listed(result.names, 12)}): give one each, and the same to those that are to be joined.",
        )
    new = dict(zip(result.names, names, strict=True))
    groups = {
        name: sum((g for g, n in zip(result.groups, names, strict=True) if n == name), ()) for name in names
    }
    known = tuple(dict.fromkeys(new[name] for name in result.known))
    changed = replace(
        result, **reported(result.fitted, tuple(groups.values()), list(groups), result.level), known=known
    )
    # The truth was matched to the populations as they were.
    changed = (
        replace(changed, pools=result.pools) if len(groups) == len(names) else replace(changed, accuracy=None)
    )
    stale = list(doubts.of_populations(result))
    kept = [
        doubts.reworded(warning, result, new)
        for warning in result.warnings
        if warning not in stale and warning.code != "unused-names"
    ]
    return replace(changed, warnings=(*kept, *doubts.of_populations(changed)))


def predicted(result: Deconvolution, pools: Pools | None, truth: Floats | None, level: float) -> Prediction:
    """Return the compositions of new `pools`, or else of the result's own."""
    fitted, warnings = result.fitted, list[FitWarning]()
    observed, mixture, labels = fitted.observed, fitted.mixture, fitted.labels
    genes = tuple(fitted.genes[column] for column in fitted.signatures.columns)
    if pools is not None:
        refuse_logarithms(pools)
        if len(pools.genes) == len(fitted.genes) and default_gene_names(len(pools.genes)) in (
            pools.genes,
            fitted.genes,
        ):
            columns: Ints = np.arange(len(pools.genes))
        else:
            columns = places(fitted.genes, pools.genes, pools.aliases)
        columns = np.where(np.isnan(pools.values[:, columns]).all(axis=0), -1, columns)
        known = fitted.signatures
        found = columns[known.columns] >= 0
        lost = 1 - known.relevance[found].sum() / known.relevance.sum()
        if lost > tuning.MOST_LOST:
            raise DataError(
                f"The new pools lack {np.count_nonzero(~found):,} of the {len(found):,} genes that tell the "
                f"populations apart, such as {listed(np.array(genes, object)[~found], 3)}; theirs are called "
                f"{listed(pools.genes, 3)}: give the whole table, with the same kind of name."
            )
        genes = tuple(np.array(genes, object)[found])
        # The depth of the first table, which these genes would be the usual part of.
        usual = np.where(
            np.isnan(pools.values[:, columns]) | (columns < 0), 0, fitted.profiles @ fitted.rna_shares
        )
        depth = np.nansum(pools.values[:, columns] * (usual > 0), axis=1) / (usual.sum(axis=1) / 1e6 + 1e-30)
        if not depth.any():
            raise DataError("Nothing was measured in the new pools: check the table.")
        known = replace(
            known,
            **{
                name: getattr(known, name)[..., found]
                for name in ("columns", "mean", "levels", "dispersion", "relevance")
            },
        )
        table = tables.tabled(
            pools, depth, known.molecule / depth[depth > 0], columns[known.columns], known.mean
        )
        cells = observed.sizes / observed.sizes.sum()
        mixture = replace(mixture, fractions=(cells @ mixture.fractions[observed.units])[None])
        observed, labels = centred(evidence.observed(pools, depth > 0, table, known), mixture), pools.labels
        warnings += doubts.of_empty(pools, depth > 0)
    own = summary.predictions(labels, observed, mixture, result.groups, level)
    inherited = result.handed_on("Of the deconvolution")
    return prediction.with_truth(
        Prediction(own, genes, level, None, (*warnings, *inherited), names=result.names),
        truth,
        bool(observed.spread.any()),
    )
