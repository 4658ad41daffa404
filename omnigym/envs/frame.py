"""What a rendered frame shows, and its text form."""

from dataclasses import dataclass
from types import UnionType

from omnigym.arrays import Floats, Ints
from omnigym.game.domain import Categorical, Number
from omnigym.game.game import Game
from omnigym.game.reading_back import probabilities
from omnigym.scoring.bounds import Bounds
from omnigym.scoring.scores import worst_case_bounds
from omnigym.scoring.tally import Terms


@dataclass(frozen=True)
class Frame:
    """The round just played. Points are in the domain, and absent before the first round."""

    game: Game
    terms: Terms
    objective: str
    scores: Floats  # after each round so far
    prediction: Floats | None = None
    outcome: Floats | None = None
    actions: Ints | None = None  # (agents,): what they did
    mixture: tuple[Floats, Floats] | None = None  # points and weights
    given: str | None = "strain"  # the certificate that the bound rests on, if any

    def bounds(self, rounds: int) -> Bounds:
        bounds = worst_case_bounds(self.objective, self.game, self.terms, rounds, self.given or "strain")
        return bounds if self.given else bounds._replace(worst_case=None)

    def text(self) -> str:
        game, rounds = self.game, len(self.scores)
        lines = [f"{game.name}: {rounds:,} of {self.terms.horizon:,} rounds played"]
        if self.prediction is None or self.outcome is None or self.actions is None:
            return lines[0] + "\n"
        if self.mixture is not None:
            lines += [
                f"  {f'{weight:.0%} on':<10} {self._point(point)}" for point, weight in zip(*self.mixture, strict=True)
            ]
        lines += [f"  forecast   {self._point(self.prediction)}", f"  outcome    {self._outcome(self.outcome)}"]
        lines += [
            f"  {agent.name} plays {agent.actions[a]}" for agent, a in zip(game.agents, self.actions, strict=True)
        ]
        bounds = self.bounds(rounds)
        vacuous = " (vacuous)" if bounds.vacuous else ""
        bound = "" if bounds.worst_case is None else f", bound {bounds.worst_case:.4g}{vacuous}"
        return "\n".join([*lines, f"  {self.objective} {self.scores[-1]:.4g}{bound}", ""])

    def _outcome(self, point: Floats, kinds: type | UnionType = Number | Categorical) -> str:
        pairs = zip(self.game.domain.outcomes, self.game.domain.decode(point), strict=True)
        return ", ".join(
            f"{each.name} {each.classes[int(value)] if isinstance(each, Categorical) else format(value, '.5g')}"
            for each, value in pairs
            if isinstance(each, kinds)
        )

    def _point(self, point: Floats) -> str:
        """Each number's mean, and then any chances."""
        chances = [f"{name}: {chance:.0%}" for name, chance in probabilities(self.game.domain, point).items()]
        return ", ".join(filter(None, [self._outcome(point, Number), *chances]))
