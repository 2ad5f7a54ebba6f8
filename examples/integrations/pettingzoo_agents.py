"""A storing agent and a releasing agent, as a PettingZoo env: python pettingzoo_agents.py"""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv
from pettingzoo.test import api_test, seed_test

from dcspwb_baselines import PGDA, evaluate

STORER, RELEASER = "storer_0", "releaser_0"


class StoreAndRelease(AECEnv):
    """Two agents that get the same reward. It takes the arguments of DCSPwB-v0, for plants with no return lane.

    The releaser picks a lane to release from, or passes with its last action. After a pass, or when nothing can be
    released, the storer picks a lane for the arriving car. The storer's last action is always masked: it is there
    because many libraries need one action space for all agents.
    """

    metadata: ClassVar = {"name": "store_and_release_v0", "render_modes": ["ansi", "rgb_array", "human"]}

    def __init__(self, **arguments: Any) -> None:
        super().__init__()
        self.plant_env = gym.make("DCSPwB-v0", **arguments)
        if self.plant_env.source.plant.buffer.return_slots:
            raise ValueError("neither agent can use a return lane")
        self.render_mode, self.lanes = self.plant_env.render_mode, int(self.plant_env.action_space.n) // 2
        self.possible_agents = [STORER, RELEASER]
        mask = gym.spaces.Box(0, 1, (self.lanes + 1,), np.int8)
        seen = gym.spaces.Dict(observation=self.plant_env.observation_space, action_mask=mask)
        self.observation_spaces = dict.fromkeys(self.possible_agents, seen)
        self.action_spaces = {agent: gym.spaces.Discrete(self.lanes + 1) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> None:
        self.agents = list(self.possible_agents)
        self.rewards, self._cumulative_rewards = self._for_both(0.0), self._for_both(0.0)
        self.terminations, self.truncations = self._for_both(False), self._for_both(False)
        self._show(*self.plant_env.reset(seed=seed, options={"instance": (options or {}).get("instance")}))

    def observe(self, agent: str) -> dict[str, Any]:
        mask = [*self._stores, 0] if agent == STORER else [*self._releases, self._stores.any()]
        return {"observation": self._observation, "action_mask": np.int8(mask) * (agent == self.agent_selection)}

    def step(self, action: int | None) -> None:
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        if action not in np.flatnonzero(self.observe(agent)["action_mask"]):
            raise ValueError(f"action {action} is illegal for {agent}")
        if action == self.lanes:
            self.agent_selection, reward = STORER, 0.0
        else:
            observation, reward, ended, _, info = self.plant_env.step(action + self.lanes * (agent == RELEASER))
            self.terminations = self._for_both(ended)
            self._show(observation, info)
        self.rewards, self._cumulative_rewards[agent] = self._for_both(reward), 0.0
        self._accumulate_rewards()

    def render(self) -> Any:
        return self.plant_env.render()

    def close(self) -> None:
        self.plant_env.close()

    def _show(self, observation: Any, info: dict[str, Any]) -> None:
        self._observation, (self._stores, self._releases) = observation, info.pop("action_mask").reshape(2, -1)
        info.pop("action", None)  # What remains is the episode's costs, after its last step.
        self.infos = {agent: dict(info) for agent in self.agents}
        self.agent_selection = RELEASER if self._releases.any() else STORER

    def _for_both(self, value: Any) -> dict[str, Any]:
        return dict.fromkeys(self.agents, value)


if __name__ == "__main__":
    api_test(StoreAndRelease(cars=60))
    api_test(StoreAndRelease(scenario="challenge-steady", obs="features", cars=80))
    seed_test(lambda: StoreAndRelease(cars=60))

    # Each agent plays its half of PGDA, so each must earn minus PGDA's net.
    env, pgda, returns = StoreAndRelease(reward="net"), PGDA(), {STORER: 0.0, RELEASER: 0.0}
    env.reset(seed=0)
    for agent in env.agent_iter():
        _, reward, terminated, _, _ = env.last()
        returns[agent] += reward
        if terminated:
            env.step(None)
        else:
            releases, lane = divmod(pgda(env.plant_env.view()), env.lanes)
            env.step(lane if releases or agent == STORER else env.lanes)
    print(returns)
    assert np.allclose(list(returns.values()), -evaluate(PGDA(), seed=0).net)
