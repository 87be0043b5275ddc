"""Reasons for doubt. Each is declared once, in the file of its family; docs/warnings.md lists them all."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from stochprof_cli.core.results.warnings import analyses, deconvolution, fit
from stochprof_cli.core.results.warnings.kinds import Gravity as Gravity
from stochprof_cli.core.results.warnings.kinds import Kind as Kind
from stochprof_cli.core.wording import listed
from stochprof_cli.remedies import Message

KINDS = {kind.code: kind for family in (fit, analyses, deconvolution) for kind in family.KINDS}
RIVAL = "rival-optimum"


def kind_of(code: str) -> Kind:
    """A code that a later release added may mean anything, and so it leaves nothing settled."""
    return KINDS.get(code) or Kind(code, Gravity.UNSETTLED, "the fit is in doubt", "")


@dataclass(frozen=True)
class FitWarning:
    """A reason for doubt that some data have given.

    Attributes:
        evidence: What was seen. It names no setting.
        remedy: The declared one, unless the evidence points to a more exact one.
        source: The fit that it was inherited from, such as "Group A".
        answered: Whether the result has allowed for it, so that it takes nothing back.
    """

    code: str
    evidence: str
    remedy: str | None = None
    source: str = ""
    answered: bool = False

    def __post_init__(self) -> None:
        if self.remedy is None:
            object.__setattr__(self, "remedy", kind_of(self.code).remedy)

    @property
    def message(self) -> Message:
        """The evidence and the remedy."""
        return Message(self._finding, " " * bool(self.remedy), self.remedy or "")

    @property
    def _finding(self) -> str:
        return Message(self.source, ": ", self.evidence) if self.source else self.evidence

    def to_dict(self) -> dict[str, Any]:
        """`message` is for reading. From `evidence` and `remedy`, any reader can spell it anew."""
        parts = Message(self.remedy or "").parts
        return {
            "code": self.code,
            "gravity": kind_of(self.code).gravity.name.lower(),
            "message": self.message,
            "evidence": self._finding,
            "remedy": [part if isinstance(part, str) else asdict(part) for part in parts if part],
        }


def ranked(codes: Iterable[str], least: Gravity = Gravity.UNSETTLED) -> list[Kind]:
    """Return the kinds of these codes that have at `least` this gravity, the gravest first."""
    found = set(codes)
    kinds = [kind_of(code) for code in (*KINDS, *sorted(found - set(KINDS))) if code in found]
    return sorted((kind for kind in kinds if kind.gravity >= least), key=lambda kind: -kind.gravity)


def gravest(warnings: Iterable[FitWarning], ignoring: Sequence[str] = ()) -> Kind | None:
    """Return why no conclusion can be drawn, if a warning says so."""
    return next(iter(ranked(w.code for w in warnings if not w.answered and w.code not in ignoring)), None)


def by_cause(warnings: Sequence[FitWarning]) -> list[FitWarning]:
    """Return the warnings that no other of their source explains, each naming those that it does."""
    found = [(warning.source, warning.code) for warning in warnings]
    causes: dict[tuple[str, str], str] = {}
    for kind in KINDS.values():
        for source, code in found:
            if code == kind.code and (source, code) not in causes:
                causes = {(source, other): code for other in kind.explains} | causes

    def explaining(warning: FitWarning) -> FitWarning:
        codes = [c for s, c in found if s == warning.source and causes.get((s, c)) == warning.code]
        remedy = Message(
            warning.remedy or "", " " * bool(warning.remedy), f"(It also explains {listed(codes, 9)}.)"
        )
        return replace(warning, remedy=remedy) if codes else warning

    return [explaining(warning) for warning in warnings if (warning.source, warning.code) not in causes]
