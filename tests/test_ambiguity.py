import numpy as np
import purespec as ps
import pytest
from purespec.datasets import simulate_reaction
from purespec.metrics import pair_species

SMALL = {"n_channels": 400, "times": np.linspace(0, 40, 80)}


def test_two_species_have_the_ranges_of_the_closed_form():
    fractions = np.linspace(0.8, 0.3, 30)
    spectra = np.array([[4.0, 2, 1, 3], [1, 3, 5, 2]])
    data = np.c_[fractions, 1 - fractions] @ spectra
    found = ps.ambiguity(data, ps.mcr_als(data, 2, closure=True))
    # Each spectrum lies on the line of the data, from their end to where a channel reaches zero.
    for species, ends in enumerate([(0.8, 5 / 4), (0.3, -1 / 3)]):
        line = np.array([share * spectra[0] + (1 - share) * spectra[1] for share in ends])
        np.testing.assert_allclose(found.spectra[:, species], [line.min(0), line.max(0)], atol=1e-4)
    assert found.rates == {}


def test_a_rate_has_the_range_of_the_closed_form():
    times = np.linspace(0, 20, 50)
    left = np.exp(-0.3 * times)
    data = np.c_[left, 1 - left] @ [[4.0, 2, 1], [1, 3, 5]]
    rates = ps.ambiguity(data, ps.resolve(data, 2, times=times)).rates
    # The product may lie up to 1/3 beyond the end, and the reactant up to 1/4 before the start.
    assert rates["A", "B"] == pytest.approx((0.3 * 3 / 4, 0.3), abs=1e-4)
    assert rates["B", "A"] == pytest.approx((0, 0.3 / 4), abs=1e-4)


@pytest.mark.parametrize(
    ("scheme", "rates"),
    [("A -> B -> C", [0.4, 0.12]), ("A <-> B -> C", [0.5, 0.2, 0.15]), ("A -> B -> 0", [0.4, 0.1])],
)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_truth_is_within_the_ranges_even_where_the_result_is_not_the_truth(scheme, rates, noise):
    case = simulate_reaction(scheme, rates, bands="gaussian", width=90, noise=noise, **SMALL)
    result = ps.resolve(case.series)
    found = ps.ambiguity(case.series, result)
    assert list(pair_species(result.spectra, case.spectra)) == list(range(len(case.names)))
    for step, rate in case.kinetics.rates.items():
        assert found.rates[step][0] - 1e-5 <= rate <= found.rates[step][1] + 1e-5
    assert (found.spectra[0] - 0.5 <= case.spectra).all()
    assert (case.spectra <= found.spectra[1] + 0.5).all()
    assert (found.concentrations[0] - 0.01 <= case.concentrations).all()
    assert (case.concentrations <= found.concentrations[1] + 0.01).all()


def test_a_scheme_narrows_the_ranges_to_its_own_steps():
    series = simulate_reaction("A -> B -> C", [0.4, 0.12], bands="gaussian", width=90, **SMALL).series
    series = ps.Series(series.data + 10, times=series.times)
    free = ps.ambiguity(series, ps.resolve(series)).rates
    held = ps.ambiguity(series, ps.global_fit(series, "A -> B -> C")).rates
    assert (len(free), list(held)) == (6, [("A", "B"), ("B", "C")])
    assert np.ptp(held["A", "B"]) < 1e-3 < 0.02 < np.ptp(free["A", "B"])


def test_swapped_rates_are_within_the_ranges():
    series = simulate_reaction("A -> B -> C", [0.12, 0.4], noise=0.01, width=8, **SMALL).series
    assert ps.ambiguity(series, ps.global_fit(series, "A -> B -> C")).rates["A", "B"] == pytest.approx(
        (0.12, 0.4), rel=0.02
    )


def test_other_data_are_refused():
    first, second = (simulate_reaction("A -> B", [0.3], seed=seed, **SMALL).series for seed in (0, 1))
    result = ps.resolve(first)
    with pytest.raises(ValueError, match="pass the data that it was computed from"):
        ps.ambiguity(second, result)
    with pytest.raises(ValueError, match="shape"):
        ps.ambiguity(first.data[:10], result)
    with pytest.raises(TypeError, match="result must be a Resolution"):
        ps.ambiguity(result, first)
