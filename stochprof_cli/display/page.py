"""A stream to print on. All text passes through here, so none of it is read as markup or escape codes."""

from __future__ import annotations

import codecs
import locale
import os
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochprof_cli.display.text import encodable

_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_WIDEST = 110


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Leave a closed pipe to the handler that sets the exit status."""
        raise BrokenPipeError


class Page:
    """Standard output, standard error or a text buffer.

    Attributes:
        complete: Whether long tables are printed whole.
        encoding: The characters that the reader can see.
    """

    def __init__(self, stream: TextIO, *, complete: bool = False, width: int | None = None) -> None:
        self.stream = stream
        self.complete = complete
        self.encoding = _encoding(stream)
        self.unicode = self.encoding.startswith("utf")
        self.terminal = stream.isatty() and os.environ.get("TERM") != "dumb"
        self.colour = self.terminal and not os.environ.get("NO_COLOR")
        self._console = _Console(
            file=stream,
            width=width or (None if self.terminal else 80),
            force_terminal=self.terminal,
            color_system="standard" if self.colour else None,
            highlight=False,
        )
        self.width = self._console.width = min(self._console.width, _WIDEST)

    def clean(self, text: str) -> str:
        return encodable(text, self.encoding)

    def say(self, text: str = "", style: str = "", *, label: str = "", label_style: str = "") -> None:
        """Print a paragraph. Only a terminal gets it wrapped with a label, so that a log holds one line."""
        line = Text.assemble((self.clean(label), label_style), (self.clean(text), style))
        if label and not self.terminal:
            self.show(line)
            return
        for part in line.wrap(self._console, self.width):
            part.rstrip()
            self.show(part)

    def show(self, line: Text) -> None:
        """Print a line that is already laid out."""
        self._console.print(line, soft_wrap=True)

    def verbatim(self, text: str) -> None:
        """Print one unbroken line, to be copied."""
        self.show(Text(self.clean(text)))

    def heading(self, text: str) -> None:
        self.say()
        self.say(text, "bold")

    def note(self, text: str) -> None:
        self.say(text, "dim", label="Note: ", label_style="dim")

    def warn(self, code: str, message: str) -> None:
        self.say(message, label=f"Warning [{code}]: ", label_style="bold yellow")

    def error(self, message: str) -> None:
        self.say(message, label="Error: ", label_style="bold red")

    def facts(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Print labelled values, one a line."""
        rows = list(pairs)
        width = max(len(label) for label, _ in rows) + 2
        self.say()
        for label, value in rows:
            self.say(f"{label:<{width}}{value}")

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        *,
        text: Collection[int] = (0,),
        most: int | None = None,
        noun: str = "rows",
    ) -> None:
        """Print at most `most` rows. The columns in `text` may wrap; the others hold numbers."""
        shown = rows if self.complete or most is None else rows[:most]
        table = Table(
            box=_RULE if self.unicode else _ASCII_RULE,
            show_edge=False,
            pad_edge=False,
            padding=(0, 1, 0, 0),
            header_style="bold",
            safe_box=False,
        )
        for index, title in enumerate(header):
            # A column of numbers is never narrower than its widest, so that no number is broken.
            widest = max(len(cell) for cell in [*title.split(), "", *(row[index] for row in shown)])
            table.add_column(
                Text(self.clean(title)),
                justify="left" if index in text else "right",
                overflow="fold",
                width=None if index in text else max(widest, min(len(title), 14)),
                no_wrap=False,
            )
        for row in shown:
            table.add_row(*(Text(self.clean(cell)) for cell in row))
        options = self._console.options.copy()
        options.encoding = self.encoding
        lines = Text("\n").join(
            Text.assemble(*((part.text, part.style or "") for part in line))
            for line in self._console.render_lines(table, options, pad=False)
        )
        for line in lines.split():
            line.rstrip()
            self.show(line)
        if len(shown) < len(rows):
            self.say(f"... and {len(rows) - len(shown):,} more {noun}: --all prints every one.", "dim")


def _encoding(stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    # In the C locale Python writes UTF-8 all the same, which the terminal may not show.
    guessed = os.name == "posix" and sys.flags.utf8_mode and "PYTHONIOENCODING" not in os.environ
    if guessed and stream in (sys.__stdout__, sys.__stderr__):
        encoding = locale.getencoding()
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        return "ascii"
