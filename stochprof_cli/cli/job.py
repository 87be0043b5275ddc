"""One run of a command: its questions, its progress, and the command line that repeats it."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any

from stochprof_cli.cli import destinations, flags
from stochprof_cli.cli.advice import Sequel
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.interview import Dialogue, Interview
from stochprof_cli.core.progress import Progress
from stochprof_cli.core.wording import listed
from stochprof_cli.display.page import Page
from stochprof_cli.display.progress import progress
from stochprof_cli.errors import Note, UsageError
from stochprof_cli.runs.store import Resumed, default_directory, forget_used


class Job:
    """Entering checks what could fail after the work; leaving prints the command that the answers amount to.

    Attributes:
        further: Each gives the command that repeats something the wizard went on to do.
        sequel: What the wizard is to run next.
    """

    def __init__(self, request: Request, dialogue: Dialogue) -> None:
        self.request = request
        self.interview = Interview(request, dialogue)
        self.out = Page(sys.stdout, complete=request.on(flags.ALL))
        self.err = Page(sys.stderr, complete=request.on(flags.ALL))
        self.further: list[Callable[[], Sequel | None]] = []
        self.sequel: Request | None = None
        self._answered = False
        self._keeps_work = False

    def __enter__(self) -> Job:
        request = self.request
        if flags.FIGURE in request:
            from stochprof_cli.display.figures import require_matplotlib

            require_matplotlib()
        for panel in request.get(flags.PANELS) or ():
            if panel not in (known := request.command.panels):
                raise UsageError(f"--panels takes some of {', '.join(known)}, not {panel!r}.")
        piped = [flag.name for flag, path in request.paths("read") if path == "-"]
        if piped and self.interview.full:
            raise UsageError(f"--wizard reads its answers from standard input: give {piped[0]} as a file.")
        destinations.check(request)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._keeps_work and error is None:
            forget_used()
        # Also after a failure or an interruption, so that no answer has to be typed again.
        if self.interview.asked and self._answered and not isinstance(error, OSError):
            if error is None and self.request.paths("written"):
                # The files now exist, and the same command writes them again.
                self.request.give(flags.FORCE, "yes")
            self.err.say()
            self.err.say("The same without questions:", "dim")
            for command in filter(None, (Sequel(self.request), *(make() for make in self.further))):
                self.err.verbatim(command.command_line(self.err.encoding))

    def begin(self, genes: Sequence[str] = ()) -> None:
        """End the questions, and check what depends on their answers. `genes` are those of the result."""
        for gene in self.request.get(flags.PLOT_GENES) or ():
            if gene not in genes:
                raise UsageError(f"--plot-genes names {gene!r}, but the genes are {listed(genes, 8)}.")
        destinations.check(self.request)
        self._answered = True

    @contextlib.contextmanager
    def working(self, label: str) -> Iterator[Progress]:
        """Show the progress of some work, and the notes that it gives."""
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *origin: Any, **how: Any) -> None:
            if issubclass(category, Note):
                # A progress bar may stand in the line.
                self.err.stream.write(f"\r{' ' * (self.err.width - 1)}\r" if self.err.terminal else "")
                text = with_flags(message.args[0] if isinstance(message, Warning) else message)
                self.interview.note(text)
                # A report tells what was done to the data, and is the same whether or not a run was resumed.
                if category is not Resumed:
                    self.interview.read[text] = [text]
            else:
                usual(message, category, *origin, **how)

        with warnings.catch_warnings(action="always", category=Note), progress(self.err, label) as meter:
            warnings.showwarning = show
            yield meter

    @contextlib.contextmanager
    def resumable(self, label: str) -> Iterator[dict[str, Any]]:
        """Yield the arguments of a long run, and say on an interruption how to go on."""
        chosen = self.request.get(flags.WORK_DIR)
        self._keeps_work = self.request.get(flags.RESUME) is not False
        if chosen and not self._keeps_work:
            raise UsageError("--no-resume keeps no work, so --work-dir has no use: give one of them.")
        work_dir = Path(chosen or default_directory()) if self._keeps_work else None
        how = self.request.arguments(flags.EFFORT, flags.SEED, flags.JOBS, flags.SCHEDULER)
        try:
            with self.working(label) as meter:
                yield {**how, "work_dir": work_dir, "progress": meter}
        except KeyboardInterrupt:
            if work_dir:
                with contextlib.suppress(OSError):  # The terminal may be gone.
                    self.err.note(f"Finished work is kept in {work_dir}: the same command resumes it.")
            raise
