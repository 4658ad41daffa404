"""What a training run needs to resume, without the pickles in stable-baselines3's own files.

It holds the networks, the optimisers and the scaling. Episodes restart, and a replay buffer refills.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from omnigym import storage
from omnigym.errors import InputError

FORMAT = 1
_STATISTICS = ("mean", "var", "count")


def save(path: Path, model: Any, about: dict[str, Any]) -> None:
    arrays = {name: tensor.detach().numpy() for name, tensor in _weights(model).items()}
    for name, optimiser in optimisers_of(model).items():
        for index, state in optimiser.state_dict()["state"].items():
            arrays |= {f"{name}/{index}/{key}": value.numpy() for key, value in state.items()}
    for name, scaler in _scalers(model).items():
        arrays |= {f"{name}/{key}": np.asarray(getattr(scaler, key)) for key in _STATISTICS}
    storage.write_archive(path, "checkpoint", FORMAT, {"about": about, "steps": model.num_timesteps}, arrays)


def hyperparameters_of(path: Path, algorithm: str) -> dict[str, Any] | None:
    """Those that a run of an algorithm began with, which may no longer be the defaults."""
    about = storage.read_archive(path, "checkpoint", FORMAT)[0].get("about")
    return about.get("hyperparameters") if isinstance(about, dict) and about.get("algorithm") == algorithm else None


def restore(path: Path, model: Any, about: dict[str, Any]) -> dict[str, Any]:
    """Load it into a model. All in `about` must be as the run recorded it, and the whole record is returned."""
    header, arrays = storage.read_archive(path, "checkpoint", FORMAT)
    try:
        differing = [key for key in about if header["about"].get(key, about[key]) != about[key]]
        if differing:
            raise InputError(
                f"{path}: this run differs from it in its {', '.join(differing)}. Resume with the same arguments."
            )
        with torch.no_grad():
            for name, tensor in _weights(model).items():
                tensor.copy_(torch.from_numpy(arrays[name]))
        for name, optimiser in optimisers_of(model).items():
            state: dict[int, dict[str, torch.Tensor]] = {}
            for _, index, key in (each.split("/") for each in arrays if each.startswith(f"{name}/")):
                state.setdefault(int(index), {})[key] = torch.from_numpy(arrays[f"{name}/{index}/{key}"])
            optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
        for name, scaler in _scalers(model).items():
            for key in _STATISTICS:
                setattr(scaler, key, arrays[f"{name}/{key}"][()])
        model.num_timesteps = int(header["steps"])
        return dict(header["about"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise storage.unreadable(path, "checkpoint", error) from error


def _weights(model: Any) -> dict[str, torch.Tensor]:
    entropy = getattr(model, "log_ent_coef", None)
    return dict(model.policy.state_dict()) | ({} if entropy is None else {"log_ent_coef": entropy})


def optimisers_of(model: Any) -> dict[str, torch.optim.Optimizer]:
    owners = {name: getattr(model, name, None) for name in ("policy", "actor", "critic")}
    found = {name: getattr(owner, "optimizer", None) for name, owner in owners.items()}
    found["entropy"] = getattr(model, "ent_coef_optimizer", None)
    return {name: optimiser for name, optimiser in found.items() if optimiser is not None}


def _scalers(model: Any) -> dict[str, Any]:
    env = model.get_vec_normalize_env()
    return {"returns": env.ret_rms} | ({"observations": env.obs_rms} if env.norm_obs else {})
