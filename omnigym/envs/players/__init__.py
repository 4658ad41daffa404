"""The game with a learner in the forecaster's place: against a fixed adversary, or against another learner."""
