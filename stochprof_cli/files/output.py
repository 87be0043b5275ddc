"""Files are written whole or not at all, and never over another unless that is asked for."""

import contextlib
import errno
import os
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from stochprof_cli.errors import DataError
from stochprof_cli.remedies import Setting


def check_writable(path: str | Path, *, force: bool = False) -> None:
    """Raise now the error that `write_file` would raise after the work."""
    try:
        if Path(path).is_dir() or str(path).endswith(("/", os.sep)):
            raise DataError(f"{path} is a folder: give the name of a file.")
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise DataError(f"The folder of {path} does not exist: create it, or choose another.")
        if target.exists() and not force:
            raise _exists(path)
        with _temporary(target) as probe:
            probe.touch(exist_ok=False)
    except OSError as error:
        raise _failure(path, error) from error


def write_file(path: str | Path, content: bytes, *, force: bool = False) -> None:
    """Write `content` under another name, then move it into place. A link is followed."""
    try:
        if is_stream(path):
            Path(path).write_bytes(content)
            return
        with _temporary(target := Path(os.path.realpath(path))) as temporary:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            (_replace if force else _link_new)(temporary, target)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        if is_stream(path) and error.errno in (errno.EPIPE, errno.EINVAL):  # EINVAL is Windows' word for it.
            raise BrokenPipeError from error
        raise _failure(path, error) from error


def is_stream(path: str | Path) -> bool:
    """Whether `path` is a device or a pipe, which holds nothing that a write would replace."""
    try:
        return Path(path).is_char_device() or Path(path).is_fifo()
    except OSError:
        return False


def same_file(path: str | Path, other: str | Path) -> bool:
    """Whether writing `path` would replace `other`, which need not exist yet. "-" is standard input."""
    one, two = (Path(os.path.realpath(os.path.expanduser(p))) for p in (path, other))  # noqa: PTH111
    try:
        if other == "-" or one.exists() or two.exists():
            status = os.fstat(0) if other == "-" else two.stat()
            # Some network and cloud drives number no files, and all of them would be the same.
            if status.st_ino:
                return os.path.samestat(one.stat(), status) and not is_stream(path)
        if one == two or _folded(one) != _folded(two):
            return one == two
        with _temporary(one) as probe:
            probe.touch(exist_ok=False)
            return two.with_name(probe.name.upper()).exists()
    except OSError:  # One of them is absent, or cannot be written at all.
        return False


def _folded(path: Path) -> str:
    """Return a path as macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(path)).casefold()


@contextlib.contextmanager
def _temporary(target: Path) -> Iterator[Path]:
    temporary = target.with_name(f".stochprof-{secrets.token_hex(6)}.tmp")
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def _replace(temporary: Path, target: Path) -> None:
    # On Windows this could only make the temporary read-only, and so impossible to remove.
    if os.name == "posix":
        with contextlib.suppress(OSError):  # The target is new, or its file system has no permissions.
            shutil.copymode(target, temporary)
    temporary.replace(target)


def _link_new(temporary: Path, target: Path) -> None:
    """Give `temporary` the name `target`, unless a file has taken that name since the check."""
    try:
        os.link(temporary, target)
    except OSError:
        # Either the name is taken, or this file system has no hard links.
        if target.exists():
            raise FileExistsError(target) from None
        temporary.replace(target)


def _exists(path: str | Path) -> DataError:
    return DataError(
        f"{path} exists: choose another name, or give ", Setting("force", True), " to replace it."
    )


def _failure(path: str | Path, error: OSError) -> DataError:
    # Windows cannot replace a file that Excel or a PDF viewer has open.
    close = (
        "close it in other programs, or " if os.name == "nt" and isinstance(error, PermissionError) else ""
    )
    return DataError(f"Cannot write {path} ({error.strerror or error}): {close}choose another place.")
