"""Audit a scikit-learn model on four years of Seattle's weather, then run it behind a Calibrator.

pip install vega-datasets
python examples/seattle_weather.py
"""

import tempfile
from pathlib import Path

from sklearn.linear_model import Ridge
from vega_datasets import local_data

import omnigym

game = omnigym.load_game(Path(__file__).with_suffix(".toml"))
weather = local_data.seattle_weather()  # NOAA's records for 2012 to 2015, which come with the package
outcomes = weather[list(game.outcomes)].to_numpy()

# 1. Who is hurt by the model's errors, and would calibration help?
model = omnigym.from_regressor(Ridge(), lags=3, refit_every=30)
omnigym.check_forecaster(model, game)
audit = omnigym.audit(weather, game, forecaster=model, time="date")
print(audit)

# 2. In production, the model's forecasts come from anywhere. Here they are those of the backtest.
forecasts = audit.scores.transcript.predictions
past = len(weather) - 7

with tempfile.TemporaryDirectory() as folder:
    state = Path(folder) / "calibrator.npz"
    calibrator = omnigym.Calibrator(game, horizon=3650)
    calibrator.warm_start(forecasts[:past], outcomes[:past])
    calibrator.save(state)

    print("\nThe last week, as a daily job:")
    for day, forecast, outcome in zip(weather["date"].dt.date[past:], forecasts[past:], outcomes[past:], strict=True):
        calibrator = omnigym.Calibrator.load(state)
        published = calibrator.issue(forecast, key=day)
        calibrator.save(state)  # before publishing, so that a restart repeats the same forecast
        plans = [agent.actions[action] for agent, action in zip(game.agents, game.decide(published), strict=True)]
        print(f"  {day}: model {forecast.round(1)}, published {published.round(1)}, then {outcome}; {', '.join(plans)}")

        calibrator.observe(day, outcome)
        calibrator.save(state)
