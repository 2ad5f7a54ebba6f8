"""Tune PPO with Optuna on the suite challenge-validation: python optuna_tuning.py [TRIALS [STEPS]]"""

import sys

import optuna
import torch
from sb3_contrib import MaskablePPO

from dcspwb_agents.sb3 import DCSPwBVecEnv, EntityPolicy
from dcspwb_bench import compare

TRIALS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
STEPS = int(sys.argv[2]) if len(sys.argv) > 2 else 500_000


def validation_score(trial: optuna.Trial) -> float:
    """Train on new plants, and return the geometric mean over the tracks of the ratio to PGDA's net."""
    model = MaskablePPO(
        EntityPolicy,
        DCSPwBVecEnv(128, scenario="challenge", reward="net"),
        learning_rate=trial.suggest_float("learning_rate", 3e-4, 1e-2, log=True),
        gamma=trial.suggest_float("gamma", 0.9, 0.99),
        ent_coef=trial.suggest_float("ent_coef", 1e-3, 5e-2, log=True),
        n_steps=32,
        batch_size=1024,
        n_epochs=1,
        seed=2**31,  # Far from the seeds of both suites
    )
    # Never tune on the suite "challenge". It is the test set, for the final models alone.
    comparison = compare("challenge-validation", {"trial": model.learn(STEPS)})
    return next(row["score"]["value"] for row in comparison.scores if row["policy"] == "trial")


torch.set_num_threads(1)
study = optuna.create_study(direction="minimize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(validation_score, n_trials=TRIALS)
print(f"best validation score {study.best_value:.3f}, with {study.best_params}")
