"""The checks of what only flags and answers can be: paths, lists with a syntax, yes and no."""

import math
import os
import re
from pathlib import PurePath

from stochprof_cli.api.validation import NUMBER, Invalid, finite, items, names, numbers, sizes


def per_gene(text: str) -> tuple[tuple[float, ...], ...]:
    """Parse lists of numbers, one per gene, with slashes between them."""
    return tuple(numbers(part) for part in text.split("/"))


def measurements(text: str) -> tuple[float, ...]:
    """Parse typed data, in which NA is a missing value."""
    words = items(text)
    if not words or any(word != "NA" and math.isnan(finite(word)) for word in words):
        raise Invalid("numbers separated by commas, with NA for a missing value")
    return tuple(map(finite, words))


def sizes_or_file(text: str) -> tuple[int, ...] | str:
    """Parse pool sizes, or return the path of the file that holds them."""
    if all(NUMBER.fullmatch(word) for word in re.findall(r"[^,\s]+", text)):
        return sizes(text)
    if text == "-" or PurePath(text).suffix or os.sep in text or os.path.lexists(text):
        return text
    raise Invalid("a number of cells, a list of such numbers, or a file that holds them")


def spell_names(found: tuple[str, ...]) -> str:
    """Return the text that `names` reads as these names."""
    return ",".join('"' + n.replace('"', '""') + '"' if "," in n or '"' in n else n for n in found)


def long_columns(text: str) -> tuple[str, str, str]:
    if len(found := names(text)) != 3:
        raise Invalid("the names of three columns, as POOL,GENE,VALUE")
    return found[0], found[1], found[2]


def assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    if not name.strip() or math.isnan(finite(value)):
        raise Invalid("a parameter's name and a number, such as sigma=0.2")
    return name.strip(), finite(value)


def yes_no(text: str) -> bool:
    if (answer := text.strip().lower()) not in ("yes", "no", "y", "n"):
        raise Invalid("yes or no")
    return answer.startswith("y")


def word(text: str) -> str:
    if not text or "\0" in text:
        raise Invalid("a name")
    return text


def path(text: str, suffixes: tuple[str, ...] = ()) -> str:
    if not text or "\0" in text:
        raise Invalid("a path")
    if suffixes and PurePath(text).suffix.lower() not in suffixes:
        raise Invalid(f"a file name that ends in {' or '.join(suffixes)}")
    return text
