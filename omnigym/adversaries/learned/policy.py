"""PPO's usual policy, with less work for each round where the actions are corners."""

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs

_Three = tuple[torch.Tensor, torch.Tensor, torch.Tensor]


class CornersPolicy(ActorCriticPolicy):
    """The networks are small, so torch's distributions, which check their arguments, would take much of the time."""

    def forward(self, obs: torch.Tensor, deterministic: bool = False) -> _Three:
        logs, values = self._judge(obs)
        drawn = (logs.exp().cumsum(0)[:-1] < torch.rand(len(obs))).sum(0)
        actions = logs.argmax(0) if deterministic else drawn
        return actions, values, logs.gather(0, actions[None])[0]

    def evaluate_actions(self, obs: PyTorchObs, actions: torch.Tensor) -> _Three:
        logs, values = self._judge(obs)
        return values, logs.gather(0, actions[None])[0], -(logs.exp() * logs).sum(0)

    def _judge(self, inputs: PyTorchObs) -> tuple[torch.Tensor, torch.Tensor]:
        """Log-probabilities (actions, games), in the order in which sums over few actions are quick, and values."""
        actor, critic = self.mlp_extractor(inputs)
        return self.action_net(actor).T.contiguous().log_softmax(0), self.value_net(critic)
