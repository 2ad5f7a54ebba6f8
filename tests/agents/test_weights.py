import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcspwb_agents import Agent
from dcspwb_agents.shipped import WEIGHTS_FOLDER
from dcspwb_baselines import evaluate
from dcspwb_env import InputError, Simulation, open_source

SHIPPED = WEIGHTS_FOLDER / "paper.npz"
VERSION_1 = Path(__file__).parent / "stored" / "version-1"


def actions(agent):
    return evaluate(agent, cars=70).actions.tolist()


def rewritten(folder, change):
    arrays = dict(np.load(SHIPPED))
    header = json.loads(arrays.pop("header").tobytes())
    change(header, arrays)
    np.savez(folder / "mine.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return folder / "mine.npz"


def test_a_saved_or_pickled_agent_plays_alike(tmp_path):
    agent = Agent.load(SHIPPED)
    agent.save(tmp_path / "agent.npz")
    assert actions(Agent.load(tmp_path)) == actions(pickle.loads(pickle.dumps(agent))) == actions(agent)


def test_weights_of_format_version_1_still_mean_the_same():
    """Fails if the network's inputs change. Keep the old ones for old files; never make these files anew."""
    stored = json.loads((VERSION_1 / "logits.json").read_text())
    agent = Agent.load(VERSION_1)
    simulation = Simulation(open_source("paper-1", cars=80).draw(0), lookahead=agent.lookahead)
    for step in range(160):
        if str(step) in stored:
            assert agent._scores(simulation.view()) == pytest.approx(stored[str(step)], abs=1e-4)
        simulation.step(step * step % 7 + 5 * (step % 4 == 3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, arrays: header.update(format_version=4), "format version 4"),
        (lambda header, arrays: header.update(format="dcspwb checkpoint"), "not dcspwb weights"),
        (lambda header, arrays: header.pop("plant"), "'plant' is missing"),
        (lambda header, arrays: header.update(lookahead=3), "shapes"),
        (lambda header, arrays: arrays.pop("logits.bias"), "shapes"),
        (lambda header, arrays: arrays["logits.bias"].fill(np.nan), "finite"),
        (lambda header, arrays: arrays.update(more=np.array([print], object)), "damaged"),
    ],
)
def test_unsound_weights_are_refused_by_name(tmp_path, change, message):
    with pytest.raises(InputError, match=rf"mine\.npz.*{message}"):
        Agent.load(rewritten(tmp_path, change))


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_a_cut_or_altered_file_is_refused_or_unharmed(tmp_path, place, cut):
    contents = bytearray((VERSION_1 / "agent.npz").read_bytes())
    contents[int(place * len(contents))] ^= 0x55
    (tmp_path / "mine.npz").write_bytes(contents[: int(place * len(contents))] if cut else contents)
    try:
        agent = Agent.load(tmp_path / "mine.npz")
    except InputError as error:
        assert "mine.npz" in str(error)
    else:
        sound = Agent.load(VERSION_1)._weights
        assert all(np.array_equal(agent._weights[name], sound[name]) for name in sound)


@pytest.mark.parametrize(
    ("scenario", "change", "message"),
    [
        ("five-options", {}, "the rules"),
        ("paper-1", {"slots": 4}, "10 slots, not 4"),
        ("paper-1", {"time_scale": 1}, "time"),
    ],
)
def test_another_plant_is_refused_with_the_difference(scenario, change, message):
    with pytest.raises(InputError, match=rf"paper\.npz was made for another plant.*{message}"):
        evaluate(Agent.load(SHIPPED), scenario, **change)
