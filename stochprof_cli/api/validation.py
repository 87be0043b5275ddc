"""The one validator of flags, answers and Python arguments. It loads nothing heavy, so that help is instant.

A check takes a Python value or its typed spelling, and returns the value or raises `Invalid`. An `Argument`
is a check with the setting that it stands for, which its errors name.
"""

import csv
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

from stochprof_cli import limits
from stochprof_cli.errors import UsageError
from stochprof_cli.remedies import Part, Setting

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
Check = Callable[[Any], T]

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Invalid(UsageError):
    """A value that is not what was expected. The flag or question it came from completes the sentence."""

    def __init__(self, expected: str) -> None:
        super().__init__(f"Enter {expected}.")
        self.expected = expected


@dataclass(frozen=True)
class Argument(Generic[T_co]):
    """What one flag, and the Python argument of the same meaning, may be."""

    name: Part
    check: Callable[[Any], T_co]

    def __call__(self, value: Any) -> T_co:
        try:
            return self.check(value)
        except Invalid as error:
            shown = repr(value[:57] + "..." if isinstance(value, str) and len(value) > 60 else value)
            raise UsageError(self.name, f" takes {error.expected}, not {shown:.200}.") from None

    def optional(self, value: Any) -> T_co | None:
        return None if value is None else self(value)

    def each(self, value: Any) -> list[T_co]:
        """Check one value, or each of a sequence."""
        return [self(one) for one in several(value, self.name)]


def several(value: Any, setting: Part) -> list[Any]:
    """Return a sequence as a list, and anything else as a list of one."""
    if not (listed := _listed(value)):
        raise UsageError(setting, " is empty: give at least one value.")
    return listed


def _listed(value: Any) -> list[Any]:
    single = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if single or getattr(value, "ndim", 1) == 0 else list(value)


def items(value: Any) -> list[Any]:
    """Return the entries of a list, which in text has commas or spaces between them."""
    if not isinstance(value, str):
        return _listed(value)
    groups = value.split()
    if len(groups) > 1 and all(re.fullmatch(r"[+-]?\d+,\d+", group) for group in groups):
        raise Invalid("numbers with a decimal point, not a decimal comma")
    return re.findall(r"[^,\s]+", value)


def finite(value: Any) -> float:
    """Return the finite number that `value` is or spells, or NaN."""
    if isinstance(value, str):
        value = value.strip().replace("−", "-")
        value = float(value) if NUMBER.fullmatch(value) else math.nan
    real: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    return float(real) if -1e308 < real < 1e308 else math.nan


def number_where(holds: Callable[[float], bool], expected: str) -> Check[float]:
    def check(value: Any) -> float:
        if math.isnan(found := finite(value)) or not holds(found):
            raise Invalid(expected)
        return found

    return check


def list_of(entry: Check[T], expected: str) -> Check[tuple[T, ...]]:
    """Return the check of a list that is not empty."""

    def check(value: Any) -> tuple[T, ...]:
        entries = items(value)
        try:
            return tuple(map(entry, entries or [""]))
        except Invalid:
            raise Invalid(expected) from None

    return check


def whole(low: int, high: int) -> Check[int]:
    def check(value: Any) -> int:
        exact = isinstance(value, Integral) and not isinstance(value, bool)
        digits = isinstance(value, str) and re.fullmatch(r"\s*\d{1,30}\s*", value)
        found = int(value) if exact or digits else finite(value)
        if not low <= found <= high or found != int(found):
            raise Invalid(f"a whole number from {low:,} to {high:,}")
        return int(found)

    return check


def whole_set(low: int, high: int) -> Check[tuple[int, ...]]:
    """Return the check of whole numbers and ranges, as in `1-3` or `1,2,5-7`."""
    expected = f"whole numbers from {low:,} to {high:,}, or a rising range such as 1-3"

    def span(value: Any) -> range:
        ends = [whole(low, high)(end) for end in (value.split("-", 1) if isinstance(value, str) else [value])]
        if ends[0] > ends[-1]:
            raise Invalid(expected)
        return range(ends[0], ends[-1] + 1)

    return lambda value: tuple(sorted({n for run in list_of(span, expected)(value) for n in run}))


class OneOf:
    """The check of one of `choices`, in any case."""

    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def __call__(self, value: Any) -> str:
        if (choice := str(value).strip().lower()) not in self.choices:
            raise Invalid(f"{', '.join(self.choices[:-1])} or {self.choices[-1]}")
        return choice


def word_or(word: str, other: Check[T], expected: str) -> Check[T | str]:
    """Return the check of either a keyword or what `other` takes."""

    def check(value: Any) -> T | str:
        try:
            return word if isinstance(value, str) and value.strip().lower() == word else other(value)
        except Invalid:
            raise Invalid(expected) from None

    return check


