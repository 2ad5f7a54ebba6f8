"""DQN with the action mask in Tianshou 2: python tianshou_dqn.py [STEPS]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from dcspwb_baselines import PGDA, evaluate
from dcspwb_env import MaskInObservation, View

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
ENVS = 8


def make_env() -> gym.Env:
    return MaskInObservation(gym.make("DCSPwB-v0", scenario="paced-1", obs="features", reward="net"), "tianshou")


torch.manual_seed(0)
torch.set_num_threads(1)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with NumPy's global generator)
envs, env = DummyVectorEnv([make_env] * ENVS), make_env()
envs.seed(2**31)

network = Net(state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n, hidden_sizes=[128, 128])
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.1)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.95, target_update_freq=200)
buffer = VectorReplayBuffer(50_000, ENVS)
# Do not fill the buffer with collect(random=True), which ignores the mask.
training = OffPolicyTrainerParams(
    training_collector=Collector(dqn, envs, buffer, exploration_noise=True),
    max_epochs=1,
    epoch_num_steps=STEPS,
    collection_step_num_env_steps=200,
    update_step_num_gradient_steps_per_sample=0.1,
    show_progress=False,
    verbose=False,
)
dqn.run_training(training)

stored, _ = buffer.sample(0)
replaced = np.count_nonzero(stored.act != stored.info.action)  # info["action"] is what the env carried out.
print(f"{replaced} of {len(stored):,} stored actions were replaced")
assert replaced == 0


@torch.no_grad()
def greedy(view: View) -> int:
    values = network(view.features[None])[0][0].numpy()
    return int(np.where(view.action_mask, values, -np.inf).argmax())


print(f"net: DQN {evaluate(greedy, 'paced-1').net:.1f}, PGDA {evaluate(PGDA(), 'paced-1').net:.1f}")
