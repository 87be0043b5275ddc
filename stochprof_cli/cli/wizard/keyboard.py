"""Asking in a terminal, by questionary: arrow keys, path completion and validation in place."""

import textwrap
from typing import Any, TypeVar

import questionary
from prompt_toolkit.completion import CompleteEvent, PathCompleter, get_common_complete_suffix
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent, merge_key_bindings

from stochprof_cli.cli.spelling import with_flags
from stochprof_cli.cli.wizard.prompter import BACK, Prompter, Question
from stochprof_cli.core.wording import shortened
from stochprof_cli.errors import StochprofError

T = TypeVar("T")

# questionary numbers options from 1 to 9, then 0, then with letters.
_SHORTCUTS = 36
_RULES = [("answer", "fg:ansicyan nobold"), ("highlighted", "bold"), ("selected", "noreverse")]
_STYLE = questionary.Style(_RULES)
_COMPLAINING = questionary.Style([*_RULES, ("qmark", "fg:ansired")])


class KeyboardPrompter(Prompter):
    """Each prompt is erased when answered, and one line of question and answer is left in its place."""

    def _prompt(self, question: Question[T]) -> tuple[T, str] | None:
        try:
            found = self._select(question) if question.options else self._type(question)
        except EOFError:
            raise KeyboardInterrupt from None
        if found:
            shown = question.options[int(found[1]) - 1].partition(" (")[0] if question.options else found[1]
            self.page.say(shortened(shown, 120), "cyan", label=f"? {question.text} ", label_style="bold")
        return found

    def _select(self, question: Question[T]) -> tuple[T, str] | None:
        numbered = len(question.options) <= _SHORTCUTS
        choices = [
            questionary.Choice(self.page.clean(option), str(number))
            for number, option in enumerate(question.options, 1)
        ]
        keys = ("arrows or number" if numbered else "arrows") + (
            "; Esc goes back" if self.can_go_back else ", Enter"
        )
        menu = questionary.select(
            self.page.clean(question.text),
            choices,
            default=question.default,
            pointer=">",
            instruction=f"({keys})" if len(question.text) + len(keys) + 6 < self.page.width else " ",
            use_shortcuts=numbered,
            use_jk_keys=False,
            style=_STYLE,
            erase_when_done=True,
        )
        return None if (number := _answer(menu)) == BACK else (question.answered(number), number)

    def _type(self, question: Question[T]) -> tuple[T, str] | None:
        """Ask until the answer is valid. A bad one stays in the line, with its explanation above."""
        message = self.page.clean(question.text)
        if aside := self.page.clean(question.aside):
            room = 24 if question.path or not question.default else 8
            message += " " if len(message) + len(aside) + room < self.page.width else "\n  "
            message += f"({aside})"
        completion = _path_completion() if question.path else {}
        typed, complaint = question.draft, ""
        while True:
            line = questionary.text(
                message,
                default=typed,
                # questionary's own validation speaks on the screen's last line, and cuts off long messages.
                qmark=f"{complaint}\n?" if complaint else "?",
                style=_COMPLAINING if complaint else _STYLE,
                erase_when_done=True,
                reserve_space_for_menu=5,
                **completion,
            )
            if (typed := _answer(line)).strip() == BACK:
                return None
            try:
                return question.answered(typed), typed.strip() or question.default or ""
            except StochprofError as error:
                complaint = textwrap.fill(self.page.clean(with_flags(error.message)), self.page.width - 1)


def _answer(prompt: questionary.Question) -> str:
    """Run a prompt in which Esc goes back."""
    application, keys = prompt.application, KeyBindings()
    keys.add("escape")(lambda event: event.app.exit(BACK))
    application.key_bindings = merge_key_bindings([application.key_bindings or KeyBindings(), keys])
    # Esc also starts the codes of other keys, whose rest arrives at once.
    application.ttimeoutlen = application.timeoutlen = 0.1
    return prompt.unsafe_ask()


def _path_completion() -> dict[str, Any]:
    """Return the prompt's arguments for a menu of paths, and a Tab that does not wait for that menu."""
    paths, keys = PathCompleter(expanduser=True), KeyBindings()

    @keys.add("tab")
    def complete(event: KeyPressEvent) -> None:
        line = event.current_buffer
        found = list(paths.get_completions(line.document, CompleteEvent(completion_requested=True)))
        if shared := get_common_complete_suffix(line.document, found):
            line.insert_text(shared)
        elif line.complete_state:
            line.complete_next()
        else:
            line.start_completion()

    return {"completer": paths, "key_bindings": keys}
