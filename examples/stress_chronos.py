"""Stress a small pretrained model, which forecasts all episodes in one call.

    pip install chronos-forecasting
    python examples/stress_chronos.py [MINUTES]

The weights come from Hugging Face. The model forecasts each of the game's outcomes as a series of its own.
"""

import sys

import torch
from chronos import BaseChronosPipeline

import omnigym

pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-bolt-tiny", device_map="cpu", use_kernels=False)


def chronos(histories):
    episodes, window, outcomes = histories.shape
    series = torch.tensor(histories, dtype=torch.float32).transpose(1, 2).reshape(-1, window)
    medians, _ = pipeline.predict_quantiles(series, prediction_length=1, quantile_levels=[0.5])
    return medians.reshape(episodes, outcomes)


model = omnigym.from_function(chronos, window=32)
forecasters = {"chronos": model, "repaired": omnigym.calibrated(model, method="guard")}
minutes = float(sys.argv[1]) if sys.argv[1:] else 5
print(
    omnigym.stress(
        "grid", forecasters, ["border", "contrarian"], 400, objectives="violation", episodes=8, minutes=minutes
    )
)
