"""Saved deconvolutions. docs/python.md describes the format; every released version must keep opening."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_type_hints

import numpy as np

from stochprof_cli.core.analyses.deconvolution.reporting import reported
from stochprof_cli.core.results.components import Components
from stochprof_cli.core.results.deconvolution import FORMAT, FORMAT_VERSION, SAVED, Deconvolution
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.packing import unpacked
from stochprof_cli.errors import DataError
from stochprof_cli.files import fits
from stochprof_cli.files.formats.source import Source

_REMEDY = "save one with `stochprof deconvolve COUNTS -o RESULT.json`"


def load_result(path: Source | Mapping[str, Any]) -> Fit | Deconvolution:
    """Open a saved fit or a saved deconvolution, whichever it is."""
    name, document = fits.opened(path, "a saved fit or deconvolution")
    return _checked(name, document) if fits.is_deconvolution(document) else fits.checked_fit(name, document)


def load_deconvolution(path: Source | Mapping[str, Any]) -> Deconvolution:
    """Open what `stochprof deconvolve -o` saved as JSON; `-` is standard input.

    The parsed JSON serves too.
    """
    name, document = fits.opened(path, "a saved deconvolution", _REMEDY)
    if not fits.is_deconvolution(document):
        raise DataError(f"{name} is JSON, but not a deconvolution of stochprof: {_REMEDY}.")
    return _checked(name, document)


def _checked(name: str, document: Mapping[str, Any]) -> Deconvolution:
    if document.get("format") != FORMAT:
        raise DataError(
            f"{name} is the report of an earlier stochprof, which did not save what later commands need: run "
            "`stochprof deconvolve` on its table again, with -o."
        )
    guard = fits.guarded(name, document, FORMAT_VERSION, "deconvolution", "run `stochprof deconvolve` again")
    with guard, np.errstate(all="raise", under="ignore"):
        return _deconvolution(document)


def _deconvolution(document: Mapping[str, Any]) -> Deconvolution:
    """What is reported follows from what was fitted, and is made anew. It must agree with the file."""
    kinds, model = get_type_hints(Deconvolution), document["model"]
    own: dict[str, Any] = {name: unpacked(kinds[name], model[name]) for name in SAVED}
    own |= {name: unpacked(kinds[name], document[name]) for name in ("names", "sampling", "seed", "accuracy")}
    fitted: Components = own["fitted"]
    level: float = unpacked(float, document["level"])
    if not 0 < level < 1 or sorted(sum(own["groups"], ())) != list(range(len(fitted.mixture.content))):
        raise ValueError
    result = Deconvolution(
        **own | reported(fitted, own["groups"], own["names"], level),
        supported=unpacked(int, document["supported_populations"]),
        further=unpacked(kinds["further"], document["further_genes"]),
        warnings=tuple(map(fits.warning, document["warnings"])),
    )
    pools = zip(result.pools, document["pools"], strict=True)
    result = replace(
        result,
        pools=tuple(
            replace(pool, truth=unpacked(tuple[int, ...] | None, said["truth"])) for pool, said in pools
        ),
    )
    fractions = [entry["value"] for entry in document["fractions"]]
    sizes = {len(result.names), len(fractions), len(document["markers"]), document["populations"]}
    lengths = {len(result.pools), len(fitted.depth), *map(len, result.sheet.values())}
    if (
        len(fitted.genes) != len(fitted.profiles)
        or len(sizes) > 1
        or len(lengths) > 1
        or not np.allclose(fractions, result.fractions, atol=1e-6)
    ):
        raise ValueError
    return result
