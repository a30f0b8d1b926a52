import numpy as np
import purespec as ps
import pytest

decomposition = pytest.importorskip("sklearn.decomposition")
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore:.*rise above the noise"
)


def reaction(seed, overlap=0.6, noise=0.4):
    options = {"times": np.linspace(0, 40, 100), "n_channels": 700, "noise_model": "folded"}
    return ps.datasets.simulate_reaction(overlap=overlap, noise=noise, seed=seed, **options)


def raman_map(rng):
    return (rng.dirichlet([0.5] * 5, 600) @ reaction(1).spectra + rng.normal(1, 0.3, (600, 700))).clip(0)


CASES = {
    "simulated reaction": (lambda rng: reaction(0).series, 5),
    "simulated map": (raman_map, 5),
    "measured reaction": (lambda rng: ps.datasets.load_raman_reaction(), 4),
    "too few species": (lambda rng: rng.random((100, 12)) ** 4 @ rng.random((12, 80)) ** 4, 4),
    "counts": (lambda rng: rng.poisson(rng.random((200, 4)) ** 3 @ rng.random((4, 100)) ** 3), 4),
    "full rank": (lambda rng: rng.random((80, 120)), 6),
}


@pytest.mark.parametrize("name", CASES)
def test_the_misfit_is_no_worse(name):
    make, n_components = CASES[name]
    data = np.asarray(make(np.random.default_rng(0)), dtype=float)
    theirs = decomposition.NMF(n_components, init="nndsvda", max_iter=1000, random_state=0).fit(data)
    for solver in ("hals", "als"):
        ours = ps.nmf(data, n_components, solver=solver)
        # Data without a low rank have many local minima of nearly one depth.
        margin = 1e-3 if name == "full rank" else 1e-5
        assert (
            np.linalg.norm(data - ours.concentrations @ ours.spectra)
            <= (1 + margin) * theirs.reconstruction_err_
        )


@pytest.mark.parametrize("name", ["simulated reaction", "measured reaction", "full rank"])
@pytest.mark.parametrize("steps", [1, 2, 3, 30])
def test_multiplicative_updates_agree_step_by_step(name, steps):
    (make, k), rng = CASES[name], np.random.default_rng(0)
    data = np.asarray(make(rng))
    start = rng.random((len(data), k)), rng.random((k, data.shape[1]))
    theirs = decomposition.NMF(k, solver="mu", init="custom", max_iter=steps, tol=0)
    profiles = theirs.fit_transform(data, W=start[0].copy(), H=start[1].copy())
    with pytest.warns(ps.ConvergenceWarning):
        ours = ps.nmf(data, k, solver="mu", init=start, max_iter=steps, tol=0)
    peaks = profiles.max(0)
    np.testing.assert_allclose(ours.concentrations, profiles / peaks, rtol=1e-9)
    np.testing.assert_allclose(ours.spectra, theirs.components_ * peaks[:, None], rtol=1e-9, atol=1e-90)


@pytest.mark.parametrize("seed", range(3))
def test_separable_nmf_recovers_the_species_where_scikit_learn_only_fits(seed):
    truth = reaction(seed, overlap=0.0, noise=0.0)
    data = truth.series.data.clip(0)
    theirs = decomposition.NMF(5, init="nndsvda", max_iter=1000, random_state=0).fit(data)

    def worst_angle(spectra):
        order = ps.metrics.pair_species(spectra, truth.spectra)
        return ps.metrics.spectral_angle(spectra[order], truth.spectra).max()

    assert theirs.reconstruction_err_ < 0.02 * np.linalg.norm(data)
    assert worst_angle(ps.separable_nmf(data, 5).spectra) < 0.03
    assert worst_angle(theirs.components_) > 0.3
