"""Attention over cars, trained by PPO on the challenge. It needs only torch: python attention_ppo.py [STEPS [CARS]]

It is a starting point for your own network. The recipe `challenge` is tuned, and costs far less for each step.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

from dcspwb_baselines import PGDA, evaluate_many
from dcspwb_env import ENTITY_COLUMNS

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
CARS = int(sys.argv[2]) if len(sys.argv) > 2 else 500  # Of an episode
ENVS, ROLLOUT, BATCH, UNITS = 32, 32, 256, 32
RATE, GAMMA, LAMBDA, CLIP, ENTROPY, VALUE_SCALE = 3e-3, 0.98, 0.9, 0.2, 0.01, 10.0


class Network(nn.Module):
    """Each lane attends to all cars. No weight depends on the number of lanes, slots or rules."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.ModuleDict({part: nn.Linear(len(names), UNITS) for part, names in ENTITY_COLUMNS.items()})
        self.attention = nn.MultiheadAttention(UNITS, 2, batch_first=True)
        self.scores = nn.Sequential(nn.Linear(2 * UNITS, UNITS), nn.ReLU(), nn.Linear(UNITS, 2))
        self.value = nn.Sequential(nn.Linear(2 * UNITS, UNITS), nn.ReLU(), nn.Linear(UNITS, 1))

    def forward(self, seen: dict[str, Tensor]) -> tuple[torch.distributions.Categorical, Tensor]:
        rows = {part: layer(seen[part]) for part, layer in self.embed.items()}
        lanes = (rows["lanes"] + rows["whole"][:, None]).relu()
        # A car takes in the rules whose option it has, so the order of the rules does not matter.
        cars = rows["cars"] + seen["options"] @ rows["rules"].relu()
        # It also takes in its lane. With no lookahead, only the last row, the arriving car's, is in no lane.
        own_lanes = lanes.repeat_interleave((cars.shape[1] - 1) // lanes.shape[1], 1)
        cars = (cars + nn.functional.pad(own_lanes, (0, 0, 0, 1))).relu()
        attended, _ = self.attention(lanes, cars, cars, key_padding_mask=seen["car_mask"] == 0, need_weights=False)
        lanes, is_lane = torch.cat([lanes, attended], 2), seen["lane_mask"][:, :, None]
        logits = self.scores(lanes).transpose(1, 2).flatten(1)  # All stores come first, and then all releases.
        values = VALUE_SCALE * self.value((lanes * is_lane).sum(1) / is_lane.sum(1))[:, 0]
        return torch.distributions.Categorical(logits=logits.masked_fill(seen["action_mask"] == 0, -1e8)), values


class Player:
    """The network as a batch policy, which `evaluate_many` and `compare` give many episodes at once."""

    def __init__(self, network: Network, space: gym.Space) -> None:
        self.network, self.observation_space = network, space

    @torch.no_grad()
    def actions(self, envs: gym.vector.VectorEnv) -> np.ndarray:
        return self.network(tensors(envs.observations()))[0].logits.argmax(1).numpy()


def tensors(observations: dict[str, np.ndarray]) -> dict[str, Tensor]:
    return {part: torch.tensor(values) for part, values in observations.items()}


torch.manual_seed(0)
torch.set_num_threads(1)
# An episode's last step returns the next one's first observation, so no step is spent on a reset.
envs = gym.make_vec("DCSPwB-v0", ENVS, scenario="challenge", cars=CARS, reward="net", autoreset_mode="SameStep")
network = Network()
optimizer = torch.optim.Adam(network.parameters(), RATE)
seen = tensors(envs.reset(seed=2**31)[0])  # Far from the seeds of the validation and the test streams

updates = max(STEPS // (ENVS * ROLLOUT), 1)
for update in range(updates):
    optimizer.param_groups[0]["lr"] = RATE * (1 - update / updates)
    with torch.no_grad():
        states, rollout = [], []
        for _ in range(ROLLOUT):
            policy, value = network(seen)
            action = policy.sample()
            observations, reward, ended, _, _ = envs.step(action.numpy())
            states.append(seen)
            rollout.append((action, policy.log_prob(action), value, torch.tensor(reward).float(), torch.tensor(~ended)))
            seen = tensors(observations)
        actions, old_logs, values, rewards, goes_on = map(torch.stack, zip(*rollout, strict=True))

        advantages = rewards + GAMMA * goes_on * torch.cat([values[1:], network(seen)[1][None]]) - values
        for step in reversed(range(ROLLOUT - 1)):
            advantages[step] += GAMMA * LAMBDA * goes_on[step] * advantages[step + 1]
        returns = advantages + values
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    joined = {part: torch.cat([state[part] for state in states]) for part in seen}
    for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
        action, old_log, advantage, target = (part.flatten()[rows] for part in (actions, old_logs, advantages, returns))
        policy, value = network({part: values[rows] for part, values in joined.items()})
        ratio = (policy.log_prob(action) - old_log).exp()
        gain = torch.minimum(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
        loss = 0.05 * (value - target) ** 2 - gain - ENTROPY * policy.entropy()
        optimizer.zero_grad()
        loss.mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimizer.step()

validation = range(5_800_000, 5_800_012)
own, pgda = (
    np.mean([result.net for result in evaluate_many(policy, "challenge", seeds=validation, cars=CARS)])
    for policy in (Player(network, envs.single_observation_space), PGDA())
)
print(f"net {own:.1f} beside PGDA's {pgda:.1f}")
