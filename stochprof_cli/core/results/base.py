"""What every analysis returns. All outputs are made from it, so that none can lose a caveat."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stochprof_cli.core.results.advice import Verdict
from stochprof_cli.core.results.documents import plain
from stochprof_cli.core.results.warnings import FitWarning, by_cause
from stochprof_cli.remedies import with_keywords

Cell = str | int | float | bool | None
Rows = Iterable[Sequence[Cell]]


class Result(ABC):
    """A subclass is a frozen dataclass with `warnings`, a `verdict`, `_tables` and `_document`."""

    if TYPE_CHECKING:
        # At run time a dataclass would take this for the default of its field.
        @property
        def warnings(self) -> tuple[FitWarning, ...]: ...

    @property
    @abstractmethod
    def verdict(self) -> Verdict:
        """What can be concluded. It claims nothing that a warning takes back."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Rows]:
        """Return the tables by name, the main one first. As generators, only those in use are made."""

    @abstractmethod
    def _document(self) -> dict[str, Any]:
        """Return the JSON's own keys. The values may be whatever `plain` takes."""

    def every_warning(self) -> tuple[FitWarning, ...]:
        return self.warnings

    def main_warnings(self) -> list[FitWarning]:
        """Return one warning for each cause that the result has not allowed for."""
        return by_cause([warning for warning in self.every_warning() if not warning.answered])

    def table(self, name: str | None = None) -> list[list[Cell]]:
        """Return the rows of one table, its header first. Without a name it is the command's TSV."""
        tables = self._tables()
        return [list(row) for row in tables[name or next(iter(tables))]]

    def tables(self) -> dict[str, list[list[Cell]]]:
        """Return every table by its name, the command's TSV first."""
        return {name: self.table(name) for name in self._tables()}

    def to_dict(self, spell: Callable[[str], str] = with_keywords) -> dict[str, Any]:
        """Return the command's JSON. Its texts name settings as `spell` writes them."""
        own = self._document()
        # A saved document begins with its format, and any other with what matters most.
        first = {key: own[key] for key in ("format", "format_version") if key in own}
        return dict(plain(first | {"verdict": self.verdict, "warnings": self.warnings} | own, spell))


def records(entries: Iterable[Mapping[str, Cell]]) -> Rows:
    """Return the table of entries that have the same keys."""
    for number, entry in enumerate(entries):
        if not number:
            yield list(entry)
        yield list(entry.values())
