"""Handing a report to the screen and to files."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from stochprof_cli.cli import advice, destinations, flags
from stochprof_cli.cli.failures import is_closed_pipe, sentence
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.job import Job
from stochprof_cli.core.results.fit import Fit
from stochprof_cli.display.charts import Selection
from stochprof_cli.display.formats import json_bytes, table_bytes
from stochprof_cli.display.page import Page
from stochprof_cli.display.report import Report
from stochprof_cli.errors import DataError, StochprofError
from stochprof_cli.files.output import write_file


@dataclass
class Delivery:
    """One result on its way out.

    Attributes:
        fit: The fit that the result is, or that --save-best saves.
        tables: The names of the result's tables that the command's own flags write.
    """

    job: Job
    report: Report
    fit: Fit | None = None
    tables: Mapping[Flag[str], str] = field(default_factory=dict)

    @property
    def sequel(self) -> advice.Sequel | None:
        step = self.report.next_step
        return advice.sequel(self.job.request.without(flags.WORK_DIR), step, self.fit) if step else None

    def hand_over(self, *, preview: bool = True) -> None:
        """Write the files and print the result.

        Files come first, so a closed pipe loses none. Each that fails is named last, and a result that could
        not be written is printed instead. Without `preview`, one that was written is not printed.
        """
        request = self.job.request
        written, shown = destinations.formats(request)
        failures, notes = {}, []
        for flag, path in request.paths("written"):
            try:
                if path != destinations.STANDARD_OUTPUT:
                    notes += self.save(flag)
            except BrokenPipeError:
                pass  # Its reader has all that it wants.
            except StochprofError as error:
                failures[flag.name] = error
        if written and flags.OUTPUT.name in failures:
            shown = "tsv" if written == "xlsx" else written
        elif written and not preview:
            shown = None
        try:
            self.show(shown, notes)
        except Exception as error:
            if not is_closed_pipe(error):
                failures[destinations.STANDARD_OUTPUT] = _unmade("standard output", error)
            elif not failures:
                raise
        if failures:
            self.job.interview.note(*notes)
            *others, last = failures.values()
            for failure in others:
                self.job.err.error(sentence(failure))
            raise last

    def save(self, flag: Flag[str]) -> list[str]:
        """Write the file that `flag` names, and return what is to be said of it."""
        request = self.job.request
        try:
            content = self._content(flag)
        except Exception as error:
            raise _unmade(request[flag], error) from error
        write_file(request[flag], content, force=request.on(flags.FORCE))
        misnamed = destinations.misnamed(request) if flag.name == flags.OUTPUT.name else []
        return [f"Wrote {request[flag]}", *misnamed]

    def _content(self, flag: Flag[str]) -> bytes:
        job, request, note = self.job, self.job.request, self.job.interview.note
        kind = destinations.suffix(request[flag])
        if flag.name == flags.OUTPUT.name:
            return self.report.encoded(destinations.formats(request)[0] or "table", note)
        if flag is flags.SAVE_BEST and self.fit:
            return json_bytes(self.fit.to_dict(self.report.spell))
        if flag in self.tables:
            return table_bytes(
                self.report.result.table(self.tables[flag]),
                kind if kind in destinations.TABLES else "tsv",
                note,
            )
        from stochprof_cli.display import figures, web

        selection = self._selection(roomy=True)
        with job.working("Drawing"):
            if flag is flags.FIGURE:
                return figures.figure_bytes(self.report.plots(selection), kind, note)
            # A report is passed on, so it holds nothing of where and how the work was run.
            return web.page_bytes(
                self.report,
                selection,
                command=request.without(flags.FORCE, *flags.RUNNING).command_line(),
                read=[note for notes in job.interview.read.values() for note in notes],
                next_command=self.sequel.command_line("utf-8") if self.sequel else "",
                note=note,
            )

    def show(self, form: str | None, notes: Sequence[str] = ()) -> None:
        """Print the result in `form`. When data takes standard output, all else moves to standard error."""
        job, readable = self.job, form == "table"
        if form and not readable:
            _write_out(self.report.encoded(form, job.interview.note))
        wanted = job.request.get(flags.PLOT)
        if sys.stdout.isatty() if wanted is None else wanted:
            brief = job.interview.guided and not any(
                f in job.request for f in (flags.PANELS, flags.PLOT_GENES)
            )
            self.plot(job.out if readable else job.err, brief=brief)
        if readable:
            self.report.tables(job.out)
        job.interview.note(*notes)
        self.end(self.report, job.out if readable else None)

    def end(self, report: Report, out: Page | None) -> None:
        """Print the warnings, the verdict and the next command."""
        job, sequel = self.job, self.sequel
        if report.next_step and any(path == "-" for _, path in job.request.paths("read")):
            purpose = f"{report.next_step.purpose} (pipe the same input in)"
            report = replace(report, next_step=replace(report.next_step, purpose=purpose))
        command = sequel.command_line((out or job.err).encoding) if sequel else ""
        report.print_ending(out, job.err, command, recap=job.interview.guided)

    def plot(self, page: Page, *, brief: bool = False) -> None:
        from stochprof_cli.display import terminal_plots

        with self.job.working("Preparing the plots"):
            charts = self.report.plots(self._selection(brief=brief))
        terminal_plots.draw(page, charts)

    def _selection(self, *, roomy: bool = False, brief: bool = False) -> Selection:
        request = self.job.request
        genes, panels = request.get(flags.PLOT_GENES) or (), request.get(flags.PANELS) or ()
        selection = Selection(roomy, genes, panels, brief)
        if not brief and (omitted := self.report.omitted(selection)):
            self.job.interview.note(omitted)
        return selection


def _unmade(name: str, error: Exception) -> DataError:
    return DataError(f"Cannot write {name}. {sentence(error)}")


def _write_out(content: bytes) -> None:
    sys.stdout.flush()
    buffer = getattr(sys.stdout, "buffer", None)
    if buffer is None:
        sys.stdout.write(content.decode("utf-8"))
        return
    rest = memoryview(content)
    # An unbuffered stream may take only a part.
    while rest:
        rest = rest[buffer.write(rest) :]
    buffer.flush()
