import tracemalloc

import numpy as np
import purespec as ps
import pytest

SOLVERS = ["hals", "als", "mu"]
pure_noise = pytest.mark.filterwarnings("ignore:.*rise above the noise")


def chain(**options):
    return ps.datasets.simulate_reaction("A -> B -> C", [0.4, 0.12], n_channels=400, **options)


def model(result):
    return result.concentrations @ result.spectra


def worst_slope(data, result):
    """The largest violation of the optimality conditions, relative to the size of the gradient's terms."""
    c, s = result.concentrations, result.spectra
    slopes = []
    for factor, fitted, wanted in ((c, c @ s @ s.T, data @ s.T), (s, c.T @ c @ s, c.T @ data)):
        gradient = fitted - wanted
        slopes.append(np.abs(np.where(factor > 0, gradient, np.minimum(gradient, 0))).max() / wanted.max())
    return max(slopes)


@pytest.mark.parametrize("solver", ["hals", "als"])
@pytest.mark.parametrize("shape", [(120, 40), (40, 120)])
@pure_noise
def test_data_of_full_rank_reach_a_stationary_point_of_the_whole_problem(solver, shape):
    data = np.random.default_rng(0).random(shape) - 0.1
    assert worst_slope(data, ps.nmf(data, 4, solver=solver, tol=1e-12)) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_negative_noise_is_fitted_as_well_as_by_the_truth(solver):
    truth = chain(noise=0.5)
    data = truth.series.data
    result = ps.nmf(data, 3, solver=solver)
    assert data.min() < 0 <= min(result.concentrations.min(), result.spectra.min())
    assert np.linalg.norm(data - model(result)) < np.linalg.norm(data - truth.concentrations @ truth.spectra)
    np.testing.assert_allclose(result.concentrations.max(0), 1)


@pytest.mark.parametrize("seed", range(3))
def test_exact_data_are_reproduced_in_few_iterations(seed):
    result = ps.nmf(chain(seed=seed, overlap=0.5).series, 3)
    assert result.relative_error < 1e-5
    assert result.n_iter < 250


@pytest.mark.parametrize("solver", SOLVERS)
def test_more_iterations_never_fit_worse(solver):
    data = np.random.default_rng(1).random((40, 3)) @ np.random.default_rng(2).random((3, 50))
    with pytest.warns(ps.ConvergenceWarning):
        results = [ps.nmf(data, 3, solver=solver, max_iter=count, tol=0) for count in range(1, 25)]
    assert [result.n_iter for result in results] == list(range(1, 25))
    assert np.diff([result.relative_error for result in results]).max() <= 1e-12


def test_a_reaction_starts_from_its_bands_and_a_map_from_its_pixels():
    truth, rng = chain(noise=0.05), np.random.default_rng(0)
    result = ps.nmf(truth.series, 3)
    assert "Started from the purest channels." in result.notes
    assert ps.metrics.recovery_errors(result, truth)["concentrations"] < 0.02
    # On a common background no channel is pure.
    spectra = truth.spectra + 15
    result = ps.nmf(rng.dirichlet([0.4] * 3, (30, 40)) @ spectra + rng.normal(0, 0.1, (30, 40, 400)), 3)
    assert "Started from the purest spectra." in result.notes
    order = ps.metrics.pair_species(result.spectra, spectra)
    assert ps.metrics.spectral_angle(result.spectra[order], spectra).max() < 0.01


@pytest.mark.parametrize("method", [ps.nmf, ps.mcr_als])
def test_every_form_of_start_fixes_the_order_of_the_species(method):
    truth, order = chain(noise=0.01), [2, 0, 1]
    c, s = truth.concentrations[:, order], truth.spectra[order]
    for init in (s, 1e-30 * s, s.tolist(), (c, s), (c, None), (None, s), method(truth.series, 3, init=s)):
        assert ps.metrics.spectral_angle(method(truth.series, 3, init=init).spectra, s).max() < 0.01


@pytest.mark.parametrize("method", [ps.nmf, ps.mcr_als])
def test_gaps_and_empty_spectra_leave_the_answer_as_it_was(method):
    data = chain(noise=0.05).series.data
    damaged = np.where(np.random.default_rng(0).random(data.shape) < 0.01, np.nan, data)
    damaged = np.r_[damaged[:50], np.zeros((1, 400)), damaged[50:], np.full((1, 400), np.nan)]
    found = method(damaged, 3).concentrations
    assert not found[[50, -1]].any()
    np.testing.assert_allclose(np.delete(found, [50, -1], 0), method(data, 3).concentrations, atol=0.01)


@pytest.mark.parametrize("method", [ps.nmf, ps.mcr_als])
def test_species_beyond_the_rank_are_zeros(method):
    with pytest.warns(UserWarning, match="only 3 rise above the noise"):
        result = method(chain().series, 5)
    assert not result.spectra[3:].any()
    assert result.relative_error < 1e-4


def test_signed_data_are_not_fitted_badly_in_silence():
    truth = chain(noise=0.05)
    with pytest.warns(UserWarning, match="Check that the data obey non-negativity"):
        ps.nmf(truth.concentrations @ (truth.spectra - truth.spectra[::-1] * 0.8), 3)


@pure_noise
def test_the_thread_count_does_not_change_the_answer():
    data, answers = np.random.default_rng(0).random((9000, 30)), []
    try:
        for count in (1, 3):
            ps.set_num_threads(count)
            answers.append(ps.nmf(data, 4, tol=1e-3).spectra)
    finally:
        ps.set_num_threads(None)
    np.testing.assert_array_equal(*answers)


@pytest.mark.parametrize("dtype", ["f4", ">u2"])
@pure_noise
def test_a_memory_map_gives_the_answer_of_its_values_without_a_copy_in_python(tmp_path, dtype):
    mapped = np.memmap(tmp_path / "counts", dtype, "w+", shape=(4000, 100))
    mapped[:] = np.random.default_rng(0).integers(0, 1000, mapped.shape)
    tracemalloc.start()
    found = ps.nmf(mapped, 2, tol=1e-3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 2
    np.testing.assert_allclose(found.spectra, ps.nmf(np.array(mapped, float), 2, tol=1e-3).spectra, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "cd"}, "solver is 'cd'; choose from 'hals'"),
        ({"init": "nndsvda"}, "init is 'nndsvda'; choose from"),
        ({"init": np.ones((3, 6))}, r"spectra in init have the shape \(3, 6\), but need \(2, 6\)"),
        ({"init": (np.ones((4, 2)), None)}, r"concentrations in init have the shape \(4, 2\)"),
        ({"init": (None, None)}, "init holds neither"),
        ({"init": -np.ones((2, 6))}, "needs positive values"),
        ({"init": np.full((2, 6), np.nan)}, "init holds NaN"),
        ({"max_iter": 0}, "max_iter is 0"),
        ({"tol": -1}, "tol is -1"),
    ],
)
def test_bad_settings_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        ps.nmf(np.random.default_rng(0).random((5, 6)), 2, **options)
