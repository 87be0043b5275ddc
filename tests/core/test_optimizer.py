import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stochprof_cli.core.search.curvature import Arrow, Layout, solve
from stochprof_cli.core.search.optimizer import minimize


class Valley:
    """Rosenbrock's function. Data set 1 has an upper bound that cuts its minimum off."""

    approximate = False
    layout = (2, 0, 0)

    def __call__(self, x, sets, *, gradient=True):
        a, b = x.T
        slope = np.column_stack([-2 * (1 - a) - 400 * a * (b - a * a), 200 * (b - a * a)])
        return (1 - a) ** 2 + 100 * (b - a * a) ** 2, slope

    def bounds(self, sets):
        return np.full((len(sets), 2), -5.0), np.array([[5.0, 5.0], [0.5, 5.0]])[sets]

    def degenerate(self, x, sets):
        return np.zeros(len(x), bool)


def test_starts_reach_their_own_minima_within_bounds_and_pins():
    starts = np.array([[-1.2, 1.0], [2.0, -1.0], [-1.2, 1.0], [-2.0, 0.0]])
    pinned = np.array([[False, False]] * 3 + [[True, False]])
    found = minimize(Valley(), starts, np.array([0, 0, 1, 0]), tolerance=1e-12, steps=200, pinned=pinned)
    np.testing.assert_allclose(found.x, [[1, 1], [1, 1], [0.5, 0.25], [-2, 4]], atol=1e-4)


@given(st.integers(0, 10**6))
def test_the_arrow_solves_like_the_whole_matrix(seed):
    rng, layout = np.random.default_rng(seed), Layout(2, 30, 2)
    hessian = np.zeros((layout.size, layout.size))
    for gene in range(layout.genes):
        at, root = [0, 1, 2 + 2 * gene, 3 + 2 * gene], rng.normal(size=(4, 8))
        hessian[np.ix_(at, at)] += root @ root.T
    responses = (layout.probes @ hessian)[None]
    np.testing.assert_allclose(layout.hessians(responses)[0], hessian)
    slope, free, damping = (
        rng.normal(size=(1, layout.size)),
        rng.random((1, layout.size)) < 0.8,
        np.array([0.1]),
    )
    arrow, dense = layout.curvature(responses), layout.curvature(responses, dense=True)
    assert isinstance(arrow, Arrow)
    np.testing.assert_allclose(
        arrow.solve(slope, free, damping), dense.solve(slope, free, damping), atol=1e-8
    )


def test_a_singular_system_harms_no_other():
    matrices = np.array([[[2.0, 0.0], [0.0, 4.0]], [[1.0, 1.0], [1.0, 1.0]]])
    np.testing.assert_allclose(solve(matrices, np.full((2, 2, 1), 2.0))[..., 0], [[1, 0.5], [1, 1]])


def test_a_start_that_goes_astray_is_dropped_and_one_cut_short_is_not_converged():
    starts, sets = np.array([[-1.2, 1.0], [np.nan, 1.0], [1.0, 1.0]]), np.zeros(3, int)
    found = minimize(Valley(), starts, sets, tolerance=1e-12, steps=200)
    np.testing.assert_allclose(found.value, [0, np.inf, 0], atol=1e-9)
    assert found.converged.tolist() == [True, False, True]
    assert minimize(Valley(), starts, sets, tolerance=1e-12, steps=2).converged.tolist() == [
        False,
        False,
        True,
    ]
