"""The settings that a message names, as flags."""

from stochprof_cli.remedies import Setting, spelled

# The arguments whose flag has another name.
_FLAGS = {"content": "--rna-content", "control_depth": "--depth"}


def as_flag(setting: Setting) -> str:
    flag, value = _FLAGS.get(setting.name, f"--{setting.name.replace('_', '-')}"), setting.value
    if value is None or value is True:
        return flag
    if value is False:
        return f"--no-{flag[2:]}"
    return f"{flag} {','.join(map(str, value)) if isinstance(value, list | tuple) else value}"


def with_flags(text: str) -> str:
    return spelled(text, as_flag)
