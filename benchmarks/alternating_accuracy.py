"""How near nmf and mcr_als come to the true concentrations, beside scikit-learn and pyMCR.

Prints the table of docs/from-scikit-learn.md. Needs: pip install scikit-learn pymcr
"""

import logging
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import purespec as ps
from pymcr.constraints import ConstraintNonneg, ConstraintNorm
from pymcr.mcr import McrAR
from sklearn.decomposition import NMF

SEEDS = range(5)


def reaction(seed: int, overlap: float, noise: float) -> tuple[Any, Any]:
    times = np.linspace(0, 40, 100)
    truth = ps.datasets.simulate_reaction(
        times=times, n_channels=500, overlap=overlap, noise=noise, seed=seed
    )
    return truth.series.data, truth


def raman_map(seed: int) -> tuple[Any, Any]:
    """400 random mixtures, some nearly pure, of spectra on a common background."""
    rng = np.random.default_rng(seed)
    spectra = ps.datasets.simulate_reaction(overlap=0.4, n_channels=500, seed=seed).spectra + 10
    truth = SimpleNamespace(concentrations=rng.dirichlet([0.5] * 5, 400), spectra=spectra)
    return truth.concentrations @ spectra + rng.normal(0, 0.3, (400, 500)), truth


def scikit_learn(data: Any) -> Any:
    model = NMF(5, init="nndsvda", max_iter=2000, random_state=0)
    return SimpleNamespace(concentrations=model.fit_transform(data.clip(0)), spectra=model.components_)


def pymcr(data: Any) -> Any:
    constraints = [ConstraintNonneg(), ConstraintNorm()]
    patience = {"tol_increase": None, "tol_n_increase": None, "tol_n_above_min": None}
    model = McrAR(c_regr="NNLS", st_regr="NNLS", c_constraints=constraints, **patience)
    model.fit(data, ST=data[ps.snpa(data.T, 5).indices])
    return SimpleNamespace(concentrations=model.C_opt_, spectra=model.ST_opt_, closure=True)


CASES: dict[str, Callable[[int], tuple[Any, Any]]] = {
    "separate bands": lambda seed: reaction(seed, 0.0, 0.0),
    "overlap, noise": lambda seed: reaction(seed, 0.65, 0.24),
    "heavy overlap": lambda seed: reaction(seed, 0.85, 0.0),
    "map": raman_map,
}
METHODS: dict[str, Callable[[Any], Any]] = {
    "scikit-learn `NMF`": scikit_learn,
    "`nmf`": lambda data: ps.nmf(data, 5),
    "pyMCR with closure, from the purest spectra": pymcr,
    '`mcr_als` with closure, `init="spectra"`': lambda data: ps.mcr_als(
        data, 5, closure=True, init="spectra"
    ),
    "`mcr_als` with closure": lambda data: ps.mcr_als(data, 5, closure=True),
}


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.INFO)
    problems = [[make(seed) for seed in SEEDS] for make in CASES.values()]
    print("| |", " | ".join(CASES), "|\n|---|" + "---|" * len(CASES))
    for name, method in METHODS.items():
        errors = [
            [ps.metrics.recovery_errors(method(data), truth)["concentrations"] for data, truth in case]
            for case in problems
        ]
        print(f"| {name} |", " | ".join(f"{error:.3f}" for error in np.median(errors, 1)), "|", flush=True)


if __name__ == "__main__":
    main()
