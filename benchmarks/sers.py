"""Fractions in simulated SERS maps: the autoencoder against NMF, with and without a calibration curve.

Every method sees 100 hot pixels of each of six maps with the fractions 0, 0.2, ..., 1, and is judged
on those of five new maps with 0.1, 0.3, ..., 0.9. Prints the median and the worst, over several chemistries,
of the root mean square error of a pixel's fraction.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import purespec as ps
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Floats = NDArray[np.float64]

LINEAR = {"affinity": 1, "interaction": 0}
# For each case, the arguments of the simulator and the number of pixels to train on in each map.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "linear": (LINEAR, 100),
    "competitive": ({"interaction": 0}, 100),
    "competitive, with a mixture band": ({}, 100),
    "the same, noise 0.1": ({"noise": 0.1}, 100),
    "the same, 5 pixels a map": ({}, 5),
}


def hot_pixels(fractions: Floats, seed: int, count: int, **options: Any) -> tuple[Floats, Floats]:
    parts = []
    for i, fraction in enumerate(fractions):
        sample = ps.datasets.simulate_sers_map(
            fraction, shape=(40, 40), n_channels=150, n_hotspots=5, seed=seed + i, **options
        )
        parts.append(np.random.default_rng(i).permutation(sample.series.data[sample.strength > 0.05])[:count])
    return np.vstack(parts), np.repeat(fractions, [len(part) for part in parts])


def with_nmf(data: Floats, truth: Floats) -> Callable[[Floats], Floats]:
    """Gives the amounts of A and B. It is told the rank, and names and scales them by the truth."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        result = ps.nmf(data, len(truth))
    # Each component as so much of A, of B and of the rest.
    contents = np.linalg.lstsq(truth.T, result.spectra.T, rcond=None)[0]
    chosen = (contents[:2] / np.linalg.norm(result.spectra, axis=1)).argmax(axis=1)
    return lambda spectra: result.transform(spectra)[:, chosen] * contents[[0, 1], chosen]


def with_truth(truth: Floats) -> Callable[[Floats], Floats]:
    """What NMF would give if it found the true spectra."""
    return lambda spectra: ps.nnls(truth.T, spectra.T)[:2].T


def shares(
    unmix: Callable[[Floats], Floats], data: Floats, fractions: Floats, new_data: Floats
) -> list[Floats]:
    """The share of A in A + B, and the same passed through a calibration curve."""
    known, new = (amounts[:, 0] / amounts.sum(axis=1).clip(1e-12) for amounts in map(unmix, (data, new_data)))
    levels = np.unique(fractions)
    nodes = np.maximum.accumulate([np.median(known[fractions == level]) for level in levels]) + 1e-9 * levels
    return [new, PchipInterpolator(nodes, levels)(new.clip(nodes[0], nodes[-1]))]


def errors(substances: int, options: dict[str, Any], count: int) -> list[float]:
    options = {**options, "substances": substances}
    data, fractions = hot_pixels(np.linspace(0, 1, 6), 100 * substances, count, **options)
    new_data, new_fractions = hot_pixels(np.linspace(0.1, 0.9, 5), 100 * substances + 50, 100, **options)
    sample = ps.datasets.simulate_sers_map(shape=(1, 1), n_channels=150, **options)
    truth = np.vstack([sample.spectra[sample.spectra.any(axis=1)], sample.background])
    found = [
        *shares(with_nmf(data, truth), data, fractions, new_data),
        *shares(with_truth(truth), data, fractions, new_data),
        ps.train_ncae(data, fractions).predict(new_data),
    ]
    return [np.sqrt(np.mean((predicted - new_fractions) ** 2)) for predicted in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chemistries", type=int, default=3)
    count = parser.parse_args().chemistries
    print("| Mixing | NMF | NMF, calibrated | True spectra | True spectra, calibrated | Autoencoder |")
    print("|---" * 6 + "|")
    for name, case in CASES.items():
        columns = np.transpose([errors(substances, *case) for substances in range(count)])
        cells = (f"{np.median(column):.3f} ({column.max():.3f})" for column in columns)
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
