"""Results of a simulation study."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from stochprof_cli.core.arrays import Floats
from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows, records
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.parameters import Parameters
from stochprof_cli.core.results.warnings import FitWarning, gravest, kind_of
from stochprof_cli.core.wording import counted
from stochprof_cli.remedies import Message, phrase

_MOST_SETTINGS = 6
_MOST_TIES = 4


@dataclass(frozen=True)
class Sized:
    """`cells` are pool sizes, cycled over the `samples` pools."""

    cells: tuple[int, ...]
    samples: int

    @property
    def cells_label(self) -> str:
        cells = self.cells
        return ",".join(map(str, cells)) if len(cells) <= 4 else f"{min(cells)}-{max(cells)}"

    @property
    def size_label(self) -> str:
        return f"{self.cells_label} cell{'s' * (self.cells != (1,))}"

    @property
    def cells_column(self) -> Cell:
        return self.cells[0] if len(self.cells) == 1 else ",".join(map(str, self.cells))


@dataclass(frozen=True)
class Design(Sized):
    """One point of a study's grid.

    Attributes:
        assumed_cells: What the fit is told: the truth (None), one size, or "poisson" for perturbed sizes.
        setting: The number, from 1, of `parameters` among the study's parameter sets.
        limits: Per gene, the value below which a pool reads as zero; empty where all are detected.
        controls: How many controls help to estimate the error of `parameters`; None if the fit is told it.
        cells_sd: How much true pool sizes vary. The fit is told, unless it assumes other sizes.
        depth_cv: For counts, how much the pools' depths vary; None without depths.
    """

    assumed_cells: int | str | None
    setting: int
    parameters: Parameters
    limits: tuple[float, ...] = ()
    controls: int | None = None
    cells_sd: float = 0.0
    depth_cv: float | None = None

    @property
    def assumption(self) -> str:
        if isinstance(self.assumed_cells, str):
            return "perturbed"
        return f"fitted as {self.assumed_cells}" if self.assumed_cells else ""

    @property
    def true_values(self) -> dict[str, str]:
        """Each kind of parameter as it would be typed. Of two fractions, the first says all."""

        def typed(values: Iterable[float]) -> str:
            return ",".join(f"{value:g}" for value in values)

        truth = self.parameters
        kinds = {
            "p": typed(truth.p[: 1 if len(truth.p) == 2 else None]),
            "mu": "/".join(map(typed, zip(*truth.mu, strict=True))),
            "sigma": typed(truth.sigma[: 1 if len(set(truth.sigma)) == 1 else None]),
            "rate": typed(truth.rate or ()),
        }
        return {kind: text for kind, text in kinds.items() if text}

    @property
    def label(self) -> str:
        text = f"{counted(self.samples, 'pool')} of {self.size_label}"
        if self.controls is not None:
            text += f" and {counted(self.controls, 'control')}"
        if isinstance(self.assumed_cells, str):
            return f"{text}, fitted with perturbed sizes"
        return f"{text}, {self.assumption}" if self.assumed_cells else text


@dataclass(frozen=True)
class Recovery:
    """How well one parameter is estimated; `lower` and `upper` are the 2.5% and 97.5% quantiles."""

    name: str
    truth: float
    median: float
    lower: float
    upper: float
    bias: float
    rmse: float


@dataclass(frozen=True, eq=False)
class DesignResult:
    """A design's outcome.

    Attributes:
        estimates: Replicates x parameters, in the order of `recoveries`; NaN where a fit failed.
        score: The mean RMSE on a unit-free scale (μ as it is, the others relative to the truth; not τ).
        score_error: The standard error that the finite number of replicates leaves in the score.
    """

    design: Design
    recoveries: tuple[Recovery, ...]
    estimates: Floats
    score: float
    score_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        design = self.design
        return {
            "cells": design.cells[0] if len(design.cells) == 1 else list(design.cells),
            **attributes(design, "samples", "assumed_cells", "setting", "controls", "cells_sd", "depth_cv"),
            "detection_limits": list(design.limits) or None,
            "truth": design.parameters.to_dict(),
            "parameters": {recovery.name: plain(recovery) for recovery in self.recoveries},
            **attributes(self, "score", "score_error"),
        }


@dataclass(frozen=True, eq=False)
class Study(Result):
    """All designs, in the grid's order.

    Attributes:
        ties: The indices of the designs that the simulation cannot tell from the best of their setting.
        error_free: Whether the pools were measured without any error, even that of counting.
    """

    model: str
    designs: tuple[DesignResult, ...]
    replicates: int
    seed: int
    warnings: tuple[FitWarning, ...] = ()
    ties: tuple[int, ...] = ()
    error_free: bool = False

    @property
    def best(self) -> tuple[int, ...]:
        """Per parameter setting, the index of the design with the lowest score."""
        best: dict[int, int] = {}
        for index in sorted(range(len(self.designs)), key=lambda i: self.designs[i].score):
            best.setdefault(self.designs[index].design.setting, index)
        return tuple(best[setting] for setting in sorted(best))

    @property
    def leaders(self) -> list[list[int]]:
        """Per setting, the best design and its ties; nothing without a choice, or a truth to trust."""
        if len(self.designs) == len(self.best) or any(w.code == "pilot-unbounded" for w in self.warnings):
            return []
        settings = [result.design.setting for result in self.designs]
        return [[best, *(tie for tie in self.ties if settings[tie] == settings[best])] for best in self.best]

    @property
    def labels(self) -> list[str]:
        """A short name for each design, of what sets it apart from the others."""
        designs = [result.design for result in self.designs]

        def varying(texts: list[str]) -> list[str]:
            return texts if len(set(texts)) > 1 else [""] * len(texts)

        pools = varying([counted(design.samples, "pool") for design in designs])
        cells = varying([design.size_label for design in designs])
        both = [f"{design.samples:,} × {design.size_label}" for design in designs]
        traits = [
            *([both] if (pools[0] and cells[0]) or len(designs) == 1 else [pools, cells]),
            varying([design.assumption or "true sizes" for design in designs]),
            varying([counted(design.controls or 0, "control") for design in designs]),
            varying([self.setting_label(design) for design in designs]),
        ]
        return [", ".join(filter(None, own)) or size for size, *own in zip(both, *traits, strict=True)]

    def setting_label(self, design: Design) -> str:
        """Name a design's setting by the true values in which the settings differ."""
        own = design.true_values
        others = [result.design.true_values for result in self.designs]
        return ", ".join(f"{k} {own[k]}" for k in own if any(other.get(k) != own[k] for other in others))

    @property
    def verdict(self) -> Verdict:
        codes = {warning.code for warning in self.warnings}
        if "pilot-unbounded" in codes:
            why = kind_of("pilot-unbounded").reason
            text = f"This study promises no precision and names no best design: {why}."
            return Verdict(False, "pilot-unbounded", text)
        sentences = [self._winner(indices) for indices in self.leaders[:_MOST_SETTINGS]]
        sentences = sentences or [phrase("To compare designs, vary {cells}, {samples} or {controls}.")]
        if "failed-replicates" in codes:
            sentences.append("Some fits failed, so the errors are uncertain: see the warnings.")
        if codes - {"constant-error", "failed-replicates"}:
            sentences.append("This holds only if the pilot's fit does: see the warnings.")
        if "constant-error" in codes:
            sentences.append("Small pools are flattered: see the warnings.")
        if self.error_free:
            sentences.append(
                phrase("Real pools have measurement error, which favours larger ones: {noise} adds it.")
            )
        doubt = gravest(self.warnings)
        reason = doubt.code if doubt else "tied-designs" if self.ties else None
        return Verdict(reason is None, reason, Message(" ").join(sentences))

    def _winner(self, indices: list[int]) -> str:
        design = self.designs[indices[0]].design
        setting = f" for {truth}" if (truth := self.setting_label(design)) else ""
        if len(indices) == 1:
            return f"The best design{setting} is {design.label}."
        tied = "; ".join(self.designs[index].design.label for index in sorted(indices)[:_MOST_TIES])
        tied += f"; and {len(indices) - _MOST_TIES} more" * (len(indices) > _MOST_TIES)
        return (
            f"These designs tie{setting}: {tied}. "
            "The simulation cannot tell their errors apart. Take the cheapest, or simulate more replicates."
        )

    def _tables(self) -> dict[str, Rows]:
        return {"designs": records(self._recoveries()), "replicates": records(self._replicates())}

    def _columns(self, index: int, own: dict[str, Cell]) -> dict[str, Cell]:
        """Return the columns that tell a design, around a row's `own`."""
        design = self.designs[index].design
        first = {
            "design": index + 1,
            "cells": design.cells_column,
            **attributes(design, "samples", "assumed_cells", "setting"),
        }
        return first | own | ({} if design.controls is None else {"controls": design.controls})

    def _recoveries(self) -> Iterator[dict[str, Cell]]:
        best, tied = self.best, {index for indices in self.leaders if len(indices) > 1 for index in indices}
        for index, result in enumerate(self.designs):
            for recovery in map(plain, result.recoveries):
                own = {
                    "parameter": recovery.pop("name"),
                    **recovery,
                    "score": result.score,
                    "best": index in best,
                }
                yield self._columns(index, own) | {"score_error": result.score_error, "tied": index in tied}

    def _replicates(self) -> Iterator[dict[str, Cell]]:
        blank = dict.fromkeys(recovery.name for result in self.designs for recovery in result.recoveries)
        for index, result in enumerate(self.designs):
            names = [recovery.name for recovery in result.recoveries]
            for number, values in enumerate(result.estimates.tolist(), 1):
                yield self._columns(
                    index, {"replicate": number, **blank, **dict(zip(names, values, strict=True))}
                )

    def _document(self) -> dict[str, Any]:
        return attributes(self, "model", "replicates", "seed", "best", "ties", "designs", "labels")
