"""How the published minimisation of PCCA+ NMF fails: it stalls at an answer that depends on the unit."""

import warnings

import numpy as np
import purespec as ps
from _common import header, row

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header(
        "Solver",
        "Unit of intensity",
        "Ψ²",
        "Least concentration",
        "Least entry of P",
        "Error of the concentrations",
    )
    cases = [ps.datasets.simulate_reaction(overlap=0.65, seed=seed) for seed in range(5)]
    for solver in ("nelder-mead", "constrained"):
        for unit in (1, 1000):
            figures = []
            for case in cases:
                found = ps.pcca_nmf(unit * case.series.data, 5, solver=solver)
                error = ps.metrics.recovery_errors(found, case)["concentrations"]
                figures.append(
                    [found.objective, found.concentrations.min(), found.transition_matrix.min(), error]
                )
            row(solver, f"× {unit}", *(f"{value:.2g}" for value in np.median(figures, axis=0)))
