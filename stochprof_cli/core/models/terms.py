"""What the likelihood asks of a model: its kernel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

from stochprof_cli.core.arrays import Floats, Ints
from stochprof_cli.core.models.batch import Batch, PoolGroup
from stochprof_cli.core.models.blocks import Block, BlockArrays
from stochprof_cli.core.models.compositions import Compositions

_Batch_co = TypeVar("_Batch_co", bound=Batch, covariant=True)


@dataclass(frozen=True, eq=False)
class ParameterBatch(Generic[_Batch_co]):
    """Points that are evaluated together, each on one data set.

    Attributes:
        sets: Each point's data set in `batch`.
        log_prior: Compositions x points.
        blocks: The points' parameters, in the batch's unit.
        approximate: Whether single precision and an approximate density will do.
    """

    batch: _Batch_co
    sets: Ints
    compositions: Compositions
    log_prior: Floats
    blocks: BlockArrays
    approximate: bool

    def own(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return the points' rows of an array over data sets; a single row is left to broadcast."""
        return array if len(array) == 1 else array[self.sets]


class Terms(ABC):
    """The terms of the mixture over compositions. Call `log_joint`, then `accumulate`, group by group."""

    @abstractmethod
    def log_joint(self, group: PoolGroup) -> Floats:
        """Return log P(composition, all genes' values), as compositions x points x pools."""

    @abstractmethod
    def accumulate(self, group: PoolGroup, mass: Floats, factor: Floats) -> None:
        """Take in the last group's responsibilities, `mass` times `factor` (points x pools)."""

    @abstractmethod
    def gradient(self) -> tuple[Floats, dict[Block, Floats]]:
        """Return the log-likelihood's derivatives by `log_prior`, and by each block."""
