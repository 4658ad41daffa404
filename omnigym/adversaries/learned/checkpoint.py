"""What a training run needs to resume, without the pickles in stable-baselines3's own files.

It holds each model's networks, optimisers and scaling, and the best policy so far. Episodes restart, and a replay
buffer refills.
"""

from pathlib import Path
from typing import Any

import numpy as np

from omnigym import storage
from omnigym.adversaries.learned.network import Network
from omnigym.errors import InputError

FORMAT = 2
NAME = "checkpoint.npz"  # within a training run's folder
_STATISTICS = ("mean", "var", "count")
_Arrays = dict[str, np.ndarray]


def save(path: Path, run: Any) -> None:
    """Store a `Training`."""
    best = run.validation.best
    header = {
        "about": run.about,
        "steps": run.spent,
        "heat": run.heat,
        "trainees": [
            {"agent": each.agent, "long": each.long, "rounds": each.rounds, "scores": each.scores, "pay": each.env.pay}
            for each in run.trainees
        ],
        "best": best and {"about": best.about, "score": run.validation.best_score},
    }
    parts = {str(k): _arrays_of(each.model) for k, each in enumerate(run.trainees)}
    parts["best"] = best.arrays if best else {}
    arrays = {f"{part}/{name}": array for part, named in parts.items() for name, array in named.items()}
    storage.write_archive(path, "checkpoint", FORMAT, header, arrays)


def about_of(path: Path) -> dict[str, Any]:
    """What a checkpoint says of its run."""
    about = storage.read_archive(path, "checkpoint", FORMAT)[0].get("about")
    if not isinstance(about, dict):
        raise storage.unreadable(path, "checkpoint", ValueError("it does not say what was trained"))
    return about


def restore(path: Path, run: Any) -> None:
    """Load it into a new `Training`, which must have been given the same arguments."""
    header, arrays = storage.read_archive(path, "checkpoint", FORMAT)
    try:
        differing = [key for key, value in run.about.items() if header["about"].get(key, value) != value]
        if differing:
            raise InputError(
                f"{path}: this run differs from it in its {', '.join(differing)}. Resume with the same arguments."
            )
        run.spent = int(header["steps"])
        if header["format"] == 1:
            _restore_format_1(run, header["about"], arrays)
            return
        run.heat, run.trainees = int(header["heat"]), []
        for k, stored in enumerate(header["trainees"]):
            trainee = run.trainee(stored["agent"], stored["long"])
            trainee.scores, trainee.env.pay = list(stored["scores"]), float(stored.get("pay", 0))
            _load(trainee.model, _under(f"{k}/", arrays), int(stored["rounds"]))
            run.trainees.append(trainee)
        if best := header["best"]:
            run.validation.best = Network(best["about"], _under("best/", arrays))
            run.validation.best_score = float(best["score"])
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise storage.unreadable(path, "checkpoint", error) from error


def _arrays_of(model: Any) -> _Arrays:
    arrays = {name: tensor.detach().numpy() for name, tensor in _weights(model).items()}
    for name, optimiser in _optimisers(model).items():
        for index, state in optimiser.state_dict()["state"].items():
            arrays |= {f"{name}/{index}/{key}": value.numpy() for key, value in state.items()}
    for name, scaler in _scalers(model).items():
        arrays |= {f"{name}/{key}": np.asarray(getattr(scaler, key)) for key in _STATISTICS}
    return arrays


def _load(model: Any, arrays: _Arrays, rounds: int) -> None:
    import torch  # a checkpoint's header can be read without it

    with torch.no_grad():
        for name, tensor in _weights(model).items():
            tensor.copy_(torch.from_numpy(arrays[name]))
    for name, optimiser in _optimisers(model).items():
        state: dict[int, dict[str, Any]] = {}
        for place, array in _under(f"{name}/", arrays).items():
            index, key = place.split("/")
            state.setdefault(int(index), {})[key] = torch.from_numpy(array)
        optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    for name, scaler in _scalers(model).items():
        for key in _STATISTICS:
            setattr(scaler, key, arrays[f"{name}/{key}"][()])
    model.num_timesteps = rounds


def _restore_format_1(run: Any, about: dict[str, Any], arrays: _Arrays) -> None:
    """It had one model, whose inputs were the whole observation, any lags, and any marks of the agent to harm.

    The ignored slices were zeros, and go. The mark that was set goes into the first layers' biases.
    """
    target, spans = about.get("target"), about["slices"]
    trainee = run.trainee(target, long=False)
    seen, size = trainee.inputs.seen, trainee.model.observation_space.shape[0]
    ignored = [column for name, span in spans.items() if name not in seen for column in range(*span)]
    first_mark, weights = size + len(ignored), _weights(trainee.model)
    first_layers = [name for name, tensor in weights.items() if arrays[name].shape != tensor.shape]
    if first_layers:
        count = arrays[first_layers[0]].shape[1] - weights[first_layers[0]].shape[1] - len(ignored)
        columns, marks = np.arange(first_mark, first_mark + count), 1.0 * (np.arange(count) == target)
        moved: list[str] = [name for name in ("observations/mean", "observations/var") if name in arrays]
        if moved:
            mean, variance = (arrays[name][columns] for name in moved)
            marks = ((marks - mean) / np.sqrt(variance + 1e-4)).clip(-10, 10)
        for name in first_layers:
            arrays[name.replace("weight", "bias")] += arrays[name][:, columns] @ marks
        moved += first_layers
        for name, optimiser in _optimisers(trainee.model).items():
            for index, tensor in enumerate(optimiser.param_groups[0]["params"]):
                moments = _under(f"{name}/{index}/", arrays).items()
                moved += [f"{name}/{index}/{key}" for key, each in moments if each.shape not in ((), tensor.shape)]
        for name in moved:
            arrays[name] = np.ascontiguousarray(np.delete(arrays[name], [*ignored, *columns], axis=-1))
    _load(trainee.model, arrays, run.spent)
    run.trainees = [trainee]


def _under(prefix: str, arrays: _Arrays) -> _Arrays:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _weights(model: Any) -> dict[str, Any]:
    entropy = getattr(model, "log_ent_coef", None)
    return dict(model.policy.state_dict()) | ({} if entropy is None else {"log_ent_coef": entropy})


def _optimisers(model: Any) -> dict[str, Any]:
    owners = {name: getattr(model, name, None) for name in ("policy", "actor", "critic")}
    found = {name: getattr(owner, "optimizer", None) for name, owner in owners.items()}
    found["entropy"] = getattr(model, "ent_coef_optimizer", None)
    return {name: optimiser for name, optimiser in found.items() if optimiser is not None}


def _scalers(model: Any) -> dict[str, Any]:
    env = model.get_vec_normalize_env()
    return {"returns": env.ret_rms} | ({"observations": env.obs_rms} if env.norm_obs else {})
