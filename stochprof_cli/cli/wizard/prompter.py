"""Questions as data, and asking them one line at a time."""

from __future__ import annotations

import contextlib
import io
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from stochprof_cli.api import validation
from stochprof_cli.cli import values
from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.core.wording import shortened
from stochprof_cli.display.page import Page
from stochprof_cli.errors import DataError, StochprofError, UsageError

T = TypeVar("T")


BACK = "<"


class Back(Exception):
    """The last answer is withdrawn. Whoever catches this starts the questions over."""


@dataclass(frozen=True)
class Question(Generic[T]):
    """One question. `parse` raises a `StochprofError` that explains a bad answer.

    Attributes:
        options: What to choose from; the answer is an option's number.
        path: Whether the answer is a path, to be completed.
        draft: What stands in the line at first.
    """

    text: str
    parse: Callable[[str], T]
    default: str | None = None
    hint: str = ""
    options: Sequence[str] = ()
    path: bool = False
    draft: str = ""

    @property
    def aside(self) -> str:
        """The hint and the default, to be shown beside the question."""
        default = self.default and f"default: {shortened(self.default, 40)}"
        return "; ".join(filter(None, [self.hint, default]))

    def answered(self, typed: str) -> T:
        return self.parse(typed.strip() or self.default or "")


class Prompter(ABC):
    """Someone who answers.

    To go back, the questions start over, and all answers but the last are given again unseen. So no sequence
    of questions needs to know how to undo itself.
    """

    def __init__(self, page: Page) -> None:
        self._page = page
        self._answers: list[tuple[Question[Any], str]] = []
        self._replay: list[str] = []
        self._withdrawn: dict[tuple[str, str | None], str] = {}

    @property
    def page(self) -> Page:
        """Where the dialogue is shown."""
        return Page(io.StringIO()) if self._replay else self._page

    @property
    def can_go_back(self) -> bool:
        return bool(self._answers)

    @abstractmethod
    def _prompt(self, question: Question[T]) -> tuple[T, str] | None:
        """Return a valid answer with its text, or None to go back."""

    def ask(self, question: Question[T]) -> T:
        found = None
        if self._replay:
            with contextlib.suppress(StochprofError):
                found = question.answered(typed := self._replay.pop(0)), typed
        while found is None:
            self._replay = []
            earlier = self._withdrawn.get((question.text, question.default), "")
            shown = (
                replace(question, default=earlier) if question.default else replace(question, draft=earlier)
            )
            if (found := self._prompt(shown if earlier else question)) is None and self.can_go_back:
                self.withdraw()
                raise Back
        self._withdrawn.pop((question.text, question.default), None)
        self._answers.append((question, found[1]))
        return found[0]

    def withdraw(self, count: int = 1) -> None:
        """Take back the last answers, which become defaults. The questions must now start over."""
        self._withdrawn |= {(q.text, q.default): typed for q, typed in self._answers[-count:]}
        self._replay, self._answers = [typed for _, typed in self._answers[:-count]], []

    def settle(self) -> None:
        """Make the answers so far final."""
        self._answers, self._withdrawn = [], {}

    def choose(self, text: str, options: Sequence[str], default: int = 1) -> int:
        """Return the number of the chosen option, from 1."""
        return self.ask(Question(text, validation.whole(1, len(options)), str(default), options=options))

    def confirm(self, text: str, default: bool = False) -> bool:
        return self.ask(Question(text, values.yes_no, "yes" if default else "no", "yes or no"))


class LinePrompter(Prompter):
    """Reads one answer per line of standard input. Only a person at a keyboard is asked again."""

    def _prompt(self, question: Question[T]) -> tuple[T, str] | None:
        while True:
            self._show(question)
            try:
                line = sys.stdin.readline()
            except UnicodeDecodeError:
                raise UsageError(f'The answer to "{question.text}" is not text: save it as UTF-8.') from None
            if not line:
                raise UsageError(f'The input ended before the question "{question.text}": add its answer.')
            typed = line.removeprefix("\ufeff").strip()
            if typed == BACK and sys.stdin.isatty():
                return None
            try:
                answer = question.answered(typed)
            except StochprofError as error:
                if not sys.stdin.isatty():
                    wrong = f'{shortened(typed, 60)!r} does not answer "{question.text}" '
                    raise (DataError if isinstance(error, DataError) else UsageError)(
                        wrong, error.message
                    ) from None
                self.page.say(with_flags(error.message))
            else:
                if not sys.stdin.isatty():
                    self.page.say(f"> {shortened(typed or question.default or '', 200)}")
                return answer, typed or question.default or ""

    def _show(self, question: Question[T]) -> None:
        self.page.say(f"{question.text} ({question.aside})" if question.aside else question.text, "bold")
        for number, option in enumerate(question.options, 1):
            self.page.say(f"  {number}: {option}")
