"""The errors a user can mend. Each message names the cause and the remedy."""


class StochprofError(ValueError):
    """Base of all errors that are reported without a traceback."""

    exit_status = 1


class DataError(StochprofError):
    """The data, or a file, cannot be used."""


class UsageError(StochprofError):
    """A flag, an answer or an argument is wrong or missing."""

    exit_status = 2
