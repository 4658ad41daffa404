"""PPO in one file on Gymnasium's vector API, in the manner of CleanRL: python examples/single_file_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from torch import nn

import omnigym

ENV_ID, ARGUMENTS = "OmniConstrained-v0", {"distribution": "corners"}
STEPS = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
N_ENVS, ROLLOUT, EPOCHS, MINIBATCH = 128, 32, 4, 1024
GAMMA, LAMBDA, CLIP, ENTROPY, RATE = 0.95, 0.7, 0.2, 0.01, 2e-3


def network(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


torch.manual_seed(0)
torch.set_num_threads(1)
envs = gym.make_vec(ENV_ID, num_envs=N_ENVS, autoreset_mode="same-step", **ARGUMENTS)
size = envs.single_observation_space.shape[0]
actor, critic = network(size, envs.single_action_space.n), network(size, 1)
parameters = [*actor.parameters(), *critic.parameters()]
optimiser = torch.optim.Adam(parameters, lr=RATE)

observation = torch.from_numpy(envs.reset(seed=0)[0])
updates = max(1, STEPS // (N_ENVS * ROLLOUT))
for update in range(updates):
    optimiser.param_groups[0]["lr"] = RATE * (1 - update / updates)

    steps = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            policy = torch.distributions.Categorical(logits=actor(observation))
            action = policy.sample()
            following, reward, ended, _, info = envs.step(action.numpy())
            steps.append(
                (observation, action, policy.log_prob(action), torch.tensor(reward).float(), torch.tensor(~ended))
            )
            observation = torch.from_numpy(following)
            if ended.all():
                print(f"update {update}: mean score {info['final_info']['score'].mean():.1f}")
        seen, actions, old_log_probs, rewards, continues = map(torch.stack, zip(*steps, strict=True))
        values = critic(torch.cat([seen, observation[None]]))[..., 0]
        advantages, running = torch.zeros_like(rewards), 0.0
        for t in reversed(range(ROLLOUT)):
            running = advantages[t] = rewards[t] + GAMMA * continues[t] * (values[t + 1] + LAMBDA * running) - values[t]

    batch = [part.flatten(0, 1) for part in (seen, actions, old_log_probs, advantages, advantages + values[:-1])]
    for _ in range(EPOCHS):
        for rows in torch.randperm(N_ENVS * ROLLOUT).split(MINIBATCH):
            inputs, action, old_log_prob, advantage, target = (part[rows] for part in batch)
            policy = torch.distributions.Categorical(logits=actor(inputs))
            ratio = (policy.log_prob(action) - old_log_prob).exp()
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = (0.5 * (critic(inputs)[:, 0] - target) ** 2 - gain - ENTROPY * policy.entropy()).mean()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimiser.step()

print(omnigym.evaluate(lambda x: actor(torch.from_numpy(x)).argmax().item(), ENV_ID, episodes=10, **ARGUMENTS))
