"""Dataclasses of arrays as compact JSON, and back. docs/python.md describes the form."""

import base64
import types
import typing
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_TYPES = ("<f2", "<f4", "<f8", "<i8")


def packed(value: Any) -> Any:
    """Return `value` in the types of JSON, with each array as compressed bytes."""
    if isinstance(value, np.ndarray):
        kind = "<i8" if value.dtype.kind in "iu" else value.dtype.newbyteorder("<").str
        content = base64.b64encode(zlib.compress(value.astype(kind).tobytes(), 1)).decode("ascii")
        return {"type": kind, "shape": list(value.shape), "bytes": content}
    if is_dataclass(value):
        return {field.name: packed(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: packed(entry) for key, entry in value.items()}
    return list(map(packed, value)) if isinstance(value, tuple | list) else value


def unpacked(kind: type[T] | Any, value: Any) -> T:
    """Return the `kind` that `value` holds. If it holds none, raise a KeyError, TypeError or ValueError."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    found: Any
    if origin in (types.UnionType, typing.Union):
        found = None if value is None and type(None) in arguments else unpacked(arguments[0], value)
    elif is_dataclass(kind) and isinstance(kind, type):
        found = kind(
            **{name: unpacked(own, value[name]) for name, own in typing.get_type_hints(kind).items()}
        )
    elif origin is tuple and type(value) is list:
        found = tuple(unpacked(arguments[0], entry) for entry in value)
    elif origin is Mapping and type(value) is dict:
        found = {key: unpacked(arguments[1], entry) for key, entry in value.items()}
    elif type(value) is kind or (kind is float and type(value) is int):
        found = value
    elif kind in (str, int, float, bool) or origin in (tuple, Mapping):
        raise TypeError
    else:
        found = _array(value)
    return found


def _array(value: Mapping[str, Any]) -> Any:
    if value["type"] not in _TYPES:
        raise TypeError
    size = int(np.prod(value["shape"])) * np.dtype(value["type"]).itemsize
    try:
        # No more than the shape calls for is expanded, and the end of the stream checks its sum.
        content = (stream := zlib.decompressobj()).decompress(base64.b64decode(value["bytes"]), size + 1)
    except zlib.error:
        raise ValueError from None
    if not stream.eof:
        raise ValueError
    return np.frombuffer(content, value["type"]).reshape(value["shape"])
