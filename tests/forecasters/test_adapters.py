import pickle
import subprocess
import sys

import numpy as np
import pytest

from omnigym import Context, InputError, calibrated, check_forecaster, from_regressor, load_game, make_forecaster

linear_model = pytest.importorskip("sklearn.linear_model")
tree = pytest.importorskip("sklearn.tree")
BIKES = load_game("bikes")


def history(rounds):
    """Outcomes that are an exact linear function of the last one, a feature and the label."""
    rng, last = np.random.default_rng(0), np.zeros(2)
    for t in range(rounds):
        context = Context(t, int(rng.integers(2)), rng.random(1))
        last = np.array([0.2 * last[1] + 100 * context.features[0], 0.5 * last[0] + 300 * context.label])
        yield context, last


def errors(factory, rounds):
    forecaster, found = make_forecaster(factory, BIKES), []
    for context, outcome in history(rounds):
        prediction = forecaster.predict(context)
        found.append(np.abs(prediction - outcome).max())
        forecaster.update(context, prediction, outcome)
    return np.array(found)


def test_least_squares_recovers_a_linear_rule_as_soon_as_it_is_fitted():
    found = errors(from_regressor(linear_model.LinearRegression(), lags=1, warm_up=10), 40)
    assert found[:11].min() > 1 and found[11:].max() < 1e-6


def test_refits_follow_the_schedule_and_the_window():
    class Mean:
        def fit(self, rows, targets):
            self.mean = targets.mean()

        def predict(self, rows):
            return [self.mean]

    forecaster = make_forecaster(from_regressor(Mean(), lags=1, refit_every=3, window=2, warm_up=2), "umbrella")
    said = []
    for t in range(8):
        said.append(forecaster.predict(Context(t))[0])
        forecaster.update(Context(t), said[-1], [t / 10])
    assert said == pytest.approx([0.5, 0, 0.1, 0.15, 0.15, 0.15, 0.45, 0.45])


def test_partial_fit_learns_and_leaves_the_users_model_alone():
    model = linear_model.SGDRegressor(learning_rate="constant", eta0=0.2, penalty=None)
    before = pickle.dumps(model)
    assert errors(pickle.loads(pickle.dumps(from_regressor(model, lags=1))), 300)[-20:].mean() < 10
    check_forecaster(calibrated(from_regressor(model)), rounds=30)
    assert pickle.dumps(model) == before


def test_a_random_model_is_given_a_seed():
    check_forecaster(from_regressor(tree.ExtraTreeRegressor(), lags=2, warm_up=10), "bikes", rounds=25, features=2)


def test_a_river_pipeline_learns_and_keeps_to_the_protocol():
    river = pytest.importorskip("river.linear_model")
    from river import forest, optim, preprocessing

    model = preprocessing.StandardScaler() | river.LinearRegression(optim.SGD(0.02))
    assert errors(pickle.loads(pickle.dumps(from_regressor(model, lags=1))), 500)[-20:].mean() < 10
    assert not model[-1].weights
    for random in (forest.ARFRegressor(n_models=2), preprocessing.StandardScaler() | forest.ARFRegressor(n_models=2)):
        check_forecaster(from_regressor(random, lags=1), rounds=30)


def test_river_models_inside_others_are_given_seeds():
    pytest.importorskip("river")
    from river import compose, ensemble, feature_extraction, forest, linear_model, optim, preprocessing

    def drawing(seed=None):
        return forest.ARFRegressor(n_models=2, seed=seed)

    union = compose.Select("x0") + feature_extraction.RBFSampler(n_components=3)
    for nested in (
        preprocessing.TargetStandardScaler(drawing()),
        ensemble.BaggingRegressor(preprocessing.StandardScaler() | drawing(), n_models=2),
        ensemble.EWARegressor([drawing(), linear_model.LinearRegression()]),
        preprocessing.TargetStandardScaler(union | linear_model.LinearRegression()),
        linear_model.LinearRegression(initializer=optim.initializers.Normal()),
    ):
        before = pickle.dumps(nested)
        assert np.array_equal(*(errors(from_regressor(nested, lags=1, warm_up=3), 30) for _ in range(2)))
        assert pickle.dumps(nested) == before
    assert from_regressor(preprocessing.TargetStandardScaler(drawing(seed=5))).regressor.regressor.seed == 5


def test_neither_library_is_imported_unasked():
    script = "import omnigym, sys; omnigym.from_regressor; print({'sklearn', 'river'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"write Ridge\(\)"):
        from_regressor(linear_model.Ridge)
    with pytest.raises(InputError, match="which str lacks"):
        from_regressor("ridge")
    with pytest.raises(InputError, match="lags"):
        from_regressor(linear_model.Ridge(), lags=-1)
    with pytest.raises(AssertionError, match="no inputs"):
        check_forecaster(from_regressor(linear_model.Ridge(), lags=0))
