"""One command with the validated text of its flags."""

from __future__ import annotations

from typing import Any, TypeVar

from stochprof_cli import shell
from stochprof_cli.cli import flags
from stochprof_cli.cli.catalog import Command
from stochprof_cli.cli.flags import Flag
from stochprof_cli.errors import UsageError

T = TypeVar("T")
PROGRAM = "stochprof"


class Request:
    """What to do, whether flags or answers said it.

    It keeps the text of each flag, so the command line it prints is the very input it runs on.
    """

    def __init__(self, command: Command) -> None:
        self.command = command
        self._declared = command.flags
        self._texts: dict[str, list[str]] = {}

    def give(self, flag: Flag[Any], *texts: str) -> None:
        """Validate the flag's texts and store them in place of any earlier ones."""
        declared = self._declared[flag.name]
        if not declared.repeats:
            if len(set(texts)) > 1:
                raise UsageError(f"{flag.name} is given {len(texts)} times: give it once.")
            texts = texts[:1]
        for text in texts:
            # An empty value leaves a flag unset for one of two tables.
            if text or len(texts) == 1:
                declared.read(text)
        self._texts[flag.name] = list(texts)

    def drop(self, flag: Flag[Any]) -> None:
        self._texts.pop(flag.name, None)

    def without(self, *dropped: Flag[Any]) -> Request:
        """Return a copy that lacks some flags."""
        copy = Request(self.command)
        names = {flag.name for flag in dropped}
        copy._texts = {name: texts for name, texts in self._texts.items() if name not in names}
        return copy

    def handed_to(self, command: Command) -> Request:
        """Return a request for another command, with those of the flags that it takes."""
        other = Request(command)
        other._texts = {name: texts for name, texts in self._texts.items() if name in command.flags}
        return other

    def suits(self, command: Command) -> bool:
        """Whether another command could take over with nothing lost. -o would mean something else to it."""
        return flags.OUTPUT not in self and self._texts.keys() <= command.flags.keys()

    def texts(self, flag: Flag[Any]) -> list[str]:
        """The flag's values as they were typed."""
        return self._texts.get(flag.name, [])

    def default(self, flag: Flag[Any]) -> str | None:
        """The text that stands for the flag in this command when it is not given."""
        return self._declared[flag.name].default if self.takes(flag) else None

    def __contains__(self, flag: Flag[Any]) -> bool:
        return bool(self.texts(flag))

    def every(self, flag: Flag[T]) -> list[T]:
        """The flag's values; its default, if any, when it was not given."""
        default = self.default(flag)
        return [flag.read(text) for text in self.texts(flag) or ([default] if default else [])]

    def get(self, flag: Flag[T]) -> T | None:
        return next(iter(self.every(flag)), None)

    def __getitem__(self, flag: Flag[T]) -> T:
        if (value := self.get(flag)) is None:
            raise self.missing(flag)
        return value

    def on(self, flag: Flag[bool]) -> bool:
        return bool(self.get(flag))

    def arguments(self, *wanted: Flag[Any]) -> dict[str, Any]:
        """The values of these flags, as arguments of a Python function. One without a value is left out."""
        return {flag.key: value for flag in wanted if (value := self.get(flag)) is not None}

    def given(self, *wanted: Flag[Any]) -> dict[str, Any]:
        """As `arguments`, without the defaults."""
        return self.arguments(*(flag for flag in wanted if flag in self))

    def takes(self, flag: Flag[Any]) -> bool:
        return flag.name in self._declared

    def missing(self, flag: Flag[Any]) -> UsageError:
        """Return the error for a flag that is needed but absent."""
        meaning = self._declared[flag.name].help
        return UsageError(f"{flag.name} is missing: give it, or use --wizard. {meaning}")

    def paths(self, use: str) -> list[tuple[Flag[Any], str]]:
        """The files that are `read` or `written`, each with its flag."""
        used = [flag for flag in self._declared.values() if flag.file == use]
        return [
            (flag, text) for flag in used for text in self.texts(flag) if text and flag.read(text) == text
        ]

    def for_table(self, index: int, *, alone: bool = False) -> Request:
        """Return this request as the first (0) or second (1) of two inputs sees it.

        `alone` says that the other input is no table, so that answers need not be told apart.
        """
        return _OneOfTwo(self, index, alone)

    def words(self) -> list[str]:
        """The arguments that make this request without any question."""
        words = self.command.name.split()
        for flag in sorted(self._declared.values(), key=lambda flag: not flag.positional):
            for text in self.texts(flag):
                if flag.positional:
                    words.append(f"./{text}" if text.startswith("-") and text != "-" else text)
                elif flag.metavar:
                    words += [flag.short or flag.name, text]
                elif flag is not flags.WIZARD and (name := flag.name if flag.read(text) else flag.negation):
                    words.append(name)
        return words

    def command_line(self, encoding: str = "utf-8") -> str:
        """The command to paste into a shell whose terminal has this encoding."""
        return " ".join(shell.quoted(word, encoding) for word in (PROGRAM, *self.words()))


class _OneOfTwo(Request):
    """A view in which the table flags, given once for two tables or once each, have one table's value."""

    _NAMES = frozenset(flag.name for flag in (flags.CELLS, *flags.TABLE) if flag.metavar)

    def __init__(self, whole: Request, index: int, alone: bool) -> None:
        super().__init__(whole.command)
        self._texts = whole._texts
        self._index = index
        self._alone = alone

    def _pair(self, flag: Flag[Any]) -> list[str]:
        texts = super().texts(flag) or [""]
        if len(texts) > 2:
            raise UsageError(f"{flag.name} is given {len(texts)} times: give it once, or once per table.")
        return [texts[0], texts[-1]]

    def texts(self, flag: Flag[Any]) -> list[str]:
        if flag.name not in self._NAMES:
            return super().texts(flag)
        return [text] if (text := self._pair(flag)[self._index]) else []

    def give(self, flag: Flag[Any], *texts: str) -> None:
        if flag.name in self._NAMES and not self._alone:
            pair = self._pair(flag)
            pair[self._index] = texts[0]
            texts = tuple(dict.fromkeys(pair))
        if any(texts):
            super().give(flag, *texts)
        else:
            super().drop(flag)

    def drop(self, flag: Flag[Any]) -> None:
        self.give(flag, "")
