"""Audits of forecasts that are class probabilities, quantiles, samples, or points where a distribution is needed."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import omnigym
from benchmarks import backtests, budgets
from omnigym import Calibrator, InputError
from omnigym.data.log import read_log

MAIL = """
format = 2
margin = 0.02
[outcomes]
label = ["junk", "keep"]
[agents.filter.deliver]
utility = { "label == junk" = -1 }
constraints.lost = { constant = -0.1 }
[agents.filter.drop]
utility = { "label == keep" = -1 }
constraints.lost = { "label == keep" = 1, constant = -0.1 }
"""
MIXED = """
format = 2
[outcomes]
y = [0, 10]
sky = ["sun", "rain", "snow"]
[agents.stall.open]
utility = {{ "{term}" = 1, "sky == sun" = 2 }}
"""
CASE = budgets.Case("", "", "", 0, np.arange(10.0, 101, 10))
SHOP, FILTER = budgets.shops(CASE, ["strict"]), budgets.load(MAIL)
CHANCES, LABELS = [0.8, 0.1, 0.3], ["junk", "keep", "keep"]


def read(game, cells, **options):
    log = read_log(game, pd.DataFrame(cells), **options)
    return game.from_unit(log.predictions), game.domain.decode(log.outcomes)


def demand(rows, seed=0):
    rng = np.random.default_rng(seed)
    means = rng.uniform(35, 65, rows).round()
    return pd.DataFrame({"mean": means, "demand": (means + rng.normal(0, 8, rows)).round().clip(0, 100)})


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"p_junk": CHANCES}, {"predictions": "p_junk"}),
        ({"probKeep": [0.2, 0.9, 0.7]}, {"predictions": "probKeep"}),
        ({"p": CHANCES}, {"predictions": "junk=p"}),
        ({"p": ["80%", "10%", "30%"]}, {"predictions": {"junk": "p"}}),
        ({"a": CHANCES, "b": [0.2, 0.9, 0.7]}, {"predictions": "junk=a,keep=b"}),
        ({"a": [80, 10, 30], "b": [20, 90, 70]}, {"predictions": "junk=a,keep=b"}),
        ({"p_junk": CHANCES, "p_keep": [0.2, 0.9, 0.7]}, {"predictions": "p_keep,p_junk"}),
        ({"p_junk": CHANCES, "label": ["Junk", " KEEP", "keep"]}, {"predictions": "p_junk"}),
        ({"p_junk": CHANCES, "label": [0, 1, 1]}, {"predictions": "p_junk"}),
        ({"p_junk": CHANCES, "keep": [0, 1, 1], "junk": [1, 0, 0]}, {"predictions": "p_junk", "columns": "keep,junk"}),
    ],
)
def test_labels_and_chances_are_read_in_each_of_their_forms(columns, options):
    forecasts, outcomes = read(FILTER, {"label": LABELS} | columns, **options)
    assert forecasts[:, 0] == pytest.approx(CHANCES) and forecasts.sum(1) == pytest.approx(1)
    assert outcomes.ravel().tolist() == [0, 1, 1]


def test_a_row_with_no_label_is_dropped_and_a_forecast_may_be_a_label():
    forecasts, outcomes = read(FILTER, {"label": ["keep", "NA", "junk"], "said": LABELS}, predictions="said")
    assert (forecasts.tolist(), outcomes.ravel().tolist()) == ([[1, 0], [0, 1]], [1, 0])


@pytest.mark.parametrize(("term", "number"), [("y", [7]), ("min(y, 5)", [5, 7])])
def test_a_number_and_a_class_are_forecast_together(term, number):
    columns = {"y": [3], "sky": ["rain"], "guess": [7], "a": [0.5], "b": [0.3], "c": [0.2]}
    forecasts, outcomes = read(budgets.load(MIXED.format(term=term)), columns, predictions="guess,sun=a,rain=b,snow=c")
    assert forecasts[0] == pytest.approx([*number, 0.5, 0.3, 0.2]) and outcomes[0] == pytest.approx([3, 1])


def test_quantiles_samples_and_whole_predictions_give_their_chances():
    columns = {"demand": [40], "lo": [norm.ppf(0.1, 48, 9)], "hi": [norm.ppf(0.8, 48, 9)], "s1": [15], "s2": [120]}
    normal = read(SHOP, columns, quantiles={0.8: "hi", 0.1: "lo"})[0][0]
    assert list(SHOP.probabilities(normal).values()) == pytest.approx(norm.sf(CASE.orders[:-1], 48, 9), abs=0.002)
    drawn = read(SHOP, columns, samples="s*")[0][0]
    assert list(SHOP.probabilities(drawn).values()) == [1] + [0.5] * 8
    whole = {f"z{i}": [each] for i, each in enumerate(normal)}
    assert read(SHOP, columns | whole, predictions=list(whole))[0][0] == pytest.approx(normal)


@pytest.mark.parametrize(
    ("game", "columns", "options", "message"),
    [
        (FILTER, {"p": CHANCES}, {"predictions": "p"}, 'Which class is "p" about: junk or keep.*keep=p'),
        (FILTER, {"p_not_junk": CHANCES}, {"predictions": "p_not_junk"}, "Which class"),
        (FILTER, {"p_keep": CHANCES, "q": CHANCES}, {"predictions": "p_keep,q"}, "Which class is each of"),
        (FILTER, {"p": CHANCES}, {"predictions": "spam=p"}, 'unknown class "spam"'),
        (FILTER, {"p": [0.2, 1.4, 0.1]}, {"predictions": "junk=p"}, 'row 2, column "p": "1.4" is no chance'),
        (
            FILTER,
            {"a": CHANCES, "b": [0.2, 0.9, 0.5]},
            {"predictions": "junk=a,keep=b"},
            "row 3: .*0.3, 0.5 sum to 0.8",
        ),
        (FILTER, {"label": ["junk", "kep", "keep"]}, {}, 'row 2, column "label": unknown class "kep". Did you mean'),
        (FILTER, {"a": [1, 1, 0], "b": [0, 1, 1]}, {"columns": "a,b"}, 'row 2: "a" is 1, "b" is 1'),
        (FILTER, {"a": CHANCES}, {"quantiles": "0.1=a,0.9=a"}, "a class has no quantiles"),
        (SHOP, {"a": CHANCES}, {"quantiles": "0.9=a"}, "two or more different levels"),
        (SHOP, {"a": CHANCES}, {"quantiles": "10=a,90=a"}, "between 0 and 1"),
        (SHOP, {"a": CHANCES}, {"quantiles": "a,a"}, "needs its level"),
        (SHOP, {"a": CHANCES}, {"predictions": "0.9=a"}, "For quantiles, use"),
        (SHOP, {"a": CHANCES}, {"predictions": "a", "samples": "a"}, "Keep one"),
    ],
)
def test_a_forecast_that_cannot_be_is_refused_with_its_place(game, columns, options, message):
    with pytest.raises(InputError, match=message):
        read(game, {"label": LABELS, "demand": [1, 2, 3]} | columns, **options)


@pytest.mark.slow
def test_points_are_repaired_as_a_calibrator_would_and_brought_within_the_budget(tmp_path):
    frame = demand(700)
    result = omnigym.audit(frame, SHOP, predictions="mean", lead=2, out=tmp_path)
    calibrator, issued = Calibrator(SHOP, len(frame), seed=0, method="guard"), []
    for t, point in enumerate(frame["mean"]):
        if t >= 2:
            calibrator.observe(t - 2, [frame.demand[t - 2]])
        issued.append(calibrator.issue([point], t))
    repaired = result.repairs["guard"].effects
    assert repaired.scores.transcript.predictions == pytest.approx(np.array(issued))
    short = (frame.demand > 10 * np.ceil(frame["mean"] / 10)).sum()
    before, after = (each.agents[0].constraints[0] for each in (result.before, repaired))
    assert (before.count, before.budget) == (short, 0.05) and after.count < 0.05 * len(frame)
    assert result.harmful and result.repairs["guard"].supported and not result.apparent_quantiles
    assert result.before.accuracy[0].rmse == pytest.approx(np.sqrt(np.mean((frame["mean"] - frame.demand) ** 2)))
    page = (tmp_path / "report.html").read_text()
    assert f"{100 * short / len(frame):.3g}% over" in page and "Reliability of the chance that demand" in page


def test_a_constraint_on_an_amount_is_no_budget():
    result = omnigym.audit(demand(20), backtests.game(), "demand", "mean")
    assert result.before.agents[0].constraints[0].budget is None and not result.reliability


def test_a_quantile_is_told_from_a_mean_even_of_a_skewed_outcome():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.exponential(5, 600) * (rng.random(600) < 0.5), "mean": 2.5, "high": 8.0})
    honest, high = (omnigym.audit(frame, backtests.game(), predictions=name) for name in ("mean", "high"))
    assert (frame.y <= 2.5).mean() > 0.66 and not honest.apparent_quantiles
    assert high.apparent_quantiles == {"y": (frame.y <= 8).mean()}


def test_a_fault_in_one_of_two_series_is_no_quantile():
    frame = demand(600).assign(unique_id=["a", "b"] * 300)
    frame["mean"] += 20 * (frame.unique_id == "a")
    assert (frame.demand <= frame["mean"]).mean() > 0.7
    assert not omnigym.audit(frame, backtests.game(), "demand", "mean").apparent_quantiles


def test_true_chances_pass_and_get_no_repair():
    rng = np.random.default_rng(0)
    chances = rng.random(1500)
    frame = pd.DataFrame({"label": np.where(rng.random(1500) < chances, "junk", "keep"), "p_junk": chances})
    honest, bold = (
        omnigym.audit(each, FILTER, predictions="p_junk") for each in (frame, frame.assign(p_junk=chances**0.2))
    )
    assert not (honest.broken or honest.harmful or honest.recommended) and bold.broken and bold.recommended


def test_a_scikit_learn_classifier_is_audited_and_its_reliability_is_that_librarys():
    from sklearn import calibration, datasets, model_selection, naive_bayes

    inputs, benign = datasets.load_breast_cancer(return_X_y=True)
    chances = model_selection.cross_val_predict(naive_bayes.GaussianNB(), inputs, benign, method="predict_proba")
    frame = pd.DataFrame({"label": np.array(["junk", "keep"])[benign], "a": chances[:, 0], "b": chances[:, 1]})
    result = omnigym.audit(frame, FILTER, predictions="junk=a,keep=b")
    shares, means = calibration.calibration_curve(benign, chances[:, 1], n_bins=10)
    assert np.array(result.reliability[1].bins)[:, 1:] == pytest.approx(np.column_stack([means, shares]))
    assert result.before.agents[0].constraints[0].count == np.sum((chances[:, 1] <= 0.1) & (benign == 1))
    for outcomes in frame.label, np.eye(2)[benign]:
        assert omnigym.score(FILTER, chances, outcomes, lead=1).to_dict() == pytest.approx(result.scores.to_dict())


def test_a_backtest_and_an_environment_read_a_column_of_labels():
    frame = pd.DataFrame({"label": ["junk", "junk", "keep"] * 20})
    result = omnigym.audit(frame, FILTER, forecaster="seasonal:period=3")
    assert result.before.agents[0].earned >= -3
    stressed = omnigym.stress(FILTER, ["last"], ["random"], data=frame, radius=0, objectives="bias", episodes=2)
    assert stressed.rows[0]["horizon"] == 60


def test_clipping_widens_the_plain_numbers_of_a_game_with_classes():
    frame = pd.DataFrame({"y": [3, 14], "sky": ["sun", "rain"], "guess": [4, 9]})
    result = omnigym.audit(frame, budgets.load(MIXED.format(term="y")), predictions="guess,sky", clip=True)
    assert (result.before.agents[0].earned, result.before.accuracy[0].mean_error) == pytest.approx((19, -2))


def test_published_chances_of_three_results_are_audited(real_data):
    frame = pd.read_csv(path := real_data / "world_cup_forecasts.csv")
    game, names = budgets.load(MIXED.format(term="constant").replace("y = [0, 10]", "")), ["prob1", "probtie", "prob2"]
    marks = [f"{name}_outcome" for name in names]
    result = omnigym.audit(path, game, marks, names, time="date", independent=True)
    brier = np.mean((frame[names].to_numpy() - frame[marks].to_numpy()) ** 2)
    assert result.before.accuracy[0].rmse ** 2 == pytest.approx(brier, rel=1e-3) and not result.broken
