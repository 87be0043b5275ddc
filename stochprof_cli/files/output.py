"""Files are written whole or not at all, and never over another without --force."""

import contextlib
import os
import secrets
import stat
from pathlib import Path

from stochprof_cli.errors import DataError


def check_writable(path: str | Path, *, force: bool = False) -> None:
    """Raise now the error that `write_file` would raise after the work."""
    try:
        if Path(path).is_dir() or str(path).endswith(os.sep):
            raise DataError(f"{path} is a folder: give the name of a file.")
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise DataError(f"The folder of {path} does not exist: create it, or choose another.")
        if target.exists() and not force:
            raise _exists(path)
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _failure(path, error) from error


def write_file(path: str | Path, content: bytes, *, force: bool = False) -> None:
    """Write `content` under another name, then move it into place. A link is followed."""
    try:
        if is_stream(path):
            Path(path).write_bytes(content)
        else:
            _write_atomically(Path(os.path.realpath(path)), content, force)
    except FileExistsError:
        raise _exists(path) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _failure(path, error) from error


def is_stream(path: str | Path) -> bool:
    """Whether `path` is a device or a pipe, which holds nothing that a write would replace."""
    try:
        mode = Path(path).stat().st_mode
    except OSError:
        return False
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)


def _write_atomically(target: Path, content: bytes, force: bool) -> None:
    draft = _beside(target)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if force:
            with contextlib.suppress(OSError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        else:
            _claim(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _claim(draft: Path, target: Path) -> None:
    """Give `draft` the name `target`, unless a file has taken that name since the check."""
    try:
        os.link(draft, target)
    except OSError:
        # Either the name is taken, or this file system has no hard links.
        if target.exists():
            raise FileExistsError(target) from None
        draft.replace(target)


def _beside(target: Path) -> Path:
    return target.with_name(f".stochprof-{secrets.token_hex(6)}.tmp")


def _exists(path: str | Path) -> DataError:
    return DataError(f"{path} exists: choose another name, or give --force to replace it.")


def _failure(path: str | Path, error: OSError) -> DataError:
    return DataError(f"Cannot write {path} ({error.strerror or error}): choose another place.")
