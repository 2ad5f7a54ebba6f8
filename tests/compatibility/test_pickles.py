import pickle
from pathlib import Path

from dcspwb_baselines import replay
from dcspwb_env import open_source


def test_a_pickled_instance_of_the_first_release_opens():
    instance, actions, net = pickle.loads(Path(__file__).with_name("instance-of-version-1.pickle").read_bytes())
    assert instance == open_source(cars=5).draw(0)
    assert replay(instance, actions).net == net
