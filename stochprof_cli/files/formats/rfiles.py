"""R's .rds and .RData files: vectors, matrices and data frames.

rdata parses them. Its converter fails on some valid objects, so the parsed nodes are read here.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stochprof_cli import limits
from stochprof_cli.core.wording import listed, quoted
from stochprof_cli.errors import DataError
from stochprof_cli.files.formats.grid import Grid, frame_grid
from stochprof_cli.files.options import Ambiguous
from stochprof_cli.remedies import Message, phrase

if TYPE_CHECKING:
    import pandas as pd

MAGIC = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)"
)
_MARKED_ENCODINGS = {4: "cp1252", 8: "utf-8"}  # by the flags of a string


def r_grid(data: bytes, name: str, variable: str | None) -> Grid:
    """Return the rows of `variable`, or of the only variable that holds several numbers."""
    frames, faults = variables(data, name)
    if frames and (variable is None or "" in frames):
        titles = [title for title, frame in frames.items() if frame.size > 1] or list(frames)
        if len(titles) > 1:
            lead = f"Several variables in {name} hold numbers: choose with"
            raise Ambiguous.between(lead, "Which variable holds the data?", "variable", titles)
        variable = titles[0]
    if variable is None or variable not in frames:
        which = f" {quoted(variable)}" if variable else ""
        remedy = (
            Message(phrase("give {variable}"), f" one of {listed(frames, 10)}")
            if frames
            else "in R, save as.matrix() of it"
        )
        absent = Message(f"There is no numeric vector, matrix or data frame{which} in {name}: ", remedy, ".")
        raise DataError(" ".join(faults) or absent)
    grid = frame_grid(frames[variable], f"{name} (variable {quoted(variable)})" if variable else name)
    return replace(grid, notes=tuple(faults))


def variables(data: bytes, name: str) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return the objects that hold numbers by name, "" in an .rds file, and why others cannot be read."""
    import rdata

    def fault(what: str, error: Exception) -> str:
        return (
            f"Cannot read {what}, which is damaged or unusual ({quoted(str(error))}): "
            "in R, save the table alone with saveRDS() or write.csv()."
        )

    constructors, expanded = dict(rdata.parser.DEFAULT_ALTREP_MAP), 0

    def limited(expand: Callable[[Any], Any], state: Any) -> Any:
        """R stores 1:1e9 as three numbers, of which the first is its length."""
        nonlocal expanded
        if (expanded := expanded + abs(state.value[0])) > limits.MAX_TABLE_VALUES:
            raise DataError(
                f"The sequences in {name}, such as 1:n, are past the limit of {limits.MAX_TABLE_VALUES:,} "
                "values: in R, save the table alone with saveRDS() or write.csv()."
            )
        return expand(state)

    constructors |= {k: partial(limited, f) for k, f in constructors.items() if k.startswith(b"compact_")}
    frames: dict[str, pd.DataFrame] = {}
    workspace, faults = data.startswith(b"RD"), []
    try:
        with warnings.catch_warnings(action="ignore"):  # They concern tags, which no table has.
            parsed = rdata.parser.parse_data(
                data, altrep_constructor_dict=constructors, extension=".rda" if workspace else ".rds"
            )
        top = _Object(parsed.object, parsed.extra.encoding or "utf-8")
        objects = top.members(parsed.object) if workspace else {"": top}
    except DataError:
        raise
    except Exception as error:  # The parser has no error type of its own.
        raise DataError(fault(f"the R file {name}", error)) from error
    for title, one in objects.items():
        try:
            frames |= dict(() if title.startswith(".") else one.frames(title))
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            faults.append(fault(f"{quoted(title)} in {name}" if title else name, error))
    return frames, faults


class _Object:
    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding, self.type = node, encoding, node.info.type.name
        self.attributes = self.members(node.attributes)

    def members(self, pairs: Any) -> dict[str, _Object]:
        """Walk a pair list: the variables of a workspace, or the attributes of an object."""
        found = {}
        while pairs is not None and pairs.tag is not None:
            symbol, (value, pairs) = pairs.tag.referenced_object or pairs.tag, pairs.value
            found[str(self._string(symbol.value))] = _Object(value, self.encoding)
        return found

    def attribute(self, key: str) -> Any:
        return self.attributes[key].values() if key in self.attributes else []

    def values(self) -> Any:
        """Return the elements of a vector: an array of plain numbers, or else a list."""
        value, classes = self.node.value, set(self.attribute("class"))
        if self.type in ("VEC", "STR"):
            return [_Object(v, self.encoding) if self.type == "VEC" else self._string(v) for v in value]
        if self.type not in ("REAL", "INT"):
            return value.tolist() if self.type in ("LGL", "CPLX") else []
        if "integer64" in classes:
            value = np.ma.masked_equal(value.astype(float).view(np.int64), -(2**63))
        numbers = np.ma.filled(value.astype(float), np.nan)
        numbers[np.isnan(numbers)] = np.nan  # R's NA is a signalling NaN, at which numpy warns.
        if "factor" in classes:
            return list(map(dict(enumerate(self.attribute("levels"), 1)).get, numbers.tolist()))
        if classes & {"Date", "POSIXct"}:
            return numbers.astype("datetime64[D]" if "Date" in classes else "datetime64[s]").tolist()
        return numbers

    def frames(self, title: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield this object as a data frame if it holds numbers, or those of its elements if it is a list."""
        classes = self.attribute("class")
        if self.type == "VEC" and "data.frame" not in classes:
            for name, element in zip(self.attribute("names"), self.values(), strict=False):
                if name and (not classes or name == "counts"):
                    yield from element.frames(f"{title}${name}" if title else name)
            return
        numeric = isinstance(self.values(), np.ndarray) and len(self.attribute("dim")) < 3
        if (numeric or self.type == "VEC") and (frame := self._frame()).size:
            yield title, frame

    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        values, shape, names = self.values(), self.attribute("dim"), self.attribute("names")
        if self.type != "VEC":
            axes = [axis.values() or None for axis in self.attribute("dimnames")] or [names or None]
            values = np.reshape(values, tuple(map(int, shape)), order="F") if len(shape) else values
            return pd.DataFrame(values, *axes)
        rows = self.attribute("row.names")
        if len(rows) and not isinstance(rows, list):  # Rows that only count up are stored as NA and a count.
            rows = range(abs(int(rows[1]))) if np.isnan(rows[0]) else rows.astype(int)
        pairs = [p for name, one in zip(names, values, strict=True) for p in one._columns(name, len(rows))]
        frame = pd.DataFrame({j: cells for j, (_, cells) in enumerate(pairs)}, rows)
        return frame.set_axis([name for name, _ in pairs], axis=1)

    def _columns(self, name: str, rows: int) -> list[tuple[str, Any]]:
        """Return a column of a data frame. A matrix or a frame gives several, named as R prints them."""
        if len(self.attribute("dim")) > 2 or (self.type == "VEC" and "row.names" not in self.attributes):
            return [(name, ["(several values)"] * rows)]
        if self.type != "VEC" and "dim" not in self.attributes:
            return [(name, self.values())]
        inner = [(key + 1 if isinstance(key, int) else key, c.to_numpy()) for key, c in self._frame().items()]
        return [(f"{name}.{key}" if len(inner) > 1 else name, cells) for key, cells in inner]

    def _string(self, node: Any) -> str | None:
        encoding = _MARKED_ENCODINGS.get(node.info.gp & 12, self.encoding)
        return None if node.value is None else node.value.decode(encoding, errors="replace")
