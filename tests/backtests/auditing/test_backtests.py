"""Audits of logs with many series and leads."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from benchmarks import backtests
from omnigym import Calibrator, InputError, starter
from omnigym.backtests.auditing.changes import Bootstrap, figures_of
from omnigym.backtests.auditing.effects import Effects
from omnigym.backtests.auditing.judge import Judge
from omnigym.data.chronology import Chronology
from omnigym.data.log import read_log
from omnigym.scoring.overlap import parts_of

GAME = backtests.game()


def audit(frame, **options):
    return omnigym.audit(frame, **{"game": GAME} | options)


def rolling(seed=0, cutoffs=40, leads=3, bias=6.0):
    """Two series, each forecast a few days ahead from every day."""
    rng, days = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=cutoffs + leads)
    happened = {"east": rng.uniform(20, 60, len(days)), "west": rng.uniform(30, 50, len(days))}
    rows = [
        (name, days[c + lead], days[c], values[c + lead], 40 + bias + rng.normal(0, 3))
        for name, values in happened.items()
        for c in range(cutoffs)
        for lead in range(1, leads + 1)
    ]
    return pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff", "y", "p"])


def forecasts_of(result):
    """Every set of forecasts in an audit, by the row of the frame."""
    effects = {"given": result.before} | {name: each.effects for name, each in result.repairs.items()}
    columns = {name: each.scores.transcript.predictions[:, 0] for name, each in effects.items()}
    return pd.DataFrame(columns, index=result.series.lines - 1).sort_index()


def in_production(frame, game, method, seed):
    """What Calibrators issue, when each outcome is reported as soon as a cutoff has reached its time."""
    issued = {}
    streams = frame.groupby(["unique_id", pd.to_datetime(frame.ds) - pd.to_datetime(frame.cutoff)])
    for k, (_, own) in enumerate(streams):
        calibrator, waiting = Calibrator(game, streams.size().max(), seed + k, method=method), {}
        for key, row in enumerate(own.sort_values(["cutoff", "ds"]).itertuples()):
            for due in [other for other, past in waiting.items() if past.ds <= row.cutoff]:
                calibrator.observe(due, [waiting.pop(due).y])
            issued[row.Index], waiting[key] = calibrator.issue([row.p], key)[0], row
    return pd.Series(issued).sort_index()


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2), st.integers(1, 6)), min_size=1), st.booleans())
def test_weights_agree_with_a_count_of_rows_and_pending_times(rows, independent):
    times, series, leads = np.array(sorted(rows)).T
    chronology = Chronology.of(times, times - leads, series, ("a", "b", "c"), independent=independent)
    for part in parts_of(chronology):
        t, s, cutoffs = times[part.rows], series[part.rows], (times - leads)[part.rows]
        pending = max(
            len({each for each, c in zip(t, cutoffs, strict=True) if c <= now < each}) for now in range(-6, 13)
        )
        sharing = (t[:, None] == t) & ((s[:, None] == s) | (not independent))
        assert part.weights == pytest.approx(1 / (sharing.sum(1) * pending))


@pytest.mark.parametrize(
    ("times", "cutoffs", "leads"),
    [
        (pd.date_range("2024", periods=30, freq="MS"), pd.date_range("2023", periods=30, freq="MS"), {12}),
        (pd.bdate_range("2024-01-02", periods=30), pd.bdate_range("2024-01-01", periods=30), {1}),
        (pd.date_range("2024-01-03", periods=30), pd.date_range("2024-01-01 10:00", periods=30), {2}),
    ],
)
def test_a_lead_is_counted_in_the_logs_own_steps(times, cutoffs, leads):
    chronology = Chronology.of(times.to_numpy(), cutoffs.to_numpy())
    assert set(chronology.times - chronology.cutoffs) == leads


@pytest.mark.parametrize("name", backtests.CASES)
def test_true_means_pass_and_the_stated_error_is_caught(name):
    counts = backtests.verdicts(name, runs=2, rows=40_000)
    assert (counts["broken"], counts["harmful"], counts["caught"]) == (0, 0, 2)
    assert counts["naive"] == 2 or name in ("a lead of 1", "a lead of 2", "a lead of 6", "irregular times and leads")


def test_rows_that_share_an_outcome_count_once_unless_they_are_said_to_be_independent():
    coins = pd.DataFrame({"day": np.arange(10).repeat(80), "y": np.repeat([80, 80, 0, 80, 0] * 2, 80), "p": 40})
    assert not audit(coins, predictions="p", time="day").broken
    result = audit(coins, predictions="p", time="day", independent=True)
    assert result.broken and "takes your word" in result.sentences.verdict


def test_a_fault_in_one_series_or_at_one_lead_is_found_and_named_first():
    frame = backtests.shared_shock(np.random.default_rng(0), 12_000, 20)[0]
    result = audit(frame.assign(p=frame.p + 25 * (frame.unique_id == 7)), predictions="p")
    assert result.broken and 'in the series "7"' in result.sentences.verdict and result.before.worst_bias.series == "7"
    assert [each.strain > 1 for each in result.by_series] == [True] + [False] * 19
    assert result.by_series[0].accuracy[0].mean_error == pytest.approx(25, abs=1)

    frame = rolling(cutoffs=900, leads=4, bias=0)
    result = audit(frame.assign(p=frame.p + 25 * (frame.ds - frame.cutoff == pd.Timedelta(days=2))), predictions="p")
    assert [each.name for each in result.by_lead if each.strain > 1] == [result.by_lead[0].name] == ["2"]


def test_score_gives_the_audits_verdict():
    frame = rolling(cutoffs=200)
    scores = omnigym.score(
        GAME, frame.p, frame.y, time=frame.ds, series=frame.unique_id, cutoff=frame.cutoff.astype(str)
    )
    assert scores.to_dict() == pytest.approx(audit(frame, predictions="p").scores.to_dict())
    frame = backtests.ahead(24, np.random.default_rng(0), 20_000)[0]
    assert omnigym.score(GAME, frame.p, frame.y, lead=24).strain < 1 < omnigym.score(GAME, frame.p, frame.y).strain


def test_the_verdict_states_its_lead():
    one, far = (backtests.ahead(lead, np.random.default_rng(0), 1000)[0] for lead in (1, 12))
    assert "a lead of 1 step" in audit(one, predictions="p").sentences.verdict
    assert "a lead of 12 steps" in audit(far, predictions="p", lead=12).sentences.verdict


@pytest.mark.parametrize("method", ["unbiased", "guard"])
def test_a_repair_issues_what_calibrators_would(method):
    frame = rolling(cutoffs=400, bias=-20).assign(y=lambda log: log.y + 30)
    repaired = forecasts_of(audit(frame, predictions="p", seed=3))[method]
    assert repaired.to_numpy() == pytest.approx(in_production(frame, GAME, method, 3).to_numpy(), abs=1e-9)
    assert (repaired != frame.p).mean() > 0.2


def test_a_calibrator_does_as_the_audit_did_however_long_the_lead():
    frame = rolling(cutoffs=500, leads=1).query("unique_id == 'east'")
    result = audit(frame := frame.assign(cutoff=frame.cutoff - pd.Timedelta(days=220)), predictions="p")
    issued = in_production(frame, GAME, "unbiased", 0)
    assert issued.to_numpy() == pytest.approx(forecasts_of(result).unbiased.to_numpy(), abs=1e-9)


def test_the_moving_average_subtracts_the_errors_of_the_last_fifty_known_times_at_its_lead():
    frame = rolling(cutoffs=70)
    expected = []
    for row in frame.itertuples():
        known = frame[(frame.unique_id == row.unique_id) & (frame.ds <= row.cutoff)]
        known = known[known.ds - known.cutoff == row.ds - row.cutoff].tail(50)
        expected.append(row.p - ((known.p - known.y).mean() if len(known) else 0))
    assert forecasts_of(audit(frame, predictions="p")).moving_average.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("options", [{"predictions": "p"}, {"forecaster": "calibrated(ridge)"}])
@pytest.mark.parametrize("without", [[], ["unique_id", "cutoff"]])
def test_shuffling_the_rows_changes_no_figure(options, without):
    frame = rolling().assign(p=lambda log: log.p.round(-1), q=lambda log: log.p + 1).drop(columns=without)
    first, second = (
        audit(each, compare="q", time="ds", **options).to_json()
        for each in (frame, frame.sample(frac=1, random_state=0))
    )
    assert first | {"notes": []} == second | {"notes": []}


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(3, 38), st.sampled_from([{"predictions": "p"}, {"forecaster": "calibrated(ridge:lags=2)"}]))
def test_an_outcome_changes_no_forecast_made_before_it_nor_any_of_another_series(day, options):
    frame, when = rolling(), pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)
    changed = frame.assign(y=frame.y.mask((frame.ds == when) & (frame.unique_id == "east"), 99))
    differs = (forecasts_of(audit(frame, **options)) != forecasts_of(audit(changed, **options))).any(axis=1)
    assert differs.any() and not differs[(frame.cutoff < when) | (frame.unique_id == "west")].any()


def test_the_order_of_rows_that_differ_only_in_outcome_gives_nothing_away():
    frame = pd.DataFrame({"ds": np.arange(400).repeat(4), "y": np.random.default_rng(0).uniform(0, 80, 1600), "p": 40})
    rmse = audit(frame, predictions="p", time="ds").repairs["unbiased"].changes[-1]
    assert rmse.after > 0.99 * rmse.before


def test_the_hour_that_comes_twice_when_clocks_go_back_keeps_its_order():
    hours = [f"2022-10-30 0{hour}:00" for hour in (1, 2, 2, 3)]
    log = read_log(GAME, pd.DataFrame({"ds": hours, "y": [10, 40, 30, 20], "p": [1, 9, 8, 2]}), predictions="p")
    assert log.lines.tolist() == [1, 2, 3, 4]


def test_a_backtest_forecasts_each_series_from_its_own_past_and_carries_it_forward():
    frame = rolling(cutoffs=20, leads=5).assign(y=lambda log: log.ds.dt.day % 3 * 10 + 50 * (log.unique_id == "west"))
    errors = forecasts_of(audit(frame, forecaster="seasonal:period=3")).given - frame.y
    assert errors[frame.cutoff >= "2024-01-04"].abs().max() < 1e-9 < errors[frame.cutoff < "2024-01-04"].abs().max()


def test_a_repair_is_recommended_for_a_biased_model_and_not_for_a_perfect_one():
    frame, options = backtests.ahead(2, np.random.default_rng(0), 3000)
    perfect, biased = (audit(frame.assign(p=frame.p + error), predictions="p", **options) for error in (0, -8))
    assert perfect.recommended is None and biased.recommended
    changes = [change for each in perfect.repairs.values() for change in each.changes]
    assert not any(change.measure == "rmse" and change.direction == "better" for change in changes)


@pytest.mark.slow
def test_intervals_cover_the_true_change_though_errors_last_and_are_shared():
    covered = 0
    for seed in range(200):  # two models of equal skill, whose errors last for about ten steps, in both series at once
        errors = np.tile(backtests.level(np.random.default_rng(seed), 2, 900), 2)
        places = {"unique_id": np.repeat(["a", "b"], 900), "ds": np.tile(np.arange(900), 2)}
        judge = Judge(
            log := read_log(
                GAME,
                pd.DataFrame(places | {"y": 50, "p": 50 + errors[0], "q": 50 + errors[1]}),
                predictions="p",
                compare="q",
            )
        )
        own, other = (figures_of(Effects.of(judge.logged(each), log)) for each in (log.predictions, log.compared["q"]))
        rmse = Bootstrap(log.chronology, 1).changes(own, other)[-1]
        covered += rmse.low <= 0 <= rmse.high
    assert covered >= 182 and rmse.high - rmse.low < 0.5 * rmse.before


def test_other_models_are_ranked_and_a_tiny_change_has_no_label():
    frame = backtests.ahead(1, np.random.default_rng(0), 2000)[0]
    frame = frame.assign(true=frame.p, p=frame.p + 5, same=frame.p + 5.001, wild=frame.p + 20)
    result = audit(frame, predictions="p", compare="wild,same,true")
    assert [(name, each.supported) for name, each in result.compared.items()] == [
        ("true", True),
        ("same", False),
        ("wild", False),
    ]
    rmse = result.compared["same"].changes[-1]
    assert rmse.low > 0 and rmse.direction == "unclear" and result.sentences.recommendation == 'Switch to "true".'


def test_clipping_blames_no_honest_mean_and_widening_is_offered_first():
    frame, options = backtests.clipped(np.random.default_rng(0), 5000)
    with pytest.raises(InputError, match=r"Widen the range.*clip=True"):
        audit(frame, predictions="p", game=options["game"])
    result = audit(frame, predictions="p", **options)
    assert not (result.broken or result.harmful or result.recommended)
    assert result.before.accuracy[0].mean_error == pytest.approx((frame.p - frame.y).mean())
    assert result.before.agents[0].earned == pytest.approx((2 * frame.y - np.where(frame.p <= 40, 40, 50)).sum())


def test_probabilities_that_point_the_wrong_way_break_the_starter_game(tmp_path):
    pd.DataFrame({"sold": [0, 1] * 200, "chance": [0.8, 0.3] * 200}).to_csv(path := tmp_path / "log.csv", index=False)
    starter(path, "sold", tmp_path / "game.toml", force=False, predictions="chance")
    result = omnigym.audit(path, tmp_path / "game.toml", predictions="chance")
    assert result.broken and result.harmful and result.series.game.high == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"cutoff": lambda log: log.ds}, {"cutoff": "cutoff"}, "row 1: the cutoff 2024-01-02 is not before the time"),
        ({}, {"lead": 2}, "stands in for the cutoffs.*cutoff= an empty name"),
        ({}, {"lead": 0, "cutoff": ""}, "lead must be a whole number"),
        ({}, {"independent": "no"}, "True or False"),
    ],
)
def test_a_chronology_that_cannot_be_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        audit(rolling().assign(**change), predictions="p", **options)


def test_score_takes_times_held_as_objects_and_refuses_what_is_no_column():
    def strain(**options):
        return omnigym.score(GAME, [40] * 4, [80] * 4, **options).strain

    assert strain(time=np.array([1, 1, 2, 2], object)) == strain(time=[1, 1, 2, 2]) < strain()
    with pytest.raises(InputError, match="some rows have several"):
        strain(time=[[1, 2], 3, 4, 5])
    with pytest.raises(InputError, match="True or False"):
        strain(independent="no")


@pytest.mark.slow
def test_a_real_backtest_is_audited_as_it_is_and_matches_calibrators(real_data, tmp_path):
    path, models = real_data / "bikes_backtest.csv", {"predictions": "LGBM", "compare": "AutoETS"}
    starter(path, "y", game := tmp_path / "game.toml", force=False, **models)
    result = omnigym.audit(path, game, "y", **models)
    frame = pd.read_csv(path).rename(columns={"LGBM": "p"})
    errors = in_production(frame, game, "unbiased", 0) - frame.y
    assert result.after.accuracy[0].rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert (len(result.by_series), len(result.by_lead), result.recommended) == (24, 7, None)


@pytest.mark.slow
def test_independent_matches_show_smaller_errors(real_data, tmp_path):
    path, options = real_data / "nba_forecasts.csv", {"predictions": "prob1", "time": "date"}
    starter(path, "prob1_outcome", game := tmp_path / "game.toml", force=False, **options)
    shared, apart = (omnigym.audit(path, game, independent=each, **options) for each in (False, True))
    assert apart.detectable["prob1_outcome"] < 0.6 * shared.detectable["prob1_outcome"]
