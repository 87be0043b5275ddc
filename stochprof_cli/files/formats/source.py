"""The bytes of a file or of standard input, decompressed and within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from stochprof_cli import limits
from stochprof_cli.errors import DataError

Source = str | os.PathLike[str]

COMPRESSED = r"(\.gz|\.bz2|\.xz)?"  # the end of a file's name
ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_MOST_WRAPPINGS = 4
_CHUNK = 1 << 24
_HEAD = 1 << 16


def source_name(source: Source) -> str:
    """Return what messages call `source`."""
    return "standard input" if source == "-" else os.fspath(source)


def located(source: Source) -> Path:
    """Return the path of `source`, with a ~ that no shell has expanded taken as the home folder."""
    # Path.expanduser raises on "~name.csv".
    return Path(source if os.path.lexists(source) else os.path.expanduser(source))  # noqa: PTH111


def read_bytes(source: Source) -> bytes:
    """Return the content of a path, or of standard input for "-", without gzip, bzip2, xz or ZIP.

    Standard input and named pipes are remembered, so they can be read more than once.
    """
    name = source_name(source)
    with _reading(name):
        data = _packed(source, name)
        for _ in range(_MOST_WRAPPINGS):
            data = _unwrapped(data, name)
    return data


def is_folder(source: Source) -> bool:
    return source != "-" and os.path.isdir(located(source))  # noqa: PTH112 (Path.is_dir may raise)


def read_head(source: Source, *, unpacked: bool = True) -> bytes:
    """Return how a file begins, without reading all of it or opening a ZIP archive. A folder has no head."""
    with _reading(name := source_name(source)):
        if is_folder(source):
            return b""
        piped = source == "-" or not located(source).is_file()
        with io.BytesIO(_packed(source, name)) if piped else located(source).open("rb") as file:
            file.seek(0)
            head = file.read(_HEAD)
            file.seek(0)
            return codec.open(file).read(_HEAD) if unpacked and (codec := _codec(head)) else head


def read_pieces(path: Path, size: int) -> Iterator[bytes]:
    """Yield a text file of any length, decompressed, in whole lines of about `size` bytes at a time."""
    codec = _codec(read_head(path, unpacked=False))
    with _reading(str(path)), codec.open(path) if codec else path.open("rb") as file:
        while piece := file.read(size):
            yield piece + file.readline(size)


def check_bytes(size: int, name: str) -> None:
    """Refuse `size` bytes when they are past the limit."""
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"The size of {name} is past the limit of {limits.MAX_FILE_BYTES / 1024**2:,.0f} MB: "
            "save the genes and pools you need in a smaller file."
        )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise DataError(f"There is no file {name}: check its name and folder.") from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"Cannot read {name} ({error.strerror}): check the path.") from None
        remedy = "copy it again, or save it without a password"
        raise DataError(f"Cannot unpack {name}, which is damaged or cut off: {remedy}.") from None


def _codec(data: bytes) -> Any:
    return next((codec for magic, codec in _COMPRESSIONS.items() if re.match(magic, data)), None)


def _unwrapped(data: bytes, name: str) -> bytes:
    """Remove one layer of compression, if there is one. A workbook stays the ZIP archive that it is."""
    if codec := _codec(data):
        return _drained(codec.open(io.BytesIO(data)), f"{name}, decompressed,")
    if not data.startswith(ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), f"{name}, decompressed,")
        members = [m for m in archive.namelist() if not m.endswith("/") and PurePosixPath(m).name[:1] != "."]
        if _WORKBOOK_PARTS.intersection(members):
            return data
        if len(members) == 1:
            return archive.read(members[0])
    raise DataError(f"The archive {name} is not a workbook or a single table: unpack it first.")


def _packed(source: Source, name: str) -> bytes:
    if source == "-":
        return _piped(sys.stdin)
    if (path := located(source)).is_dir():
        raise DataError(f"The path {name} is a folder: name a file in it.")
    status = path.stat()
    if not path.is_file():
        return _streamed(path, status.st_ino)
    check_bytes(status.st_size, name)
    with path.open("rb") as stream:
        stream.seek(0)  # On macOS, /dev/stdin opens where the last reading ended.
        return stream.read()


@lru_cache(maxsize=4)
def _streamed(path: Path, inode: int) -> bytes:
    """Read a named pipe. `inode` tells apart the pipes that take turns under one path."""
    with path.open("rb") as stream:
        return _drained(stream, str(path))


@lru_cache(maxsize=1)
def _piped(stdin: IO[str] | None) -> bytes:
    if stdin is None:
        raise DataError("Standard input is closed: pipe a table in, or name a file.")
    buffer = getattr(stdin, "buffer", None)
    return stdin.read().encode() if buffer is None else _drained(buffer, "standard input")


def _drained(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        check_bytes(content.tell(), name)
    return content.getvalue()
