"""The benchmark: one score for a learner, over a fixed suite of ids."""
