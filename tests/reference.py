"""The public reference cases, for the tests, the benchmark and the long checks."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("STOCHPROF_SHARED", ROOT.parent / "shared"))


@dataclass(frozen=True)
class Case:
    name: str
    values: np.ndarray
    cells: object
    model: str
    populations: int
    shared_composition: bool
    best_known: float
    tolerance: float
    run_in_r: bool

    @property
    def arguments(self):
        keys = ("values", "cells", "model", "populations", "shared_composition")
        return {key: getattr(self, key) for key in keys}


def available():
    return (SHARED / "reference").is_dir()


def table(name):
    return np.loadtxt(SHARED / "reference" / "data" / name, skiprows=1, ndmin=2)


def cases():
    found = []
    for case in json.loads((SHARED / "reference" / "fits.json").read_text()):
        columns, shared = case["columns"], case.get("shared_composition", False)
        part = f"{len(columns)} genes" if len(columns) > 1 else f"column {columns[0] + 1}"
        name = f"{case['file']} ({part}), {case['model']}, {case['populations']}{', shared' * shared}"
        values = table(case["file"])[:, columns]
        settings = (case["cells"], case["model"], case["populations"], shared)
        found.append(
            Case(name, values, *settings, case["best_known"], case.get("tolerance", 0.01), "r" in case)
        )
    return found
