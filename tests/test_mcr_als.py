import itertools

import numpy as np
import purespec as ps
import pytest
from scipy.optimize import minimize, nnls


def chain(seed=0, noise=0.1, n_spectra=60):
    times = np.linspace(0, 30, n_spectra)
    options = {"n_channels": 400, "overlap": 0.6, "noise": noise, "seed": seed}
    return ps.datasets.simulate_reaction("A -> B -> C", [0.4, 0.12], times=times, **options)


def deepest_dip(profiles):
    hull = np.minimum(np.maximum.accumulate(profiles), np.maximum.accumulate(profiles[::-1])[::-1])
    return (hull - profiles).max()


def unknown(*entries, shape=(60, 3)):
    known = np.full(shape, np.nan)
    for row, species, value in entries:
        known[row, species] = value
    return known


@pytest.mark.parametrize(("closure", "unimodal"), list(itertools.product([False, True], repeat=2)))
@pytest.mark.parametrize("seed", range(6))
def test_constraints_drawn_from_the_truth_hold_together_and_fit_as_well_as_it(seed, closure, unimodal):
    truth, rng = chain(seed), np.random.default_rng(seed)
    order, data = rng.permutation(3), truth.series.data
    c, s = truth.concentrations[:, order].clip(0), truth.spectra[order]
    is_known = rng.random(c.shape if seed % 2 else (60, 1)) < 0.08
    known, spectra = np.where(is_known, c, np.nan), dict(list(enumerate(s))[: seed % 4])
    result = ps.mcr_als(
        data, 3, closure=closure, unimodal=unimodal, known_spectra=spectra, known_concentrations=known
    )
    found = result.concentrations
    assert min(found.min(), result.spectra.min()) >= 0
    np.testing.assert_array_equal(np.where(is_known, found, np.nan), known)
    for species, spectrum in spectra.items():
        np.testing.assert_array_equal(result.spectra[species], spectrum)
    assert not closure or np.abs(found.sum(1) - 1).max() < 1e-9
    assert not unimodal or deepest_dip(found) == 0
    assert np.linalg.norm(data - found @ result.spectra) < 1.01 * np.linalg.norm(data - c @ s)


def test_spectra_are_the_least_squares_ones_for_the_concentrations():
    data = chain(noise=0.5).series.data
    result = ps.mcr_als(data, 3, closure=True)
    expected = np.transpose([nnls(result.concentrations, channel)[0] for channel in data.T])
    np.testing.assert_allclose(result.spectra, expected, atol=1e-3 * expected.max())


def best_unimodal_misfit(data, spectra, peaks, closure):
    """SLSQP on the convex problem that remains once the row of each maximum is given."""
    n, k = len(data), len(spectra)
    steps = np.kron(np.diff(np.eye(n), axis=0), np.eye(k))
    steps *= np.where(np.arange(n - 1)[:, None] < peaks, 1, -1).reshape(-1, 1)
    sums = np.kron(np.eye(n), np.ones(k))
    constraints = [{"type": "ineq", "fun": lambda x: steps @ x, "jac": lambda x: steps}]
    constraints += [{"type": "eq", "fun": lambda x: sums @ x - 1, "jac": lambda x: sums}] * closure

    def misfit(x):
        residual = (x.reshape(n, k) @ spectra - data) / np.linalg.norm(data)
        return (residual**2).sum(), 2 * (residual @ spectra.T).ravel() / np.linalg.norm(data)

    options = {"bounds": [(0, None)] * (n * k), "constraints": constraints, "tol": 1e-14}
    return minimize(misfit, np.full(n * k, 1 / k), jac=True, options={"maxiter": 500}, **options).fun