number = number_where(lambda x: True, "a number")
probability = number_where(lambda x: 0 < x < 1, "a number between 0 and 1, such as 0.05 or 0.95")
spread = number_where(lambda x: x >= 0, "a number of at least 0")
numbers = list_of(number, "numbers separated by commas")
positives = list_of(number_where(lambda x: x > 0, "a positive number"), "positive numbers")
sizes = list_of(whole(1, limits.MAX_CELLS), f"whole numbers of cells from 1 to {limits.MAX_CELLS:,}")


def fractions(value: Any) -> tuple[float, ...]:
    if min(found := numbers(value)) < 0 or not math.isclose(sum(found), 1, abs_tol=1e-6):
        raise Invalid("one probability per population, with a sum of 1")
    return found


def cell_counts(value: Any) -> tuple[int, int]:
    """Check the numbers of cells behind two estimates; one number stands for both."""
    expected = "two whole numbers of at least 2, such as 60,200"
    if len(counts := list_of(whole(2, limits.MAX_SIMULATED_CELLS), expected)(value)) > 2:
        raise Invalid(expected)
    return counts[0], counts[-1]


def names(value: Any) -> tuple[str, ...]:
    """Check names. In text they have commas between them, and double quotes keep a comma inside one."""
    try:
        typed = isinstance(value, str) and next(csv.reader([value], skipinitialspace=True))
    except csv.Error:
        raise Invalid("names separated by commas") from None
    found = tuple(name.strip() for name in typed) if typed else tuple(map(str, _listed(value)))
    if not found or not all(found):
        raise Invalid("names separated by commas")
    return found


def distinct_names(value: Any) -> tuple[str, ...]:
    if len(set(found := names(value))) < len(found):
        raise Invalid("a different name for each gene")
    return found


def model_names() -> tuple[str, ...]:
    from stochprof_cli.core.models import MODELS

    return tuple(family.name.lower() for family in MODELS)


def model(value: Any) -> str:
    return OneOf(*model_names())(value)


def models(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(model, items(value) or [""])))


MODEL = Argument(Setting("model"), model)
MODELS = Argument(Setting("models"), models)
POPULATIONS = Argument(Setting("populations"), whole(1, limits.MAX_POPULATIONS))
POPULATION_RANGE = Argument(Setting("populations"), whole_set(1, limits.MAX_POPULATIONS))
POPULATION = Argument(Setting("population"), whole(1, limits.MAX_POPULATIONS))
INTERVALS = Argument(Setting("intervals"), OneOf("auto", "profile", "wald", "bootstrap", "none"))
EFFORT = Argument(Setting("effort"), OneOf("quick", "normal", "thorough"))
LEVEL = Argument(Setting("level"), probability)
ALPHA = Argument(Setting("alpha"), probability)
SEED = Argument(Setting("seed"), whole(0, 2**128 - 1))
JOBS = Argument(Setting("jobs"), whole(1, 4096))
REPLICATES = Argument(Setting("replicates"), whole(1, limits.MAX_REPLICATES))
SAMPLES = Argument(Setting("samples"), whole(1, limits.MAX_TABLE_VALUES))
GENE_NAMES = Argument(Setting("gene_names"), distinct_names)
TWO_CELLS = Argument(Setting("cells"), cell_counts)
ASSUME_CELLS = Argument(
    Setting("assume_cells"),
    word_or("poisson", whole_set(1, limits.MAX_CELLS), "a number of cells, a range such as 5-15, or poisson"),
)
NOISE = Argument(
    Setting("noise"), word_or("estimate", list_of(spread, ""), "a log-SD, one per gene, or estimate")
)
CELLS_SD = Argument(Setting("cells_sd"), spread)
DEPTH_CV = Argument(Setting("depth_cv"), spread)
CONTROL_COUNT = Argument(Setting("controls"), whole(0, limits.MAX_REPLICATES))
NOISE_CELLS = Argument(Setting("noise_cells"), whole(1, limits.MAX_CELLS))
DECONVOLVED = Argument(Setting("populations"), whole_set(1, limits.MAX_DECONVOLVED))
NAMES = Argument(Setting("names"), names)
SAMPLING = Argument(Setting("sampling"), OneOf("random", "clustered"))
TABLE_GENES = Argument(Setting("transcriptome"), whole(10, 200_000))
MARKERS = Argument(Setting("markers"), whole(1, 100_000))
FOLD = Argument(Setting("fold"), number_where(lambda x: 1 <= x <= 1e6, "a number from 1 to 1,000,000"))
CONTENT = Argument(Setting("content"), positives)
MEAN_DEPTH = Argument(
    Setting("mean_depth"), number_where(lambda x: 10 <= x <= 1e9, "a number from 10 to 1e9")
)
DONORS = Argument(Setting("donor_count"), whole(1, 1000))
DONOR_SD = Argument(Setting("donor_sd"), number_where(lambda x: 0 <= x <= 5, "a log-SD from 0 to 5"))
CHANGED = Argument(Setting("changed"), whole(0, 100_000))
CHANGE = Argument(Setting("change"), number_where(lambda x: 1e-3 <= x <= 1e3, "a factor from 0.001 to 1,000"))
