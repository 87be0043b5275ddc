"""A result in all the forms it can take."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from stochprof_cli.core.results.advice import NextStep
from stochprof_cli.core.results.base import Cell, Result, Rows
from stochprof_cli.display.charts import Chart, Selection, in_rows
from stochprof_cli.display.formats import json_bytes, table_bytes, workbook_bytes
from stochprof_cli.display.page import Page
from stochprof_cli.display.text import Note, unheard

# With its header and the line on what is left out, a recap takes a third of a small screen.
RECAP_ROWS = 5
_MOST_WARNINGS = 8


@dataclass(frozen=True)
class Report:
    """A result with what a display adds to it. Each form is made only when it is asked for.

    Attributes:
        tables: Prints the readable form, on a terminal or a web page.
        methods: What was done, as a paper would say it.
        genes: Those that --plot-genes may choose from.
        recap: Prints the key numbers in a few lines, where the tables have left the screen.
        sources: The names to show for the fits that warnings were inherited from.
        as_input: Whether the first table is data for other commands, whose workbook must hold no other.
        spell: Writes the settings that a text names; the command makes flags of them.
        next_step: By default the verdict's. The command makes a complete line of it.
    """

    result: Result
    tables: Callable[[Page], None]
    charts: Callable[[Selection], list[Chart]]
    title: str = ""
    methods: str = ""
    genes: Sequence[str] = ()
    recap: Callable[[Page], None] | None = None
    sources: Mapping[str, str] = field(default_factory=dict)
    as_input: bool = False
    spell: Callable[[str], str] = str
    next_step: NextStep | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "next_step", self.next_step or self.result.verdict.next_step)

    @property
    def summary(self) -> str:
        return self.spell(self.result.verdict.text)

    def warnings(self, *, every: bool = False) -> list[tuple[str, str]]:
        """Return the code and the text of one warning for each cause, or of `every` one."""
        chosen = self.result.every_warning() if every else self.result.main_warnings()
        named = (replace(w, source=self.sources.get(w.source, w.source)) for w in chosen)
        return [(warning.code, self.spell(warning.message)) for warning in named]

    def plots(self, selection: Selection) -> list[Chart]:
        chosen = [chart for chart in self.charts(selection) if selection.wants(chart.panel)]
        return list(next(in_rows(chosen), ())) if selection.brief else chosen

    def omitted(self, selection: Selection) -> str:
        """Say which genes the plots leave out, unless the user chose them."""
        count = len(selection.among(self.genes))
        if selection.genes or count == len(self.genes):
            return ""
        where = "The figure shows" if selection.roomy else "The plots show"
        return f"{where} {count} of {len(self.genes):,} genes: --plot-genes chooses others."

    def encoded(self, form: str, note: Note = unheard) -> bytes:
        """Return the file of a `form`: json, tsv, csv, xlsx or table."""
        if form == "json":
            return json_bytes(self.result.to_dict(self.spell))
        if form == "xlsx":
            remarks = [(f"Warning [{code}]", text) for code, text in self.warnings(every=True)]
            tables = {"result": self.result.table()} if self.as_input else self.result.tables()
            sheets = {name: self._spelled(rows) for name, rows in tables.items()}
            return workbook_bytes(sheets, [("Verdict", self.summary), *remarks])
        if form != "table":
            return table_bytes(self._spelled(self.result.table()), form, note)
        page = Page(buffer := io.StringIO(), complete=True)
        self.tables(page)
        for code, text in self.warnings(every=True):
            page.say()
            page.say(f"Warning [{code}]: {text}")
        page.heading(self.summary)
        return (buffer.getvalue().strip("\n") + "\n").encode("utf-8")

    def _spelled(self, rows: Rows) -> list[list[Cell]]:
        return [[self.spell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]

    def print_ending(self, out: Page | None, err: Page, command: str = "", *, recap: bool = False) -> None:
        """Print the warnings, the verdict, and the `command` of the next step.

        `out` is None when data takes standard output. The verdict then goes to `err`, if a step needs it.
        """

        def print_recap() -> None:
            if out and recap and self.recap:
                out.say()
                self.recap(out)

        if command:
            # What a small screen is to keep is then the evidence for that step.
            print_recap()
        warnings = self.warnings(every=err.complete)
        shown = warnings if err.complete else warnings[:_MOST_WARNINGS]
        for code, text in shown:
            if err.terminal:
                err.say()
            err.warn(code, text)
        if len(shown) < len(warnings):
            err.say(f"... and {len(warnings) - len(shown)} more warnings: --all prints every one.")
        if not command:
            print_recap()
        page = out or err
        if out or command:
            page.heading(self.summary)
        if self.next_step and command:
            page.say(f"{self.next_step.purpose}:", label="Next: ", label_style="bold")
            page.verbatim(f"  {command}")
