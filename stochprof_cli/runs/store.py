"""Finished tasks on disk, so that an interrupted run resumes."""

import contextlib
import hashlib
import os
import tempfile
import time
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from stochprof_cli.core.tasks import Arrays, Task
from stochprof_cli.errors import DataError, Note
from stochprof_cli.remedies import phrase

SUFFIX = ".stochprof.npz"
KEPT_SECONDS = 30 * 24 * 3600

_used: set[Path] = set()


class Resumed(Note):
    """Finished work of an earlier run is used."""


def default_directory() -> Path:
    if chosen := os.environ.get("STOCHPROF_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".cache") / "stochprof"


def forget_used() -> None:
    """Remove the work of this process's runs. Call it once their result is safe."""
    while _used:
        with contextlib.suppress(OSError):
            _used.pop().unlink()


@cache
def code_version() -> str:
    """Return a digest of all code that a task's result depends on."""
    digest = hashlib.sha256(np.__version__.encode())
    core = Path(__file__).parent.parent / "core"
    for path in sorted(core.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


class Store:
    """A folder of results, each named by a digest of its task's data, its settings and the code."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError as error:
            raise self._unusable(error) from None
        for path in directory.glob(f"*{SUFFIX}*"):
            with contextlib.suppress(OSError):
                if path.stat().st_mtime < time.time() - KEPT_SECONDS:
                    path.unlink()

    def _unusable(self, error: OSError) -> DataError:
        return DataError(
            f"Finished work cannot be kept in {self.directory} ({error.strerror}): ",
            phrase("give another {work_dir}."),
        )

    def path(self, task: Task) -> Path:
        import joblib

        return self.directory / f"{joblib.hash((code_version(), task), hash_name='sha1')}{SUFFIX}"

    def load(self, path: Path) -> Arrays | None:
        """Return a result, or None if it is absent or damaged."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                result = {name: saved[name] for name in saved.files}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        _used.add(path)
        return result

    def save(self, path: Path, result: Arrays) -> None:
        partial = path.with_name(f"{path.name}.{os.getpid()}")
        try:
            with partial.open("wb") as file:
                np.savez(file, **result)  # type: ignore[arg-type]
            partial.replace(path)
        except OSError as error:
            raise self._unusable(error) from None
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
        _used.add(path)
