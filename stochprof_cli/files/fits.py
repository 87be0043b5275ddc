"""Saved fits. docs/python.md describes the format; every released version of it must keep opening."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from stochprof_cli.core.data import Pools, make_pools, pool_depths
from stochprof_cli.core.inference.folds import with_folds
from stochprof_cli.core.models import model_named
from stochprof_cli.core.results.fit import FORMAT, FORMAT_VERSION, Estimate, Fit, Optimum, Profile
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning
from stochprof_cli.errors import DataError, StochprofError
from stochprof_cli.files.formats.source import Source, read_bytes, read_head
from stochprof_cli.remedies import Message, Setting

_REMEDY = "save one with `stochprof fit DATA -o FIT.json`"


def is_fit(source: Source) -> bool:
    """Return whether a file is meant as a saved result, and not as a table."""
    return _starts_an_object(read_head(source))


def _starts_an_object(content: bytes) -> bool:
    return content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")


def opened(
    path: Source | Mapping[str, Any], what: str, remedy: str = _REMEDY
) -> tuple[str, Mapping[str, Any]]:
    """Return what messages call a file that should be `what`, and its JSON."""
    if isinstance(path, Mapping):
        return "The document", path
    name = "Standard input" if path == "-" else os.fspath(path)
    if not _starts_an_object(content := read_bytes(path)):
        raise DataError(f"{name} is not {what}: {remedy}.")
    try:
        return name, json.loads(content)
    except (ValueError, RecursionError):
        again = "run the analysis again" if b"stochprof-deconvolution" in content[:200] else remedy
        raise DataError(f"{name} is damaged or cut short, as it is not valid JSON: {again}.") from None


def is_deconvolution(document: Mapping[str, Any]) -> bool:
    """Before it had a format, a deconvolution's JSON could be told by its keys."""
    return document.get("format") == "stochprof-deconvolution" or (
        "format" not in document and "rna_shares" in document
    )


@contextmanager
def guarded(name: str, document: Mapping[str, Any], newest: int, noun: str, remedy: str) -> Iterator[None]:
    """Refuse a later format than the `newest`, and call whatever goes wrong in reading this one damage."""
    version = document.get("format_version")
    if isinstance(version, int) and version > newest:
        raise DataError(
            f"{name} has format version {version}, and this stochprof reads up to {newest}: "
            "upgrade stochprof."
        )
    try:
        if _typed(document["format_version"], int) < 1:
            raise ValueError
        yield
        return
    except KeyError as error:
        problem = f"it lacks {error}"
    except StochprofError:
        problem = "its data or parameters are not valid"
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError):
        problem = "a value has the wrong type or size"
    raise DataError(f"{name} is a damaged {noun}, as {problem}: {remedy}.")


def load_fit(path: Source | Mapping[str, Any]) -> Fit:
    """Open a fit that `stochprof fit -o` saved; `-` is standard input. The parsed JSON serves too."""
    return checked_fit(*opened(path, "a saved fit"))


def checked_fit(name: str, document: Mapping[str, Any]) -> Fit:
    if is_deconvolution(document):
        raise DataError(f"{name} is a deconvolution, and this takes the fit of a few genes: {_REMEDY}.")
    if document.get("format") != FORMAT:
        raise DataError(f"{name} is JSON, but not a fit of stochprof: {_REMEDY}.")
    with guarded(name, document, FORMAT_VERSION, "fit", "fit the data again"):
        return _fit(document)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise TypeError
    return float(value)


def _estimate(entry: Mapping[str, Any]) -> Estimate:
    lower, upper = (None if entry[end] is None else _number(entry[end]) for end in ("lower", "upper"))
    return Estimate(
        _typed(entry["name"], str), _number(entry["value"]), lower, upper, _typed(entry["fixed"], bool)
    )


def warning(entry: Mapping[str, Any]) -> FitWarning:
    """In a fit of an earlier release, there is only the message, which ends with the remedy."""
    parts = _typed(entry.get("remedy", []), list)
    remedy = Message(
        *(p if isinstance(p, str) else Setting(_typed(p["name"], str), p["value"]) for p in parts)
    )
    return FitWarning(
        _typed(entry["code"], str), _typed(entry.get("evidence", entry["message"]), str), remedy
    )


def _profile(entry: Mapping[str, Any]) -> Profile:
    values, heights = zip(
        *zip(map(_number, entry["values"]), map(_number, entry["log_likelihood"]), strict=True), strict=True
    )
    return Profile(_typed(entry["name"], str), values, heights, _number(entry["threshold"]))


def _pools(data: Mapping[str, Any]) -> Pools:
    """Format 1 has the values alone; format 2 may add how they were measured."""
    pools = make_pools(
        np.array(data["values"], dtype=float),
        genes=_typed(data["genes"], list),
        names=data["pools"],
        detection_limit=data["detection_limit"],
        in_cycles=data.get("given_as") == "ct",
    )
    pools = replace(
        pools,
        notes=(),
        depth=pool_depths(data["depth"], len(pools.values)) if "depth" in data else None,
        unit_depth=_number(data["unit_depth"]) if "unit_depth" in data else None,
        cells_sd=_number(data.get("cells_sd", 0)),
        controls=_pools(data["controls"]) if "controls" in data else None,
    )
    if pools.cells_sd < 0 or (pools.unit_depth or 1) <= 0 or (pools.controls or pools).genes != pools.genes:
        raise ValueError
    return pools


def _fit(document: Mapping[str, Any]) -> Fit:
    model, data = model_named(document["model"]), document["data"]
    pools = _pools(data).with_cells(_typed(data["cells"], list))
    shares = document.get("technical_shares")

    def parameters(entry: Mapping[str, Any]) -> Parameters:
        read = model.checked(Parameters.from_dict(entry["parameters"]))
        if (read.populations, read.gene_count) != (document["populations"], len(pools.genes)):
            raise ValueError
        return read

    fit = Fit(
        model=model.name,
        pools=pools,
        shared_composition=_typed(document["shared_composition"], bool),
        parameters=parameters(document),
        neg_log_likelihood=_number(document["neg_log_likelihood"]),
        n_parameters=_typed(document["n_parameters"], int),
        estimates=tuple(map(_estimate, document["estimates"])),
        fractions=tuple(map(_estimate, document["fractions"])),
        interval_method=_typed(document["interval_method"], str),
        level=_number(document["level"]),
        optima=tuple(
            Optimum(_number(o["neg_log_likelihood"]), parameters(o), _typed(o["degenerate"], bool))
            for o in document["optima"]
        ),
        warnings=tuple(map(warning, document["warnings"])),
        constraint_violation=_number(document["constraint_violation"]),
        constrained=_typed(document["constrained"], bool),
        profiles=tuple(map(_profile, document["profiles"])),
        effort=_typed(document["effort"], str),
        seed=_typed(document["seed"], int),
        compared=_typed(document.get("compared", False), bool),
        discrete=model.discrete,
        technical_shares=None if shares is None else tuple(map(_number, shares)),
    )
    consistent = (
        [estimate.name for estimate in fit.estimates] == list(model.named(fit.parameters, fit.genes))
        and len(fit.fractions) == fit.populations
        and document["genes"] == data["genes"]
        and fit.optima
        and (pools.controls is None or fit.parameters.tau is not None)
        and (shares is None or len(shares) == len(fit.genes))
        and 0 < fit.level < 1
        and fit.seed >= 0
        and (pools.values > 0).any(axis=0).all()
    )
    if not consistent:
        raise ValueError
    return with_folds(fit)
