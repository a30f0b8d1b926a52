"""The accuracy figures of docs/afs.md: python benchmarks/afs_accuracy.py"""

import itertools
import sys
from pathlib import Path

import numpy as np
import purespec as ps

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from afs_twins import bells, negativity, polished_radius, three_species_radius


def three_species() -> None:
    found_radii, true_radii = [], []
    for seed, offset in itertools.product(range(5), (0.02, 0.3, 2.0)):
        c, s = bells(seed, 3, offset, (150, 200))
        data = c @ s
        found = ps.afs(data, 3, n_rays=200)
        found_radii.append(found.inner)
        true_radii.append([three_species_radius(data, found.basis, ray) for ray in found.directions])
    ours, truth = np.concatenate(found_radii), np.concatenate(true_radii)
    misjudged, error = (np.isnan(ours) != np.isnan(truth)).sum(), np.nanmax(np.abs(ours / truth - 1))
    print(f"3 species: {misjudged} of {len(ours)} rays misjudged, largest error of a radius {error:.0e}")


def four_species() -> None:
    """SLSQP starts from the witnesses of three other rays, among the 30 nearest that hit."""
    gains, worst, rng = [], 0.0, np.random.default_rng(0)
    for seed, offset in enumerate((0.05, 0.3, 1.0)):
        c, s = bells(seed, 4, offset, (40, 30))
        data = c @ s
        found = ps.afs(data, 4)
        hits = np.flatnonzero(np.isfinite(found.inner))
        worst = max(worst, negativity(data, found.basis, found.witnesses[hits]).max())
        for i in rng.choice(hits, 25, replace=False):
            ray = found.directions[i]
            starts = found.witnesses[rng.choice(hits[np.argsort(found.directions[hits] @ -ray)[1:31]], 3)]
            best = min(polished_radius(data, found.basis, ray, start) for start in starts)
            gains.append(1 - best / found.inner[i])
    print(
        f"4 species: SLSQP beats {np.sum(np.array(gains) > 1e-6)} of {len(gains)} radii "
        f"by over 1e-6, at most by {max(gains):.0e}; the most negative witness reaches {worst:.0e}"
    )


def noisy_reactions() -> None:
    for model in ("white", "shot", "folded"):
        inside, needs = [], []
        for seed, overlap, noise in itertools.product(range(5), (0.3, 0.8), (0.05, 0.5)):
            truth = ps.datasets.simulate_reaction(
                "A -> B -> C", [0.4, 0.12], overlap=overlap, noise=noise, noise_model=model, seed=seed
            )
            data = np.asarray(truth.series)
            found = ps.afs(data, 3)
            inside.extend(found.contains(truth.spectra))
            needs.append(negativity(data, found.basis, truth.spectra @ found.basis.T) / found.negativity)
        print(
            f"{model} noise: {sum(inside)} of {len(inside)} true spectra inside; "
            f"the truth needs a median of {np.median(needs):.2f} of the automatic tolerance"
        )


if __name__ == "__main__":
    three_species()
    noisy_reactions()
    four_species()