@pytest.mark.parametrize("closure", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_transform_solves_the_unimodal_problem(seed, closure):
    result = ps.mcr_als(chain(seed).series, 3, closure=closure, unimodal=True)
    data = chain(seed, noise=10, n_spectra=16).series.data
    found = result.transform(data)
    assert deepest_dip(found) == 0 < deepest_dip(np.linalg.lstsq(result.spectra.T, data.T, rcond=None)[0].T)
    assert not closure or np.abs(found.sum(1) - 1).max() < 1e-12
    misfit = np.sum((data - found @ result.spectra) ** 2) / np.sum(data**2)
    assert misfit == pytest.approx(
        best_unimodal_misfit(data, result.spectra, found.argmax(0), closure), rel=1e-7
    )


@pytest.mark.parametrize("closure", [False, True])
def test_an_empty_spectrum_does_not_break_a_unimodal_profile(closure):
    data = chain().series.data
    result = ps.mcr_als(data, 3, closure=closure, unimodal=True)
    found = result.transform(np.insert(data, 5, np.nan, axis=0))
    assert not found[5].any()
    np.testing.assert_allclose(np.delete(found, 5, 0), result.concentrations, atol=2e-3)


def test_closure_holds_to_rounding_for_nearly_equal_spectra():
    truth = chain(noise=0)
    data = truth.concentrations @ (truth.spectra + 1e4)
    assert np.abs(ps.mcr_als(data, 3, closure=True).concentrations.sum(1) - 1).max() < 1e-14


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_few_standards_calibrate_the_rest_in_their_unit_and_order(order):
    truth = chain(noise=0.02)
    molar = 3e-4 * truth.concentrations[:, order].clip(0)
    known = np.where(np.isin(np.arange(60), [0, 8, 59])[:, None], molar, np.nan)
    found = ps.mcr_als(truth.series, 3, known_concentrations=known).concentrations
    assert ps.metrics.relative_error(found, molar) < 0.01


@pytest.mark.parametrize("closure", [False, True])
def test_a_few_standards_are_not_outvoted_by_thousands_of_mixtures(closure):
    rng = np.random.default_rng(0)
    fractions, spectra = rng.dirichlet([3] * 3, 5000), chain().spectra + 10
    known = np.where(np.arange(5000)[:, None] < 6, fractions, np.nan)
    data = fractions @ spectra + rng.normal(0, 0.1, (5000, 400))
    found = ps.mcr_als(data, 3, closure=closure, known_concentrations=known).concentrations
    assert ps.metrics.relative_error(found, fractions) < 0.005


@pytest.mark.parametrize("species", range(3))
@pytest.mark.parametrize("row", [3, 12, 40])
def test_a_single_known_fraction_finds_its_species(row, species):
    truth = chain(noise=0.01)
    known = unknown((row, 0, truth.concentrations[row, species]))
    found = ps.mcr_als(truth.series, 3, closure=True, known_concentrations=known).concentrations
    assert np.corrcoef(found[:, 0], truth.concentrations[:, species])[0, 1] > 0.99


def test_a_known_spectrum_finds_a_species_that_the_svd_cannot():
    truth, rng = chain(noise=1.0, n_spectra=200), np.random.default_rng(1)
    trace, band = rng.random(200), np.exp(-0.5 * ((np.arange(400) - 380) / 2) ** 2)
    with pytest.warns(UserWarning, match="rise above the noise"):
        result = ps.mcr_als(truth.series.data + np.outer(trace, 2 * band), 4, known_spectra={3: band})
    assert np.corrcoef(result.concentrations[:, 3], trace)[0, 1] > 0.5


@pytest.mark.parametrize("layout", "CF")
def test_known_values_of_a_map_go_to_their_pixels(layout):
    fractions = np.random.default_rng(0).dirichlet([0.5] * 3, (6, 9))
    known = np.full(fractions.shape, np.nan)
    known[1, 4:8] = fractions[1, 4:8]
    data = np.asarray(fractions @ chain().spectra, order=layout)
    result = ps.mcr_als(data, 3, closure=True, known_concentrations=known)
    np.testing.assert_array_equal(result.images[1, 4:8], fractions[1, 4:8])
    np.testing.assert_allclose(result.images, fractions, atol=0.01)


def test_a_constraint_that_the_data_break_is_named_in_a_warning():
    data = chain().series.data * np.random.default_rng(0).uniform(0.5, 1.5, (60, 1))
    with pytest.warns(UserWarning, match="Check that the data obey non-negativity, closure"):
        ps.mcr_als(data, 3, closure=True)


def test_a_map_has_no_order_to_be_unimodal_in():
    data = chain().series.data
    with pytest.raises(ValueError, match="unimodal needs spectra in order"):
        ps.mcr_als(data.reshape(6, 10, -1), 3, unimodal=True)
    with pytest.raises(ValueError, match="the data are a map"):
        ps.mcr_als(data, 3, unimodal=True).transform(data.reshape(6, 10, -1))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([(2, 0, 0.7), (2, 1, 0.6)], "contradict closure: they sum to 1.3 in row 2"),
        ([(2, 0, 0.5), (2, 1, 0.25), (2, 2, 0)], "contradict closure: they sum to 0.75 in row 2"),
        ([(1, 1, 0.5), (5, 1, 0.1), (9, 1, 0.4)], "contradict unimodal: species 1 dips to 0.1 in row 5"),
        ([(1, 0, 0.8), (5, 1, 0.5), (9, 0, 0.8)], "contradict closure and unimodal together"),
        # The third species would have to fall and rise again.
        (
            [(i, j, value) for i, value in ((1, 0.1), (5, 0.4), (9, 0.1)) for j in (0, 1)],
            "closure, unimodal and known_concentrations together",
        ),
        ([(4, 2, -0.1)], r"known_concentrations\[4, 2\] is -0.1"),
        ([(59, 0, 0.1)], "spectrum 59 is empty"),
    ],
)
def test_contradictions_are_errors_that_name_them(entries, message):
    data = np.array(chain().series)
    data[59] = 0
    with pytest.raises(ValueError, match=message):
        ps.mcr_als(data, 3, closure=True, unimodal=True, known_concentrations=unknown(*entries))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known_spectra": {3: np.ones(400)}}, "known_spectra has the key 3"),
        ({"known_spectra": {"A": np.ones(400)}}, "a key of known_spectra must be a whole number"),
        ({"known_spectra": {0: np.ones(399)}}, "has 399 channels"),
        ({"known_spectra": {0: np.zeros(400)}}, "needs positive values"),
        ({"known_spectra": np.ones((1, 400))}, "must map species to spectra"),
        ({"known_concentrations": np.ones((3, 60))}, r"shape \(3, 60\), but need \(60, 3\)"),
        ({"closure": 1}, "closure must be True or False"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.mcr_als(chain().series, 3, **options)
