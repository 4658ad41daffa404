"""Correcting a model's forecasts in production."""
