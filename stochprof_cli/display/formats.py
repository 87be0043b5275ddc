"""JSON and TSV, the same bytes in every locale."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from stochprof_cli.display.text import visible

Cell = str | int | float | bool | None
Rows = Iterable[Sequence[Cell]]


def json_bytes(document: dict[str, Any]) -> bytes:
    """Strict JSON, in ASCII: a number that is not finite becomes null."""
    try:
        text = json.dumps(document, indent=2, allow_nan=False)
    except ValueError:
        text = json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2)
    return text.encode("ascii") + b"\n"


def tsv_bytes(rows: Rows) -> bytes:
    """Tab-separated UTF-8, with every digit of each number and NA where there is none."""
    return "".join("\t".join(map(_field, row)) + "\n" for row in rows).encode("utf-8")


def _field(cell: Cell) -> str:
    if isinstance(cell, str):
        return _text(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return "NA" if cell is None or not math.isfinite(cell) else str(cell)


def _text(cell: str) -> str:
    text = visible(cell)
    # A spreadsheet would run these as formulas.
    if text.lstrip("' ").startswith(("=", "+", "-", "@")):
        text = "'" + text
    # Readers that detect the separator, or skip comments, would misread these.
    if text.startswith("#") or any(c in text for c in '" ,;'):
        text = '"' + text.replace('"', '""') + '"'
    return text
