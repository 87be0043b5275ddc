"""The Python functions. The commands are thin over these.

`values` is a 1-D array, a pools x genes array, a DataFrame, or what `read_pools` or `simulate` returns.
NaN is a missing value and 0 one below the detection limit. `cells` is one pool size, or one per pool.
`progress` is called with the fraction of the work that is done. Bad input raises `DataError` or `UsageError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stochprof_cli.api.comparing import compare_groups, compare_overlap, overlap_of_fits
    from stochprof_cli.api.deconvolving import deconvolve, rename
    from stochprof_cli.api.fitting import compare_models, fit, log_density
    from stochprof_cli.api.planning import simulate_counts, study_counts
    from stochprof_cli.api.predicting import predict_composition
    from stochprof_cli.api.reading import inspect
    from stochprof_cli.api.screening import screen
    from stochprof_cli.api.simulating import simulate, study
    from stochprof_cli.files.deconvolutions import load_deconvolution
    from stochprof_cli.files.fits import load_fit
    from stochprof_cli.files.read import read_pools

__all__ = [
    "compare_groups",
    "compare_models",
    "compare_overlap",
    "deconvolve",
    "fit",
    "inspect",
    "load_deconvolution",
    "load_fit",
    "log_density",
    "overlap_of_fits",
    "predict_composition",
    "read_pools",
    "rename",
    "screen",
    "simulate",
    "simulate_counts",
    "study",
    "study_counts",
]
_MODULES = {
    "api.comparing": ("compare_groups", "compare_overlap", "overlap_of_fits"),
    "api.deconvolving": ("deconvolve", "rename"),
    "api.fitting": ("compare_models", "fit", "log_density"),
    "api.planning": ("simulate_counts", "study_counts"),
    "api.predicting": ("predict_composition",),
    "api.reading": ("inspect",),
    "api.screening": ("screen",),
    "api.simulating": ("simulate", "study"),
    "files.deconvolutions": ("load_deconvolution",),
    "files.fits": ("load_fit",),
    "files.read": ("read_pools",),
}


def __getattr__(name: str) -> Any:
    """Load a function on first use, so that a command loads only what it runs."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"stochprof_cli.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
