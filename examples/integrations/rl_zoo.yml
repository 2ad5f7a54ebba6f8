# For RL Zoo's PPO, which knows no masks:
#   python -m rl_zoo3.train --algo ppo --env DCSPwB-v0 --gym-packages dcspwb_env --conf-file rl_zoo.yml --seed 2147483648
DCSPwB-v0:
  policy: dcspwb_agents.sb3.LanePolicy
  env_kwargs: {obs: features, reward: net}
  n_timesteps: !!float 1e6
  n_envs: 64
  n_steps: 64
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_4e-3
  gamma: 0.99
  gae_lambda: 0.92
  ent_coef: 0.02
  vf_coef: 0.25
