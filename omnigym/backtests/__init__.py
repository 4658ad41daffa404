"""Auditing and repairing a backtest. The suite imports none of this."""
