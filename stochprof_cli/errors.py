"""The errors a user can mend, each naming the cause and the remedy, and the category of notes."""

from typing import Any

from stochprof_cli.remedies import Message, Part


class StochprofError(ValueError):
    """Base of all errors that are reported without a traceback. It takes the parts of a `Message`."""

    exit_status = 1

    def __init__(self, *parts: Part) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers return errors pickled, and a subclass's `__init__` may take other arguments than `args`."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class DataError(StochprofError):
    """The data, or a file, cannot be used."""


class UsageError(StochprofError):
    """A flag, an answer or an argument is wrong or missing."""

    exit_status = 2


class Note(UserWarning):
    """What a command would print as a note, for a Python caller: something was assumed or left out."""
