# For RL Zoo's PPO, which knows no masks:
#   python -m rl_zoo3.train --algo ppo --env DCSPwB-v0 --gym-packages dcspwb_env --conf-file rl_zoo.yml --seed 2147483648
DCSPwB-v0:
  policy: dcspwb_agents.sb3.LanePolicy
  env_kwargs: {obs: features, reward: net}
  n_timesteps: !!float 1e6
  n_envs: 64
  n_steps: 32
  batch_size: 256
  n_epochs: 1
  learning_rate: lin_2e-3
  gamma: 0.997
  gae_lambda: 0.9
  ent_coef: 0.005
  vf_coef: 0.25
