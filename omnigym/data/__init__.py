"""Series and backtests, in the game's terms."""
