"""Turning a stable-baselines3 model into the `Layers` of a network."""

import copy
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from omnigym.adversaries.learned.network import Layers
from omnigym.errors import InputError


def exported(model: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The form and the arrays of the deterministic policy of a PPO, RecurrentPPO, SAC or DQN model."""
    policy = model.policy
    if hasattr(policy, "q_net"):
        modules, head = [*policy.q_net.q_net], "argmax"
    elif hasattr(policy, "actor"):
        modules, head = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    else:
        discrete = isinstance(model.action_space, spaces.Discrete)
        modules, head = [*policy.mlp_extractor.policy_net, policy.action_net], "argmax" if discrete else "clip"

    tensors = {}
    for k, layer in enumerate(module for module in modules if isinstance(module, nn.Linear)):
        tensors[f"weight{k}"], tensors[f"bias{k}"] = layer.weight, layer.bias
    if lstm := getattr(policy, "lstm_actor", None):
        tensors |= {"lstm_input": lstm.weight_ih_l0, "lstm_hidden": lstm.weight_hh_l0}
        tensors["lstm_bias"] = lstm.bias_ih_l0 + lstm.bias_hh_l0
    arrays = {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}

    scaler = model.get_vec_normalize_env()
    if scaler.norm_obs:
        arrays["shift"] = scaler.obs_rms.mean.astype(np.float32)
        arrays["scale"] = ((scaler.obs_rms.var + scaler.epsilon) ** -0.5).astype(np.float32)
    return {"activation": "relu" if policy.activation_fn is nn.ReLU else "tanh", "head": head}, arrays


def check_export(model: Any) -> None:
    """Refuse a model whose export would act otherwise than it does.

    An untrained policy's outputs are all near 0, where a missing part may not show, so its weights are shaken first.
    """
    policy, rng = model.policy, np.random.default_rng(0)
    untrained = copy.deepcopy(policy.state_dict())
    with torch.no_grad():
        for weights in policy.parameters():
            weights += torch.as_tensor(rng.normal(0, weights.shape[-1] ** -0.5, weights.shape))
    try:
        layers, memory = Layers(*exported(model)), None
        for observations in rng.random((3, 64, *model.observation_space.shape), np.float32):
            scaled = model.get_vec_normalize_env().normalize_obs(observations)
            expected, memory = model.predict(scaled, memory, deterministic=True)
            np.testing.assert_allclose(
                layers(observations, np.ones(len(observations), np.float32)), expected, atol=1e-3
            )
    except (AssertionError, ValueError) as error:
        raise InputError(
            "these hyperparameters make a policy that cannot be saved. A saved one has plain layers, after at most "
            "one LSTM layer: leave out use_sde, n_lstm_layers and the like."
        ) from error
    finally:
        policy.load_state_dict(untrained)
