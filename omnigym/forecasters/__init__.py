"""Forecasters: the protocol, the paper's algorithm with its solver, baselines, and adapters for users' models."""
