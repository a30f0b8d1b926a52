"""The SERS simulator, the autoencoder's plots and its estimators."""

import numpy as np
import purespec as ps
import pytest
from matplotlib.figure import Figure
from purespec.estimators import NCAEClassifier, NCAERegressor
from sklearn.metrics import confusion_matrix
from sklearn.utils.estimator_checks import parametrize_with_checks

SMALL = {"shape": (20, 30), "n_channels": 100, "n_hotspots": 3}


def new_axes():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def gradient():
    return ps.datasets.simulate_sers_map(np.linspace(0, 1, 30), **SMALL)


@pytest.fixture(scope="module")
def classifier(gradient):
    return ps.train_ncae(gradient.series, gradient.labels(), hidden=(4, 3), epochs=100, tol=0)


def test_a_map_unmixes_into_competitive_coverage(gradient):
    basis = np.vstack([gradient.spectra, gradient.background])
    amounts, squares, *_ = np.linalg.lstsq(basis.T, gradient.series.data.T, rcond=None)
    fractions = np.tile(np.linspace(0, 1, 30), 20)
    cover = 3 * fractions / (1 + 2 * fractions)
    np.testing.assert_array_equal(gradient.fractions, fractions)
    np.testing.assert_allclose(
        amounts[:3], gradient.strength * [cover, 1 - cover, 4 * cover * (1 - cover)], atol=2e-3
    )
    assert np.sqrt(squares.mean() / 96) == pytest.approx(1e-3, rel=0.02)
    assert (amounts[3].mean(), amounts[3].std()) == pytest.approx((1, 0.07), abs=0.01)


def test_without_affinity_and_interaction_mixing_is_linear():
    a, b, mixed = (
        ps.datasets.simulate_sers_map(fraction, affinity=1, interaction=0, **SMALL).series.data
        for fraction in (1, 0, 0.3)
    )
    np.testing.assert_allclose(mixed, 0.3 * a + 0.7 * b, atol=1e-12)


def test_chemistry_and_substrate_have_their_own_seeds():
    base, moved, other = (
        ps.datasets.simulate_sers_map(shape=(9, 9), signal_to_background=2.5, **seeds)
        for seeds in ({}, {"seed": 1}, {"substances": 1})
    )
    assert base.spectra[0].max() / base.background.mean() == pytest.approx(2.5, rel=0.01)
    assert [np.array_equal(m.spectra, base.spectra) for m in (moved, other)] == [True, False]
    assert [np.array_equal(m.strength, base.strength) for m in (moved, other)] == [False, True]


@pytest.mark.parametrize(
    "arguments",
    [
        {"fraction": 1.5},
        {"fraction": [0, 1, 0]},
        {"fraction": np.nan},
        {"shape": 5},
        {"shape": (10**5, 10**5)},
        {"affinity": 0},
    ],
)
def test_the_simulator_names_a_bad_argument(arguments):
    with pytest.raises((ValueError, TypeError), match=next(iter(arguments))):
        ps.datasets.simulate_sers_map(**arguments)


def test_the_confusion_matrix_holds_the_counts_of_scikit_learn(gradient, classifier):
    labels = gradient.labels(0.05)
    ax = ps.plot.confusion_matrix(classifier, gradient.series, labels, ax=new_axes())
    expected = confusion_matrix(labels, classifier.predict(gradient.series))
    assert [int(text.get_text()) for text in ax.texts] == list(expected.flat)


def test_maps_show_each_pixel_in_its_place(gradient, classifier):
    cube = np.asfortranarray(gradient.series.data.reshape(20, 30, -1))
    shown = ps.plot.class_map(classifier, cube, ax=new_axes()).images[0].get_array()
    assert classifier.classes[shown].ravel().tolist() == classifier.predict(gradient.series).tolist()
    figure = ps.plot.activation_maps(classifier, cube, figure=Figure())
    shown = np.transpose([ax.images[0].get_array().ravel() for ax in figure.axes])
    np.testing.assert_allclose(shown, classifier.encode(gradient.series, layer=0))


def test_curves_are_those_of_the_network(gradient, classifier):
    lines, names = ps.plot.components(classifier, ax=new_axes()).get_legend_handles_labels()
    assert names == [f"unit {i}" for i in range(4)]
    for line, component in zip(lines, classifier.components, strict=True):
        assert np.corrcoef(line.get_ydata(), component)[0, 1] == pytest.approx(1)
    lines = ps.plot.history(classifier, ax=new_axes()).lines
    np.testing.assert_array_equal(
        np.concatenate([line.get_ydata() for line in lines]), classifier.history["error"]
    )
    network = ps.train_ncae(gradient.series, gradient.fractions, hidden=3, epochs=5, tol=0)
    points = ps.plot.predictions(network, gradient.series, gradient.fractions, ax=new_axes()).lines[-1]
    np.testing.assert_array_equal(points.get_data(), [gradient.fractions, network.predict(gradient.series)])


def test_labels_stay_text_in_a_notebook(gradient):
    labels = np.where(gradient.strength > 0.1, "<b>hot", r"$\cold")
    network = ps.train_ncae(gradient.series, labels, hidden=2, epochs=2, tol=0)
    assert "&lt;b&gt;hot" in network._repr_html_()
    ax = ps.plot.confusion_matrix(network, gradient.series, labels, ax=new_axes())
    assert ax.get_xticklabels()[0].get_text() == r"\$\cold"


def test_plots_refuse_what_they_cannot_show(gradient, classifier):
    for call, message in [
        (lambda: ps.plot.class_map(classifier, gradient.series.data), "a map has"),
        (lambda: ps.plot.predictions(classifier, gradient.series, gradient.fractions), "no regression head"),
        (lambda: ps.plot.confusion_matrix(classifier, gradient.series, ["C"] * 600), "'C'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@parametrize_with_checks([NCAEClassifier(epochs=150, tol=0), NCAERegressor(epochs=150, tol=0)])
def test_estimators_keep_the_contract_of_scikit_learn(estimator, check):
    check(estimator)


def test_an_estimator_is_train_ncae_under_another_name(gradient):
    data, options = gradient.series.data, {"hidden": 3, "epochs": 9, "tol": 0, "nonnegative": "strict"}
    found = NCAERegressor(random_state=5, **options).fit(data, gradient.fractions).predict(data)
    np.testing.assert_array_equal(
        found, ps.train_ncae(data, gradient.fractions, seed=5, **options).predict(data)
    )
