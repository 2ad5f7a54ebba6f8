"""Masked PPO in one file, on the native vector env. It needs only torch: python masked_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import View

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
ENVS, ROLLOUT, BATCH, EPOCHS = 64, 32, 256, 2
RATE, GAMMA, LAMBDA, CLIP, ENTROPY = 1e-3, 0.99, 0.9, 0.2, 0.005


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))


def choices(observations: torch.Tensor, masks: torch.Tensor) -> torch.distributions.Categorical:
    return torch.distributions.Categorical(logits=actor(observations).masked_fill(masks == 0, -1e8))


def play(view: View) -> int:
    return int(choices(torch.tensor(view.features), torch.tensor(view.action_mask)).logits.argmax())


torch.manual_seed(0)
torch.set_num_threads(1)
# An episode's last step returns the next one's first observation, so no step is spent on a reset.
envs = gym.make_vec("DCSPwB-v0", ENVS, obs="features", reward="net", autoreset_mode="SameStep")
width = envs.single_observation_space.shape[0]
actor, critic = mlp(width, envs.single_action_space.n), mlp(width, 1)
parameters = [*actor.parameters(), *critic.parameters()]
optimizer = torch.optim.Adam(parameters, RATE)
observation, info = envs.reset(seed=2**31)  # Far from the seeds that results are reported on

updates = max(STEPS // (ENVS * ROLLOUT), 1)
for update in range(updates):
    optimizer.param_groups[0]["lr"] = RATE * (1 - update / updates)
    with torch.no_grad():
        rollout = []
        for _ in range(ROLLOUT):
            seen, mask = torch.from_numpy(observation), torch.from_numpy(info["action_mask"])
            policy = choices(seen, mask)
            action = policy.sample()
            observation, reward, ended, _, info = envs.step(action.numpy())
            outcome = torch.from_numpy(reward).float(), torch.from_numpy(~ended)
            rollout.append((seen, mask, action, policy.log_prob(action), *outcome))
        seen, masks, actions, old_logs, rewards, goes_on = map(torch.stack, zip(*rollout, strict=True))

        values = critic(torch.cat([seen, torch.from_numpy(observation)[None]]))[..., 0]
        advantages = rewards + GAMMA * goes_on * values[1:] - values[:-1]
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += GAMMA * LAMBDA * goes_on[step] * advantages[step + 1]
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    parts = [part.flatten(0, 1) for part in (seen, masks, actions, old_logs, advantages, returns)]
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            seen, mask, action, old_log, advantage, target = (part[rows] for part in parts)
            policy = choices(seen, mask)
            ratio = (policy.log_prob(action) - old_log).exp()
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = 0.5 * (critic(seen)[:, 0] - target) ** 2 - gain - ENTROPY * policy.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()

own, pgda = (np.mean([evaluate(policy, seed=seed).net for seed in range(10)]) for policy in (play, PGDA()))
print(f"net {own:.1f} beside PGDA's {pgda:.1f}")
