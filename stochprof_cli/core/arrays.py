"""Array types and small helpers shared by the core."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a read-only view of `array`."""
    view = array.view()
    view.flags.writeable = False
    return view


def stream(seed: int, *purpose: int) -> np.random.Generator:
    """Return the random stream of one `purpose`, independent of all others under the same seed."""
    return np.random.default_rng([seed, len(purpose), *purpose])
