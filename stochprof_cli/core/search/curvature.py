"""Positive definite models of the starts' Hessians, updated from the steps they take."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stochprof_cli.core.arrays import Bools, Floats, Ints
from stochprof_cli.core.search import tuning

_CHANGES = np.array([tuning.REJECTED_CHANGE, tuning.ACCEPTED_CHANGE])


def solve(matrices: Floats, right: Floats) -> Floats:
    """Solve many linear systems. One that is singular gets its least-squares answer, and harms no other."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular = np.linalg.slogdet(finite(matrices))[0] != 0
        stand_in = np.where(regular[..., None, None], finite(matrices), np.eye(matrices.shape[-1]))
        result = np.linalg.solve(stand_in, right)
        result[~regular] = np.linalg.pinv(finite(matrices[~regular])) @ right[~regular]
        return result


def finite(array: Floats) -> Floats:
    return np.where(np.isfinite(array), array, 0.0)


class Curvature(ABC):
    """The first axis of every array runs over the starts."""

    arrays: tuple[Floats, ...]

    @abstractmethod
    def solve(self, slope: Floats, free: Bools, damping: Floats) -> Floats:
        """Return the damped Newton direction in the free coordinates."""

    @abstractmethod
    def update(self, step: Floats, change: Floats, accepted: Bools) -> None:
        """Learn from a step and the change of the gradient along it."""

    def __init__(self, *arrays: Floats) -> None:
        self.arrays = arrays

    def __getitem__(self, starts: Ints | Bools | slice) -> Curvature:
        return type(self)(*(array[starts] for array in self.arrays))

    def __setitem__(self, starts: Ints | Bools | slice, other: Curvature) -> None:
        for own, given in zip(self.arrays, other.arrays, strict=True):
            own[starts] = given


class Dense(Curvature):
    def solve(self, slope: Floats, free: Bools, damping: Floats) -> Floats:
        return solve(_reduced(self.arrays[0], free, damping), (slope * free)[..., None])[..., 0]

    def update(self, step: Floats, change: Floats, accepted: Bools) -> None:
        _bfgs(self.arrays[0], step, change, accepted)


class Arrow(Curvature):
    """Genes interact only through the common coordinates, so the work grows linearly with their number.

    The arrays are the genes' own blocks, their couplings to the common coordinates, and the curvature that
    is left in those when every gene follows (the Schur complement).
    """

    def _split(self, vector: Floats) -> tuple[Floats, Floats]:
        blocks, _, left = self.arrays
        return vector[:, : left.shape[1]], vector[:, left.shape[1] :].reshape(blocks.shape[:3])

    def solve(self, slope: Floats, free: Bools, damping: Floats) -> Floats:
        blocks, coupling, left = self.arrays
        (common, own), (common_free, own_free) = self._split(slope * free), self._split(free)  # type: ignore[arg-type]
        whole = left + _through(coupling, solve(blocks, coupling))
        coupling = coupling * own_free[..., None]
        both = np.concatenate([coupling, own[..., None]], axis=3)
        following = solve(_reduced(blocks, own_free, damping[:, None]), both)
        taken = _through(coupling, following)
        first = Dense(whole - taken[..., :-1]).solve(common - taken[..., -1], common_free, damping)  # type: ignore[arg-type]
        rest = following[..., -1] - np.vecdot(following[..., :-1], first[:, None, None])
        return np.concatenate([first, rest.reshape(len(first), -1)], axis=1)

    def update(self, step: Floats, change: Floats, accepted: Bools) -> None:
        blocks, coupling, left = self.arrays
        (common_step, own_step), (common_change, own_change) = self._split(step), self._split(change)
        following = solve(blocks, coupling)
        _bfgs(left, common_step, common_change - _through(following, own_change[..., None])[..., 0], accepted)
        # A gene's block learns only where its own step, not the common one, changed its gradient.
        pulled = np.vecdot(coupling, common_step[:, None, None])
        expected = (blocks @ own_step[..., None])[..., 0]
        informative = (np.abs(expected).sum(axis=2) > 2 * np.abs(pulled).sum(axis=2))[..., None]
        _bfgs(blocks, own_step, np.where(informative, own_change - pulled, expected), accepted[:, None])


