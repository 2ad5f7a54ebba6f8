"""PPO with the action mask in TorchRL: python torchrl_ppo.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.data import Binary, Composite
from torchrl.envs import DTypeCastTransform, GymWrapper, default_info_dict_reader
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

torch.manual_seed(0)
torch.set_num_threads(1)
plain = gym.make("dcspwb_env:DCSPwB-v0", obs="features", reward="net")
width, actions = plain.observation_space.shape[0], int(plain.action_space.n)
env = GymWrapper(plain, categorical_action_encoding=True)
# Read only the mask. Reading all of `info` would put our info["action"] in the place of TorchRL's own key.
mask = Composite(action_mask=Binary(actions, dtype=torch.int8))
env.set_info_dict_reader(default_info_dict_reader(["action_mask"], spec=mask))
env = env.append_transform(DTypeCastTransform(torch.int8, torch.bool, ["action_mask"]))
env.set_seed(2**31)

actor = ProbabilisticActor(
    TensorDictModule(MLP(width, actions, num_cells=[64, 64]), ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    default_interaction_type="random",
)
critic = ValueOperator(MLP(width, 1, num_cells=[64, 64]), ["observation"])
advantages, objective = GAE(gamma=0.99, lmbda=0.9, value_network=critic), ClipPPOLoss(actor, critic)
optimizer = torch.optim.Adam(objective.parameters(), 1e-3)

for episode in range(max(STEPS // 720, 1)):
    with torch.no_grad():
        steps = advantages(env.rollout(720, actor))
    assert steps["action_mask"].gather(1, steps["action"].view(-1, 1)).all()
    for rows in torch.randperm(len(steps)).split(120):
        losses = objective(steps[rows])
        optimizer.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
        optimizer.step()
    print(f"episode {episode}: net {-steps['next', 'reward'].sum():.1f}")
