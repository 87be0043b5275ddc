"""Asking in a terminal, by questionary: arrow keys, path completion and validation in place."""

from typing import Any, TypeVar

import questionary
from prompt_toolkit.completion import PathCompleter

from stochprof_cli.display.text import shortened
from stochprof_cli.errors import StochprofError
from stochprof_cli.wizard.prompter import Prompter, Question

T = TypeVar("T")

_DIGITS = 9
_STYLE = questionary.Style(
    [("answer", "fg:ansicyan nobold"), ("highlighted", "bold"), ("selected", "noreverse")]
)


class KeyboardPrompter(Prompter):
    """Each prompt is erased when answered, and one line of question and answer is left in its place."""

    def ask(self, question: Question[T]) -> T:
        try:
            answer, shown = self._select(question) if question.options else self._type(question)
        except EOFError:
            raise KeyboardInterrupt from None
        self.page.say(shortened(shown, 120), "cyan", label=f"? {question.text} ", label_style="bold")
        return answer

    def _select(self, question: Question[T]) -> tuple[T, str]:
        numbered = len(question.options) <= _DIGITS
        choices = [
            questionary.Choice(self.page.clean(option), str(number))
            for number, option in enumerate(question.options, 1)
        ]
        number = questionary.select(
            self.page.clean(question.text),
            choices,
            default=question.default,
            pointer=">",
            instruction="(arrow keys or number, then Enter)" if numbered else "(arrow keys, then Enter)",
            use_shortcuts=numbered,
            use_jk_keys=False,
            style=_STYLE,
            erase_when_done=True,
        ).unsafe_ask()
        return question.answered(number), question.options[int(number) - 1].partition(" (")[0]

    def _type(self, question: Question[T]) -> tuple[T, str]:
        """Ask until the answer is valid. A bad one stays in the line, with its explanation beneath."""
        answers: dict[str, T] = {}
        complaint = ""

        def valid(typed: str) -> bool | str:
            nonlocal complaint
            try:
                answers[typed] = question.answered(typed)
            except StochprofError as error:
                complaint = self.page.clean(str(error))
                # The line for complaints does not wrap: a long one is printed in full instead.
                return complaint if len(complaint) < self.page.width else True
            return True

        default = f"default: {shortened(question.default, 30)}" if question.default else ""
        aside = "; ".join(filter(None, [question.hint, default]))
        message = f"{question.text} ({aside})" if aside else question.text
        if len(message) > self.page.width - 24:
            message = f"{question.text}\n  {f'({aside})' if aside else ''}"
        completion: dict[str, Any] = {"completer": PathCompleter(expanduser=True)} if question.path else {}
        typed = ""
        while True:
            typed = questionary.text(
                "\n".join(map(self.page.clean, message.split("\n"))),
                default=typed,
                validate=valid,
                validate_while_typing=False,
                style=_STYLE,
                erase_when_done=True,
                reserve_space_for_menu=5,
                **completion,
            ).unsafe_ask()
            if typed in answers:
                return answers[typed], typed.strip() or question.default or ""
            self.page.say(complaint, "red")
