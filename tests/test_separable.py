import numpy as np
import purespec as ps
import pytest
import scipy.optimize
from purespec.datasets import simulate_reaction
from purespec.metrics import recovery_errors


@pytest.mark.parametrize("shape", [(30, 8), (5, 9), (1, 1)])
@pytest.mark.parametrize("seed", range(4))
def test_nnls_fits_as_well_as_scipy_on_singular_systems_in_any_unit(shape, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal(shape), rng.standard_normal((shape[0], 25))
    a[:, -1] = a[:, :2].sum(1)
    units = 10.0 ** rng.integers(-20, 20, shape[1])
    x = ps.nnls(a * units, b)
    best = [scipy.optimize.nnls(a, column)[1] for column in b.T]
    assert x.min() >= 0
    np.testing.assert_allclose(np.linalg.norm(a * units @ x - b, axis=0), best, atol=1e-7)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (np.eye(2), np.ones(3), "2 rows but b has 3"),
        ([[np.nan]], [1], "a holds NaN"),
        ([[1]], [np.inf], "b holds NaN"),
        ([1], [1], "matrix"),
    ],
)
def test_nnls_refuses_bad_input(a, b, message):
    with pytest.raises(ValueError, match=message):
        ps.nnls(a, b)


def slow_snpa(data, count):
    left, picked = data, []
    for _ in range(count):
        picked.append(np.linalg.norm(left, axis=0).argmax())
        # A heavy last row holds the weights, with that of the origin, to a sum of one.
        system = np.block([[data[:, picked], np.zeros((len(data), 1))], [np.full((1, len(picked) + 1), 1e5)]])
        weights = np.array([scipy.optimize.nnls(system, np.r_[column, 1e5])[0][:-1] for column in data.T]).T
        left = data - data[:, picked] @ weights
    return picked, weights, np.linalg.norm(left) / np.linalg.norm(data)


@pytest.mark.parametrize("seed", range(5))
def test_snpa_agrees_with_its_slow_twin(seed):
    data = np.random.default_rng(seed).random((12, 40))
    picked, weights, left = slow_snpa(data, 6)
    found = ps.snpa(data, 6)
    assert list(found.indices) == picked
    np.testing.assert_allclose(found.weights, weights, atol=1e-6)
    assert found.residuals[-1] == pytest.approx(left)


def test_snpa_picks_more_corners_than_the_rank_whatever_their_scale():
    rng = np.random.default_rng(0)
    corners = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 1, 0], [0, 1, 0, 1.0]]).T
    data = np.c_[corners, corners @ rng.dirichlet(np.ones(4), 30).T] * rng.uniform(0.01, 100, 34)
    found = ps.snpa(data, 4, normalize=True)
    assert set(found.indices) == {0, 1, 2, 3}
    np.testing.assert_allclose(data[:, found.indices] @ found.weights, data, atol=1e-9)


def test_snpa_gives_a_tie_to_the_longer_column():
    assert list(ps.snpa([[9, 0, 3], [0, 1, 0], [0, 0, 1]], 2).indices) == [0, 2]


def test_exactly_separable_data_are_recovered_exactly():
    rng = np.random.default_rng(0)
    profiles, spectra = rng.dirichlet(np.ones(4), 50), np.c_[np.diag([1, 5, 0.1, 2]), rng.random((4, 60))]
    result = ps.separable_nmf(profiles @ spectra, 4)
    np.testing.assert_allclose(result.concentrations, profiles[:, result.pure_channels], atol=1e-9)
    np.testing.assert_allclose(result.spectra, spectra[result.pure_channels], atol=1e-9)


@pytest.mark.parametrize(
    ("regime", "limit"),
    [({}, 0.02), ({"overlap": 0.6}, 0.08), ({"overlap": 0.6, "noise": 0.4, "noise_model": "folded"}, 0.1)],
)
def test_the_three_cases_of_the_paper_have_errors_of_its_order(regime, limit):
    case = simulate_reaction(**regime)
    assert recovery_errors(ps.separable_nmf(case.series, 5), case)["concentrations"] < limit


def test_the_papers_own_smoothing_is_a_running_mean():
    series = simulate_reaction(noise=0.1, noise_model="folded").series
    result = ps.separable_nmf(series, 5, smooth=5, noise_threshold=20, closure=False)
    mean = np.convolve(series.data[:, result.pure_channels[1]], np.ones(5) / 5, "valid")
    np.testing.assert_allclose(result.concentrations[2:-2, 1], mean / mean.max())


@pytest.mark.parametrize(
    "options", [{"smooth": 4}, {"smooth": "yes"}, {"noise_threshold": 1e9}, {"noise_threshold": -1}]
)
def test_bad_settings_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ps.separable_nmf(simulate_reaction(noise=0.1, n_channels=200).series, 5, **options)


def test_a_sum_that_is_far_from_one_is_noted():
    rng = np.random.default_rng(0)
    result = ps.separable_nmf(rng.random((40, 3)) @ np.c_[np.eye(3), rng.random((3, 20))], 3)
    assert "closure may not hold" in " ".join(result.notes)


@pytest.mark.parametrize("count", [1, 2, 7, 15])
@pytest.mark.parametrize("noise", [0, 1e-7, 0.05])
def test_the_rank_the_singular_values_and_the_noise_are_found(count, noise):
    rng = np.random.default_rng(count)
    data = rng.random((120, count)) @ rng.random((count, 200)) + noise * rng.standard_normal((120, 200))
    found = ps.estimate_rank(data)
    assert found.n_components == count
    np.testing.assert_allclose(
        found.singular_values[:count], np.linalg.svd(data, compute_uv=False)[:count], rtol=1e-5
    )
    assert found.noise == pytest.approx(noise, rel=0.03 if noise > 1e-3 else 0.35, abs=1e-12)


def test_the_misfit_levels_off_at_the_right_count():
    errors = ps.estimate_rank(simulate_reaction(overlap=0.6, noise=0.1).series).errors
    assert errors[3] > 2 * errors[4]
    assert errors[6] > 0.8 * errors[4]


def test_the_measured_reaction_has_four_species():
    assert ps.estimate_rank(ps.datasets.load_raman_reaction()).n_components == 4
