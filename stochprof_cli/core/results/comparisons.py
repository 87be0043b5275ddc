"""Models ranked by BIC, and the one to prefer."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from stochprof_cli.core.results.advice import NextStep, Verdict
from stochprof_cli.core.results.base import Cell, Result, Rows, records
from stochprof_cli.core.results.documents import attributes, plain
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.core.results.warnings import FitWarning, kind_of
from stochprof_cli.core.wording import counted, listed

# A BIC difference below this is "not worth more than a bare mention" on the usual Bayes-factor scale.
UNDECIDED_BIC = 2.0
# Below this it is positive evidence, from here on strong.
STRONG_BIC = 6.0


@dataclass(frozen=True, eq=False)
class RankedModel:
    """One candidate. `same_as` names the other requested models that are this very one."""

    fit: Fit
    delta_bic: float
    same_as: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        fit = self.fit
        form = " and shared composition" * fit.shared_composition
        return f"{fit.model} with {counted(fit.populations, 'population')}{form}"

    @property
    def describes(self) -> bool:
        """Whether it passes the fit check."""
        return all(warning.code != "poor-fit" for warning in self.fit.warnings)

    @property
    def sound(self) -> bool:
        """Whether it passes the fit check, with populations that are no artefact. Others may be better."""
        codes = {warning.code for warning in self.fit.warnings}
        return not (
            codes & {"poor-fit", "parameter-on-bound", "not-converged"} or self.fit.optima[0].degenerate
        )

    @property
    def form(self) -> dict[str, Any]:
        return attributes(self.fit, "model", "populations", "shared_composition")

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.form,
            **attributes(self.fit, "neg_log_likelihood", "n_parameters", "bic"),
            **plain(attributes(self, "delta_bic", "same_as") | {"warnings": self.fit.warnings}),
            **attributes(self, "describes", "sound"),
            "parameters": self.fit.parameters.to_dict(),
        }


@dataclass(frozen=True, eq=False)
class ModelComparison(Result):
    """Candidates by BIC, best first. Only `best` has intervals.

    Attributes:
        skipped: What was not fitted, and why.
        without_ties: If some values are tied, the same comparison of all the others. It then decides.
    """

    models: tuple[RankedModel, ...]
    skipped: tuple[str, ...]
    seed: int
    without_ties: ModelComparison | None = None

    @property
    def recommended(self) -> RankedModel | None:
        """The sound model of the lowest BIC."""
        if self.without_ties is None:
            return next((model for model in self.models if model.sound), None)
        chosen = self.without_ties.recommended
        return chosen and next(model for model in self.models if model.form == chosen.form)

    @property
    def best(self) -> Fit:
        """The recommended fit or, if there is none, the first."""
        return (self.recommended or self.models[0]).fit

    @property
    def close_behind(self) -> list[RankedModel]:
        """The sound models that the data cannot tell from the recommended one."""
        if self.without_ties:
            close = [model.form for model in self.without_ties.close_behind]
            return [model for model in self.models if model.form in close]
        sound = [model for model in self.models if model.sound]
        return [model for model in sound[1:] if model.delta_bic - sound[0].delta_bic < UNDECIDED_BIC]

    @property
    def decided(self) -> bool:
        return self.recommended is not None and not self.close_behind

    def status(self, model: RankedModel) -> str:
        """A model that passes the checks is still `outranked` if the evidence against it is strong."""
        chosen = self.recommended
        if model is chosen:
            return "recommended"
        if not model.sound:
            return "artefact" if model.describes else "poor fit"
        if self.without_ties and (chosen is None or model.delta_bic < chosen.delta_bic):
            return "rests on ties"
        return "outranked" if chosen and model.delta_bic - chosen.delta_bic >= STRONG_BIC else "plausible"

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        """Those of `best`, after one of its own if that is not recommended."""
        if self.recommended:
            return self.best.every_warning()
        none = f"No model is sound. The estimates, and a saved best fit, are those of {self.models[0].label}"
        own = FitWarning("no-sound-model", f"{none}, which merely has the lowest BIC.")
        return own, *self.best.every_warning()

    @property
    def verdict(self) -> Verdict:
        own, chosen = self.best.verdict, self.recommended
        if own.reason == "count-data":
            counts = {"models": ["nb"], "normalize": None}
            return replace(own, next_step=NextStep("Compare the count models", "compare models", counts))
        if self.without_ties:
            first = self.models[0]
            lead = f" With them, {first.label} ranks first." * (first is not chosen)
            text = (
                f"Because {kind_of('tied-values').reason}, the models were ranked again without them. "
                f"{self.without_ties._choice().text}{lead} The estimates still include them: mend them first."
            )
            return Verdict(False, "tied-values", text)
        choice = self._choice()
        return replace(own, text=f"{choice.text} {own.text}") if choice.settled else choice

    def _choice(self) -> Verdict:
        """Return the verdict on the ranking alone."""
        chosen = self.recommended
        if chosen is None:
            what = (
                "describes these data" if not any(m.describes for m in self.models) else "gives a sound fit"
            )
            return Verdict(False, "no-sound-model", f"None of these models {what}, so none is recommended.")
        text = f"The model to prefer is {chosen.label}{self._grounds(chosen)}."
        better = [m for m in self.models if m.delta_bic <= chosen.delta_bic - STRONG_BIC and not m.describes]
        if proper := [model for model in better if not model.fit.optima[0].degenerate]:
            lead = f"{proper[0].label} leads it by {chosen.delta_bic - proper[0].delta_bic:.1f} BIC points"
            return Verdict(
                False, "outranked", f"{text} As {lead} and still fails, neither may describe the data."
            )
        if close := self.close_behind:
            text += f" The data cannot tell it from {listed([model.label for model in close], 3)}."
        if any(model.fit.populations != chosen.fit.populations for model in close):
            return Verdict(False, "open-number", f"{text} So the number of populations is open.")
        return Verdict(True, None, text)

    def _grounds(self, chosen: RankedModel) -> str:
        ahead = self.models.index(chosen)
        sound = [model for model in self.models if model.sound]
        if len(self.models) == 1:
            return ", the only model fitted"
        if len(sound) == 1:
            return ": no other model passes the checks"
        if ahead:
            return f": what ranks above it ({counted(ahead, 'model')}) fails the fit check or is an artefact"
        lead = sound[1].delta_bic - chosen.delta_bic
        if lead < UNDECIDED_BIC:
            return ", which ranks first"
        margin = "a wide margin" if lead >= STRONG_BIC else "a moderate margin"
        return f": it leads {sound[1].label} by {lead:.1f} BIC points, {margin}"

    def _entry(self, model: RankedModel) -> dict[str, Any]:
        return model.to_dict() | {"recommended": model is self.recommended, "status": self.status(model)}

    def _row(self, model: RankedModel) -> dict[str, Cell]:
        entry = self._entry(model)
        del entry["parameters"]
        codes = ",".join(warning.code for warning in model.fit.warnings)
        return entry | {"same_as": ",".join(model.same_as), "warnings": codes}

    def _tables(self) -> dict[str, Rows]:
        untied = {"without_ties": self.without_ties.table()} if self.without_ties else {}
        return {"models": records(map(self._row, self.models)), **untied, **self.best.tables()}

    def _document(self) -> dict[str, Any]:
        return {
            "models": [self._entry(model) for model in self.models],
            "recommended": self.recommended and self.recommended.form,
            "without_ties": self.without_ties and self.without_ties._document()["models"],
            **attributes(self, "decided", "skipped", "seed"),
        }
