"""Record PGDA's episodes, and clone its behaviour in d3rlpy: python d3rlpy_cloning.py [UPDATES]"""

import os
import subprocess
import sys
import tempfile

import d3rlpy
import minari
import numpy as np
from d3rlpy.dataset import Episode, InfiniteBuffer, ReplayBuffer

from dcspwb_baselines import PGDA, evaluate

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 5_000


def load(name: str) -> ReplayBuffer:
    """Any data set of `dcspwb record`. The parts of a `Dict` are flattened, and joined in the order of their names."""
    data_set, episodes = minari.load_dataset(name), []
    for episode in data_set:
        seen, steps = episode.observations, len(episode.actions)
        parts = [seen[key] for key in sorted(seen)] if isinstance(seen, dict) else [seen]
        # Minari also keeps the observation after the last step, and d3rlpy does not.
        observations = np.hstack([part[:steps].reshape(steps, -1) for part in parts], dtype=np.float32)
        episodes.append(Episode(observations, episode.actions[:, None], episode.rewards[:, None], terminated=True))
    actions = {"action_space": d3rlpy.ActionSpace.DISCRETE, "action_size": int(data_set.action_space.n)}
    return ReplayBuffer(InfiniteBuffer(), episodes=episodes, **actions)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder
        record = ["record", "paced-1", "--episodes", "20", "--obs", "features", "--drop-last-observation"]
        subprocess.run([sys.executable, "-m", "dcspwb_bench", *record, "--name", "dcspwb/pgda-v0"], check=True)
        buffer, _ = d3rlpy.datasets.get_minari("dcspwb/pgda-v0")
        for one, other in zip(buffer.episodes, load("dcspwb/pgda-v0").episodes, strict=True):
            assert np.array_equal(one.observations, other.observations)

    d3rlpy.seed(0)
    clone = d3rlpy.algos.DiscreteBCConfig().create()
    clone.fit(buffer, UPDATES, UPDATES, logger_adapter=d3rlpy.logging.NoopAdapterFactory(), show_progress=False)
    # d3rlpy has no masks, so the env replaces the clone's illegal actions.
    result = evaluate(lambda view: int(clone.predict(view.features[None])[0]), "paced-1")
    print(f"net: clone {result.net:.1f} with {result.replaced} replaced, PGDA {evaluate(PGDA(), 'paced-1').net:.1f}")
