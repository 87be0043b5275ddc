"""Putting answers into a request."""

from __future__ import annotations

import copy
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NoReturn, TypeVar

from stochprof_cli.api import validation
from stochprof_cli.cli import destinations, flags
from stochprof_cli.cli.catalog import Command
from stochprof_cli.cli.flags import Flag
from stochprof_cli.cli.request import Request
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.prompter import LinePrompter, Prompter, Question
from stochprof_cli.core.wording import WARNING
from stochprof_cli.display.page import Page
from stochprof_cli.errors import DataError

T = TypeVar("T")
Check = Callable[[T], object]


def in_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


class Switch(Exception):
    """An answer has chosen another command, whose questions go on from here."""

    def __init__(self, request: Request) -> None:
        self.request = request


class Dialogue:
    """What lasts from one command to the next, and when the questions start over to go back.

    Attributes:
        guided: Whether a person at a terminal has asked for the wizard.
        known: The flags that are not to be offered, as earlier answers have settled them.
    """

    def __init__(self) -> None:
        self.guided = False
        self.asked = False
        self.known: set[str] = set()
        self.noted: set[str] = set()
        self.files: dict[object, Any] = {}

    @cached_property
    def prompter(self) -> Prompter:
        """The way to ask here. questionary would take piped lines for keystrokes."""
        self.asked = True
        if in_terminal() and os.environ.get("TERM") != "dumb":
            from stochprof_cli.cli.wizard.keyboard import KeyboardPrompter

            return KeyboardPrompter(Page(sys.stdout))
        return LinePrompter(Page(sys.stderr))


class Interview:
    """A request and the means to complete it.

    Attributes:
        full: Whether every question is asked, or only those without which nothing can be done.
        terminal: Whether a person is there, who can be asked more and asked again.
        guided: Whether the result is followed by a menu.
        read: What was understood of each input, under its flag; and what the analysis noted.
    """

    def __init__(self, request: Request, dialogue: Dialogue) -> None:
        self.request = request
        self.full = request.on(flags.WIZARD)
        self.terminal = in_terminal()
        self.guided = dialogue.guided = dialogue.guided or (self.full and self.terminal)
        self.read: dict[str, Sequence[str]] = {}
        self._dialogue = dialogue

    @property
    def asked(self) -> bool:
        return self._dialogue.asked

    @property
    def prompter(self) -> Prompter:
        return self._dialogue.prompter

    def for_table(self, index: int, *, alone: bool = False) -> Interview:
        """Return this interview as it concerns one of two inputs."""
        view = copy.copy(self)
        view.request = self.request.for_table(index, alone=alone)
        return view

    def offers(self, flag: Flag[Any]) -> bool:
        """Whether to ask for a flag that the command can do without."""
        return self.full and flag not in self.request and not self.knows(flag)

    def knows(self, flag: Flag[Any]) -> bool:
        """Whether a flag was dealt with before this command was chosen."""
        return flag.name in self._dialogue.known

    def switch(self, command: Command, *known: Flag[Any]) -> NoReturn:
        """Go on with another command, which takes the answers so far and does not offer the `known` flags."""
        self._dialogue.known |= {flag.name for flag in known}
        raise Switch(self.request.handed_to(command))

    def needs(self, flag: Flag[Any]) -> bool:
        """Whether to ask for a flag that the command cannot do without. With nobody to ask, an error."""
        if flag in self.request:
            return False
        if not (self.full or self.terminal):
            raise self.request.missing(flag)
        return True

    def note(self, *notes: str) -> None:
        """Print each of these notes that has not been printed yet."""
        for note in map(with_flags, notes):
            if note not in self._dialogue.noted:
                self._dialogue.noted.add(note)
                if note.startswith(WARNING):
                    Page(sys.stderr).warn("reading", note.removeprefix(WARNING))
                else:
                    Page(sys.stderr).note(note)

    def cached(self, read: Callable[..., T], path: str, *how: Any, **more: Any) -> T:
        """Return `read(path, ...)`, which is done once however often the questions need it."""
        changed = os.path.isfile(path) and os.path.getmtime(path)  # noqa: PTH113, PTH204
        if (key := (read, path, changed, repr((how, more)))) not in self._dialogue.files:
            self._dialogue.files[key] = read(path, *how, **more)
        return self._dialogue.files[key]

    def text_for(
        self,
        flag: Flag[T],
        text: str,
        *,
        default: str | None = None,
        hint: str = "",
        check: Check[T] | None = None,
        tidy: Callable[[str], str] = str,
        path: bool = False,
    ) -> str:
        """Ask for a value of `flag`, which passes the flag's own parser and then `check`."""

        def parse(typed: str) -> str:
            value = flag.parse(tidied := tidy(typed))
            if check:
                check(value)
            return tidied

        return self.prompter.ask(
            Question(text, parse, default or self.request.default(flag), hint, path=path)
        )

    def fill(self, flag: Flag[T], text: str, **how: Any) -> None:
        """Ask for `flag`, as `text_for` does, and put the answer into the request."""
        self.request.give(flag, self.text_for(flag, text, **how))

    def offer(self, flag: Flag[T], text: str, **how: Any) -> None:
        if self.offers(flag):
            self.fill(flag, text, **how)

    def offer_switch(self, flag: Flag[bool], text: str, default: bool = False) -> None:
        if self.offers(flag):
            self.request.give(flag, "yes" if self.prompter.confirm(text, default) else "no")

    def fill_choice(self, flag: Flag[Any], text: str, options: dict[str, str], default: str = "") -> None:
        """Ask to choose among `options`, which maps each value of the flag to its label."""
        texts = list(options)
        first = texts.index(default) + 1 if default in texts else 1
        self.request.give(flag, texts[self.prompter.choose(text, list(options.values()), first) - 1])

    def input_path(self, text: str, check: Check[str] | None = None, default: str | None = None) -> str:
        """Ask for a file or folder that exists and passes `check`."""

        def readable(path: str) -> None:
            if not os.path.exists(path):  # noqa: PTH110
                raise DataError(f"There is no file {path}: check its name and folder.")
            if check:
                check(path)

        return self.text_for(flags.DATA, text, default=default, check=readable, tidy=typed_path, path=True)

    def fill_output(self, flag: Flag[str], text: str, default: str | None = None, hint: str = "") -> None:
        """Ask for a file to write. It must not exist, unless --force was given."""
        request = self.request
        self.fill(
            flag,
            text,
            default=default,
            hint=hint,
            check=lambda path: destinations.check_path(request, flag, path),
            tidy=typed_path,
            path=True,
        )


def typed_path(typed: str) -> str:
    """Read a path as a shell would: a terminal quotes a file that is dragged into it."""
    if typed[:1] in ("'", '"') and typed.endswith(typed[0]) and len(typed) > 1:
        typed = typed[1:-1]
    elif os.name == "posix" and not os.path.lexists(typed):
        typed = re.sub(r"\\([^\w])", r"\1", typed)
    typed = os.path.expanduser(typed)  # noqa: PTH111
    return "./-" if typed == "-" else typed


def typed_list(typed: str) -> str:
    """Spell a list that was typed with commas or spaces as a flag takes it."""
    return ",".join(validation.items(typed))


def exactly(count: int, what: str) -> Check[Sequence[object]]:
    """Return the check that a list has `count` entries."""

    def check(entries: Sequence[object]) -> None:
        if len(entries) != count:
            raise validation.Invalid(f"{count:,} {what}{'' if count == 1 else 's'}, not {len(entries):,}")

    return check