def _through(first: Floats, second: Floats) -> Floats:
    """Return the sum over genes of firstᵀ second."""
    return first.reshape(len(first), -1, first.shape[3]).swapaxes(1, 2) @ second.reshape(
        len(first), -1, second.shape[3]
    )


def _reduced(matrices: Floats, free: Floats | Bools, damping: Floats) -> Floats:
    reduced = matrices * (free[..., :, None] * free[..., None, :])
    diagonal = np.einsum("...ii->...i", reduced)
    diagonal += 1e-10 * diagonal + damping[..., None]
    return reduced


def _bfgs(matrices: Floats, step: Floats, change: Floats, accepted: Bools) -> None:
    """Apply Powell's damped BFGS update. A rejected step may only stiffen the model, and not wildly."""
    expected = np.vecdot(matrices, step[..., None, :])
    model = np.abs(np.vecdot(step, expected)) + 1e-200
    ratio = np.vecdot(step, change) / model
    limits = _CHANGES[accepted.view(np.int8)]
    allowed = np.minimum(np.maximum(ratio, limits[..., 0]), limits[..., 1])
    blend = (allowed - 1 + 1e-300) / (ratio - 1 + 1e-300)
    new = (expected + blend[..., None] * (change - expected)) / np.sqrt(model * allowed)[..., None]
    old = expected / np.sqrt(model)[..., None]
    matrices += new[..., None] * new[..., None, :] - old[..., None] * old[..., None, :]


def positive(hessians: Floats) -> Floats:
    """Return the matrices, made symmetric, with positive eigenvalues on the scale of their diagonals."""
    hessians = finite(hessians)
    unit = np.sqrt(np.abs(np.einsum("...ii->...i", hessians)) + tuning.LEAST_CURVATURE)
    units = unit[..., None] * unit[..., None, :]
    eigenvalues, vectors = np.linalg.eigh((hessians + hessians.swapaxes(-1, -2)) / (2 * units))
    return (
        (vectors * np.maximum(np.abs(eigenvalues), tuning.LEAST_EIGENVALUE)[..., None, :])
        @ vectors.swapaxes(-1, -2)
        * units
    )


@dataclass(frozen=True)
class Layout:
    """`common` coordinates, then `genes` blocks of `each`. A probe moves one coordinate in every block."""

    common: int
    genes: int = 0
    each: int = 0

    @property
    def size(self) -> int:
        return self.common + self.genes * self.each

    @property
    def probes(self) -> Floats:
        """Probes x coordinates."""
        units = np.eye(self.common + self.each)
        return units if self.genes < 2 else np.hstack([units, *[units[:, self.common :]] * (self.genes - 1)])

    def _parts(self, responses: Floats) -> tuple[Floats, Floats, Floats]:
        own = (
            responses[:, :, self.common :]
            .reshape(*responses.shape[:2], self.genes, self.each)
            .transpose(0, 2, 3, 1)
        )
        return own[..., self.common :], own[..., : self.common], responses[:, : self.common, : self.common]

    def hessians(self, responses: Floats) -> Floats:
        """Return Hessians from how the gradients respond to each probe, starts x probes x coordinates."""
        if self.genes > 1:
            blocks, _, _ = self._parts(responses)
            whole = np.zeros((len(responses), self.size, self.size))
            whole[:, : self.common] = responses[:, : self.common]
            whole[:, self.common :, : self.common] = responses[:, : self.common, self.common :].swapaxes(1, 2)
            at = np.arange(self.common, self.size).reshape(self.genes, self.each)
            whole[:, at[:, :, None], at[:, None]] = blocks
            responses = whole
        return (responses + responses.swapaxes(1, 2)) / 2

    def curvature(self, responses: Floats, *, dense: bool = False) -> Curvature:
        if dense or self.size < tuning.MANY_COORDINATES or not self.genes:
            return Dense(positive(self.hessians(responses)))
        blocks, coupling, common = self._parts(responses)
        blocks = positive(blocks)
        return Arrow(blocks, coupling.copy(), positive(common - _through(coupling, solve(blocks, coupling))))
