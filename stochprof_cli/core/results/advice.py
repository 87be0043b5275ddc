"""What a result lets its reader conclude, and what to do next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stochprof_cli.core.results.documents import Record


@dataclass(frozen=True)
class NextStep(Record):
    """Another analysis of the same data.

    Attributes:
        purpose: What it is for, in the imperative and without a full stop: "Fit the counts as counts".
        command: As typed after `stochprof`.
        options: What changes, under the names of the Python arguments. None drops an option.
    """

    purpose: str
    command: str
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict(Record):
    """What ends a report.

    Attributes:
        settled: Whether the data decide the question.
        reason: If not, the main reason: a warning's code, or one that docs/warnings.md lists beside them.
    """

    settled: bool
    reason: str | None
    text: str
    next_step: NextStep | None = None
