"""What a learner and its training run agree on. Importing this loads no torch."""

CHECKPOINT = "checkpoint.npz"  # within a training run's folder
FEW_CORNERS = 16  # with more, a learner plays means and spreads if it can
FEW_AGENTS = 4  # the most for which a learner from scratch has its aids; with many they did harm
