"""The settings that a message names, as flags."""

from stochprof_cli import shell
from stochprof_cli.remedies import Setting, spelled

# The arguments whose flag has another name.
_FLAGS = {
    "content": "--rna-content",
    "control_depth": "--depth",
    "lambda": "--rate",
    "donors": "--donor",
    "control_donors": "--donor",
    "donor_count": "--donors",
    "batches": "--batch",
    "groups": "--by",
}


def as_flag(setting: Setting) -> str:
    """Return the flag with its value, which may be a user's text, in a form that can be pasted."""
    flag, value = _FLAGS.get(setting.name, f"--{setting.name.replace('_', '-')}"), setting.value
    if value is None or value is True:
        return flag
    if value is False:
        return f"--no-{flag[2:]}"
    if isinstance(value, dict):
        return " ".join(f"{flag} {shell.quoted(f'{name}={_text(own)}')}" for name, own in value.items())
    return f"{flag} {shell.quoted(_text(value))}"


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def with_flags(text: str) -> str:
    return spelled(text, as_flag)
