"""Fractions in simulated SERS maps: the autoencoder against NMF, with and without a calibration curve.

Every method sees the hot pixels of six maps with the fractions 0, 0.2, ..., 1, and is judged on those
of five new maps with 0.1, 0.3, ..., 0.9. Prints the median and the range, over several chemistries,
of the root mean square error of a pixel's fraction.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import purespec as ps
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

Floats = NDArray[np.float64]

LINEAR = {"affinity": 1, "interaction": 0}
# For each case, the arguments of the simulator and the number of pixels to train on in each map.
CASES: dict[str, tuple[dict[str, Any], int | None]] = {
    "linear": (LINEAR, None),
    "competitive": ({"interaction": 0}, None),
    "competitive, with a mixture band": ({}, None),
    "the same, noise 0.1": ({"noise": 0.1}, None),
    "the same, 5 pixels a map": ({}, 5),
}


def hot_pixels(fractions: Floats, seed: int, count: int | None, **options: Any) -> tuple[Floats, Floats]:
    parts = []
    for i, fraction in enumerate(fractions):
        sample = ps.datasets.simulate_sers_map(
            fraction, shape=(40, 40), n_channels=300, n_hotspots=5, seed=seed + i, **options
        )
        parts.append(np.random.default_rng(i).permutation(sample.series.data[sample.strength > 0.05])[:count])
    return np.vstack(parts), np.repeat(fractions, [len(part) for part in parts])


def by_nmf(
    data: Floats, fractions: Floats, new_data: Floats, truth: Floats, rank: int
) -> tuple[Floats, Floats]:
    """The share of A in A + B, and the same passed through a calibration curve.

    NMF is given every help: the right rank, and the true spectra to name and scale its components by.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        result = ps.nmf(data, rank)
    # Each component as so much of A, of B and of the rest.
    contents = np.linalg.lstsq(truth.T, result.spectra.T, rcond=None)[0]
    chosen = (contents[:2] / np.linalg.norm(result.spectra, axis=1)).argmax(axis=1)

    def share(concentrations: Floats) -> Floats:
        amounts = concentrations[:, chosen] * contents[[0, 1], chosen]
        return amounts[:, 0] / amounts.sum(axis=1).clip(1e-12)

    levels, known, new = np.unique(fractions), share(result.concentrations), share(result.transform(new_data))
    nodes = np.maximum.accumulate([np.median(known[fractions == level]) for level in levels]) + 1e-9 * levels
    return new, PchipInterpolator(nodes, levels)(new.clip(nodes[0], nodes[-1]))


def errors(substances: int, options: dict[str, Any], count: int | None) -> list[float]:
    options = {**options, "substances": substances}
    data, fractions = hot_pixels(np.linspace(0, 1, 6), 100 * substances, count, **options)
    new_data, new_fractions = hot_pixels(np.linspace(0.1, 0.9, 5), 100 * substances + 50, None, **options)
    sample = ps.datasets.simulate_sers_map(shape=(1, 1), n_channels=300, **options)
    truth = np.vstack([sample.spectra[sample.spectra.any(axis=1)], sample.background])
    found = [
        *by_nmf(data, fractions, new_data, truth, len(truth)),
        ps.train_ncae(data, fractions).predict(new_data),
    ]
    return [np.sqrt(np.mean((predicted - new_fractions) ** 2)) for predicted in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chemistries", type=int, default=3)
    count = parser.parse_args().chemistries
    print("| Mixing | NMF | NMF and a calibration curve | Autoencoder |\n|---|---|---|---|")
    for name, case in CASES.items():
        columns = np.transpose([errors(substances, *case) for substances in range(count)])
        cells = (f"{np.median(column):.4f} ({column.min():.4f} to {column.max():.4f})" for column in columns)
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
