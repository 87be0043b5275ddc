"""The model families. A new one is a subclass of `Family`, listed here."""

from stochprof_cli.core.families.base import Family
from stochprof_cli.core.families.exponential import ExponentialLognormal
from stochprof_cli.core.families.lognormal import Lognormals, RelaxedLognormals
from stochprof_cli.errors import UsageError

__all__ = ["FAMILIES", "Family", "family_named"]

FAMILIES: tuple[Family, ...] = (Lognormals(), RelaxedLognormals(), ExponentialLognormal())


def family_named(name: str) -> Family:
    """Return the family of this name, in any case."""
    for family in FAMILIES:
        if family.name.lower() == str(name).strip().lower():
            return family
    known = ", ".join(family.name.lower() for family in FAMILIES)
    raise UsageError(f"There is no model {name!r}: choose one of {known}.")
