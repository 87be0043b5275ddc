"""A report's next step as a complete command."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stochprof_cli.cli import catalog, destinations, flags, inputs, values
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.spelling import as_flag
from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.remedies import Setting

# What means the same in every command that analyses a table.
_SHARED = (
    *(flags.DATA, flags.VALUES, flags.FROM, flags.GENE_NAMES, flags.CELLS, *flags.TABLE, *flags.MEASUREMENT),
    *(flags.LEVEL, flags.CONSTRAIN, flags.EFFORT, flags.SEED),
)
_SHARED_NAMES = {flag.name for flag in _SHARED}
_OF_A_FIT = (catalog.STUDY, catalog.SIMULATE, catalog.PREDICT, catalog.SHOW)


@dataclass(frozen=True)
class Sequel:
    """A further command. If it needs a fit that was not saved, `feeder` pipes that in."""

    request: Request
    feeder: Request | None = None

    def command_line(self, encoding: str) -> str:
        return " | ".join(
            request.command_line(encoding) for request in (self.feeder, self.request) if request
        )


def sequel(request: Request, step: NextStep, fit: Fit | None) -> Sequel | None:
    """Return `step` on the inputs of `request`, whose result is `fit`; None if they cannot serve it."""
    target, feeder = Request(catalog.NAMED[step.command]), None
    saved = _saved_as(request)
    if target.command is request.command:
        target = request.without(*request.command.outputs)
    elif target.command in _OF_A_FIT:
        if not saved:
            if not fit or not (refit := sequel(request, NextStep("", "fit"), fit)):
                return None
            feeder = refit.request
            _apply(feeder, {**_settings(fit), "format": "json"})
        target.give(flags.FROM if target.takes(flags.FROM) else flags.FIT, saved or "-")
    elif request.command is catalog.SHOW:
        if not (fit and target.takes(flags.FROM)):
            return None
        target.give(flags.FROM, request[flags.FIT])
        _apply(target, _settings(fit), only=target.command is not catalog.FIT)
    else:
        for flag in _SHARED:
            if flag in request and target.takes(flag):
                target.give(flag, *request.texts(flag))
        if not any(flag in target for flag in (flags.DATA, flags.VALUES, flags.FROM)):
            return None
        if target.command.whole_table and not request.command.whole_table:
            target = target.without(flags.GENES, *[flags.NOISE] * ("," in "".join(target.texts(flags.NOISE))))
    before = target.arguments(flags.MODEL, flags.POPULATION_RANGE)
    _apply(target, step.options)
    if target.arguments(flags.MODEL, flags.POPULATION_RANGE) != before:
        # These name the parameters of the model that is left behind.
        target = target.without(flags.FIX, flags.START)
    if inputs.wants_counts(target):
        target = target.without(*flags.NOT_FOR_COUNTS)
    return Sequel(target, feeder)


def _saved_as(request: Request) -> str | None:
    """Return the file that holds the request's fit."""
    path = request.get(flags.FIT if request.command is catalog.SHOW else flags.SAVE_BEST)
    if request.command is catalog.FIT and destinations.formats(request)[0] == "json":
        path = request[flags.OUTPUT]
    return None if path == "-" else path


def _settings(fit: Fit) -> dict[str, Any]:
    """Return the arguments that give `fit` again from its pools."""
    errors = fit.parameters.tau
    return {
        "model": fit.model,
        "populations": fit.populations,
        "shared_composition": fit.shared_composition,
        "constrain": fit.constrained,
        "noise": errors and (list(errors) if all(f"tau_{g}" in fit.fixed for g in fit.genes) else "estimate"),
        "fix": {e.name: e.value for e in fit.estimates if e.fixed and not e.name.startswith("tau_")},
        "level": fit.level,
        "effort": fit.effort,
        "seed": fit.seed,
    }


def _apply(request: Request, options: Mapping[str, Any], *, only: bool = False) -> None:
    """Give Python arguments as flags; with `only`, just those that all commands share."""
    for key, value in options.items():
        name = as_flag(Setting(key))
        if (value is None and name not in request.command.flags) or (only and name not in _SHARED_NAMES):
            continue
        flag = request.command.flags[name]
        texts = [] if value is None else _texts(flag, value)
        request.give(
            flag, *([] if texts == [flag.default] and key not in ("model", "populations") else texts)
        )


def _texts(flag: Flag[Any], value: Any) -> list[str]:
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, Mapping):
        return [f"{name}={number}" for name, number in value.items()]
    entries = value if isinstance(value, list | tuple | range) else [value]
    if flag.repeats:
        return [",".join(map(str, one)) if isinstance(one, list | tuple) else str(one) for one in entries]
    text = (
        values.spell_names(tuple(map(str, entries)))
        if entries is value or flag is flags.GENES
        else str(value)
    )
    return [text.lower() if flag.choices else text]
