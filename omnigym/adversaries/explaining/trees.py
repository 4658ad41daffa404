"""Rules that imitate an adversary's actions, by way of a decision tree."""

from collections.abc import Sequence

import numpy as np

from omnigym.adversaries.explaining.rules import Condition, Rule, RuleList
from omnigym.adversaries.explaining.wording import Reading, describable
from omnigym.arrays import Floats
from omnigym.engine.observe import Observations
from omnigym.engine.setup import Setup


def fit_rules(setup: Setup, readings: Sequence[Reading], seen: Observations, actions: Floats, most: int) -> RuleList:
    """At most `most` rules. Each plays, of the actions taken where it applies, the one nearest to their mean."""
    from sklearn.tree import DecisionTreeRegressor  # type: ignore[import-untyped]

    inputs, targets = seen[:, [each.place for each in readings]], np.delete(actions, setup.spreads, axis=1)
    model = DecisionTreeRegressor(max_leaf_nodes=most, random_state=0).fit(inputs, targets)
    tree, leaves = model.tree_, model.apply(inputs)

    def rules_below(node: int) -> list[Rule]:
        if tree.children_left[node] < 0:
            own = targets[leaves == node]
            typical = actions[leaves == node][np.square(own - own.mean(0)).sum(1).argmin()]
            return [Rule((), tuple(describable(setup, typical).tolist()))]
        reading = readings[tree.feature[node]]
        below, above = rules_below(tree.children_left[node]), rules_below(tree.children_right[node])
        first, rest = sorted([above, below], key=len)  # only the first need the condition: they are fewer
        condition = Condition(reading, first is above, reading.rounded(tree.threshold[node]))
        rules = [Rule(_joined(condition, rule.conditions), rule.action) for rule in first] + rest
        while len(rules) > 1 and rules[-2].action == rules[-1].action:
            del rules[-2]
        return rules

    return tuple(rules_below(0))


def _joined(outer: Condition, inner: tuple[Condition, ...]) -> tuple[Condition, ...]:
    """A deeper condition of the same reading, on the same side, is the tighter."""
    is_implied = any((condition.reading, condition.above) == (outer.reading, outer.above) for condition in inner)
    return inner if is_implied else (outer, *inner)
