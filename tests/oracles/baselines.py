"""Each baseline's next forecast, worked out afresh from the whole history. Points are on the unit box."""

import numpy as np


def constant(past, share=0.5):
    return np.full(past.shape[1], share)


def window(past, size=20):
    return past[-size:].mean(0) if len(past) else constant(past)


def last(past):
    return window(past, 1)


def mean(past):
    return window(past, len(past))


def ema(past, rate=0.1):
    return 0.5 * (1 - rate) ** len(past) + rate * (1 - rate) ** np.arange(len(past))[::-1] @ past


def seasonal(past, period=7):
    return past[-period] if len(past) >= period else last(past)


def ridge(past, known, lags=7, penalty=1.0):
    """`known` has a row for each past round and for this one: its features, and an indicator of its label."""
    padded = np.vstack([np.zeros((lags, past.shape[1])), past - 0.5])
    inputs = np.array([np.append(padded[t : t + lags], known[t]) for t in range(len(past) + 1)])
    gram = inputs[:-1].T @ inputs[:-1] + penalty * np.eye(inputs.shape[1])
    return np.clip(0.5 + inputs[-1] @ np.linalg.solve(gram, inputs[:-1].T @ (past - 0.5)), 0, 1)


def k29_pressure(point, predictions, outcomes, width, cells):
    """S(point) for one outcome, with the Gaussian kernel interpolated on a grid in both arguments."""
    grid = np.linspace(0, 1, cells + 1)
    kernel = [np.interp(point, grid, np.exp(-0.5 * ((grid - node) / width) ** 2)) for node in grid]
    return np.interp(predictions, grid, kernel) @ (outcomes - predictions)


def binned_pressure(point, predictions, outcomes):
    """The summed surprise in the past rounds whose forecast was one grid point."""
    return (outcomes - predictions)[np.isclose(predictions, point)].sum()
