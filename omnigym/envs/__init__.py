"""Thin Gymnasium, vector and stable-baselines3 shells around the engine, and rendering."""
