"""Games in which a learner forecasts, as a stable-baselines3 `VecEnv`."""

from typing import Any

from omnigym.engine.observe import Observations
from omnigym.envs.players.baseline import ForecasterPolicy
from omnigym.envs.players.match import Match
from omnigym.envs.sb3 import OmniVecEnv
from omnigym.forecasters.library import ForecasterLike


class ForecasterVecEnv(OmniVecEnv):
    """An episode's return is minus its score."""

    def __init__(self, match: Match) -> None:
        self._match, self.observed = match, match.observed
        self._stand_on(match)

    def policy_of(self, forecaster: ForecasterLike) -> ForecasterPolicy:
        """Any forecaster, as a function from these environments' observations to their actions."""
        return ForecasterPolicy(forecaster, self._match.seat)

    def final_info(self, observation: Observations, score: float) -> dict[str, Any]:
        return super().final_info(observation, -score)

    def _infos(self) -> list[dict[str, Any]]:
        rows = zip(*(values.tolist() for values in self._match.infos().values()), strict=True)
        return [{"score": score, "defined": defined} for score, defined in rows]
