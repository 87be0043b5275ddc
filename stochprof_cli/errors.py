"""The errors a user can mend, each naming the cause and the remedy, and the category of notes."""

from stochprof_cli.remedies import Message, Setting


class StochprofError(ValueError):
    """Base of all errors that are reported without a traceback. It takes the parts of a `Message`."""

    exit_status = 1

    def __init__(self, *parts: str | Setting) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class DataError(StochprofError):
    """The data, or a file, cannot be used."""


class UsageError(StochprofError):
    """A flag, an answer or an argument is wrong or missing."""

    exit_status = 2


class Note(UserWarning):
    """What a command would print as a note, for a Python caller: something was assumed or left out."""
