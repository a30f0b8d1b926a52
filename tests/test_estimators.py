import inspect
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import purespec as ps
import pytest
from purespec import estimators
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

FUNCTIONS = {
    estimators.NMF: ps.nmf,
    estimators.MCRALS: ps.mcr_als,
    estimators.PCCANMF: ps.pcca_nmf,
    estimators.SeparableNMF: ps.separable_nmf,
}
each_estimator = pytest.mark.parametrize("kind", FUNCTIONS)


@pytest.fixture(scope="module")
def truth():
    return ps.datasets.simulate_reaction("A -> B -> C", [0.4, 0.12], n_channels=400, noise=0.02)


@each_estimator
@pytest.mark.filterwarnings("ignore")
def test_the_checks_of_scikit_learn_pass(kind):
    check_estimator(kind())


@each_estimator
def test_parameters_and_defaults_are_those_of_the_function(kind):
    arguments = inspect.signature(FUNCTIONS[kind]).parameters
    expected = {name: argument.default for name, argument in arguments.items()} | {"n_components": 2}
    del expected["data"], expected["progress"]
    assert kind().get_params() == expected


@each_estimator
def test_a_fit_is_the_answer_of_the_function(kind, truth):
    data = truth.series.data
    fitted, result = kind(3).fit(data), FUNCTIONS[kind](data, 3)
    np.testing.assert_array_equal(fitted.components_, result.spectra)
    assert fitted.reconstruction_err_ == pytest.approx(
        np.linalg.norm(data - result.concentrations @ result.spectra)
    )
    rebuilt = fitted.inverse_transform(fitted.transform(data))
    assert -fitted.score(data) == pytest.approx(ps.metrics.relative_error(rebuilt, data))
    assert ps.metrics.relative_error(rebuilt, data) < 0.02


@each_estimator
def test_labels_survive_a_clone_a_pickle_and_set_output(kind, truth):
    frame = pd.DataFrame(truth.series.data, np.linspace(0, 40, 200), np.linspace(400, 1800, 400))
    fitted = pickle.loads(pickle.dumps(clone(kind(3).set_output(transform="pandas")).fit(frame)))
    found = fitted.transform(frame)
    assert list(found.columns) == [f"{kind.__name__.lower()}{j}" for j in range(3)]
    assert found.index.equals(frame.index)
    np.testing.assert_array_equal(fitted.result_.axis, frame.columns)
    with pytest.raises(ValueError, match="axis of the data"):
        fitted.transform(frame.iloc[:, ::-1])


@each_estimator
@pytest.mark.filterwarnings("ignore")
def test_a_parallel_grid_search_finds_the_number_of_species(kind, truth):
    step = f"{kind.__name__.lower()}__n_components"
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(make_pipeline(kind(), LinearRegression()), {step: [1, 3]}, cv=folds, n_jobs=2)
    search.fit(pd.DataFrame(truth.series.data, truth.series.times), truth.concentrations[:, 1])
    assert search.best_params_ == {step: 3}
    assert search.best_score_ > 0.999


def test_masked_values_are_missing_values(truth):
    data = np.array(truth.series)
    data[7, 100] = 1e9
    fitted = estimators.NMF(3).fit(np.ma.masked_greater(data, 1e8))
    data[7, 100] = np.nan
    assert fitted.reconstruction_err_ == estimators.NMF(3).fit(data).reconstruction_err_ < 10


def test_fit_transform_keeps_known_concentrations(truth):
    known = np.full((200, 3), np.nan)
    known[0] = 1, 0, 0
    estimator = estimators.MCRALS(3, closure=True, known_concentrations=known).set_output(transform="pandas")
    assert estimator.fit_transform(truth.series).iloc[0].tolist() == [1, 0, 0]


def test_scikit_learn_is_optional_and_its_absence_names_the_remedy():
    code = (
        "import sys; sys.modules['sklearn'] = None; import purespec as ps; ps.nmf([[1, 2]], 1); ps.estimators"
    )
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", code], capture_output=True, text=True)
    assert 'pip install "purespec[sklearn]"' in done.stderr
