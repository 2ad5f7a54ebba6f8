"""Record PGDA's episodes, load them with their env, and check that they replay: python minari_data.py"""

import os
import subprocess
import sys
import tempfile

import minari
import numpy as np

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    record = ["record", "paced-1", "--policy", "pgda", "--episodes", "3", "--name", "dcspwb/pgda-v0"]
    subprocess.run([sys.executable, "-m", "dcspwb_bench", *record], check=True)

    data_set = minari.load_dataset("dcspwb/pgda-v0")
    env = data_set.recover_environment()
    for episode, about in zip(data_set, data_set.storage.get_episode_metadata(range(3)), strict=True):
        masks = episode.infos["action_mask"]  # Like the observations, a row for the reset and one for each step
        assert masks[np.arange(len(episode)), episode.actions].all()
        env.reset(seed=int(about["seed"]))
        assert np.array_equal([env.step(action)[0] for action in episode.actions], episode.observations[1:])
        print(f"seed {about['seed']}: F = {-episode.rewards.sum():.2f}")
