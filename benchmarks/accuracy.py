"""The error of the concentrations against the truth, for purespec's methods and for its peers."""

import warnings
from types import SimpleNamespace

import numpy as np
import purespec as ps
from _common import header, pymcr, row
from mcrnmf import SNPA, MinVol
from purespec.datasets import Simulation, simulate_crystallisation, simulate_reaction
from sklearn.decomposition import NMF

SEEDS = range(5)
CHAIN = {"scheme": "A -> B -> C", "rates": [0.4, 0.12]}
BROAD = {"bands": "gaussian", "width": 120, "noise": 0.2}


def remixed(seed, concentrations, spectra, times=None):
    draws = np.random.default_rng(seed).standard_normal((len(concentrations), spectra.shape[1]))
    return Simulation(
        ps.Series(concentrations @ spectra + 0.2 * draws, times=times), concentrations, spectra, ()
    )


def on_background(seed):
    case, axis = simulate_reaction(overlap=0.5, seed=seed), np.linspace(-1, 1, 1400)
    background = 300 * np.exp(-(axis**2)) + 60 / (1 + (axis / 0.01) ** 2)
    return remixed(seed, case.concentrations, case.spectra + background, case.series.times)


def with_shared_bands(seed):
    case, common = simulate_reaction(seed=seed), simulate_reaction(seed=seed + 100).spectra
    spectra = case.spectra + np.random.default_rng(seed).uniform(0.5, 1.5, (5, 2)) @ common[:2]
    return remixed(seed, case.concentrations, spectra, case.series.times)


def samples(seed, purity, **bands):
    fractions = np.random.default_rng(seed).dirichlet(np.full(5, 1 / purity), 200)
    return remixed(seed, fractions, simulate_reaction(seed=seed, **bands).spectra)


CASES = {
    "Separate bands": lambda seed: simulate_reaction(seed=seed),
    "Overlap 0.65": lambda seed: simulate_reaction(overlap=0.65, seed=seed),
    "Overlap 0.85": lambda seed: simulate_reaction(overlap=0.85, seed=seed),
    "Overlap 0.65, folded noise": lambda seed: simulate_reaction(
        overlap=0.65, noise=0.4, noise_model="folded", seed=seed
    ),
    "Overlap 0.65, white noise": lambda seed: simulate_reaction(overlap=0.65, noise=0.24, seed=seed),
    "Overlap 0.65, shot noise": lambda seed: simulate_reaction(
        overlap=0.65, noise=0.1, noise_model="shot", seed=seed
    ),
    "Overlap 0.65, strong noise": lambda seed: simulate_reaction(overlap=0.65, noise=1.5, seed=seed),
    "High background": on_background,
    "Shared bands": with_shared_bands,
    "Crystallisation, not first order": lambda seed: simulate_crystallisation(seed=seed),
    "Independent samples, none pure": lambda seed: samples(seed, 0.4, overlap=0.65),
    "Broad bands, samples nearly pure": lambda seed: samples(seed, 5, **BROAD),
    "Broad bands, chain of three": lambda seed: simulate_reaction(**CHAIN, **BROAD, seed=seed),
    "Broad bands, A ⇌ B → C": lambda seed: simulate_reaction(
        "A <-> B -> C", [0.5, 0.2, 0.15], **BROAD, seed=seed
    ),
    "Broad bands, five species": lambda seed: simulate_reaction(**BROAD, seed=seed),
    "Broad bands, samples never pure": lambda seed: samples(seed, 0.4, **BROAD),
}


def factors(concentrations, spectra, closure):
    return SimpleNamespace(concentrations=concentrations, spectra=spectra, closure=closure)


def scikit_learn(series, count):
    model = NMF(count, init="nndsvda", max_iter=2000)
    return factors(model.fit_transform(series.data.clip(0)), model.components_, closure=False)


def minimum_volume(series, count):
    data, start, model = series.data.clip(0).T, SNPA(rank=count), MinVol(rank=count, constraint_kind=4)
    start.fit(data)
    model.fit(data, start.W, start.H)
    return factors(model.H.T, model.W.T, closure=True)


METHODS = {
    "scikit-learn": scikit_learn,
    "pyMCR": lambda series, count: factors(*pymcr(series.data, count), closure=True),
    "mcrnmf": minimum_volume,
    "`separable_nmf`": ps.separable_nmf,
    "`pcca_nmf`, published": lambda series, count: ps.pcca_nmf(series, count, solver="nelder-mead"),
    "`pcca_nmf`": ps.pcca_nmf,
    "`resolve`": ps.resolve,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("Data", *METHODS, "`resolve`, worst")
    for name, simulate in CASES.items():
        cases = [simulate(seed) for seed in SEEDS]
        errors = [
            [
                ps.metrics.recovery_errors(method(case.series, len(case.spectra)), case)["concentrations"]
                for case in cases
            ]
            for method in METHODS.values()
        ]
        row(name, *(f"{error:.3f}" for error in (*np.median(errors, axis=1), max(errors[-1]))))
