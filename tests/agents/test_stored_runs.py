"""A run's folder under a second run, changed cars, a kill, divergence and a full disk."""

import errno
import json
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch

from dcspwb_agents import GeneralAgent
from dcspwb_agents.archive import read_archive, write_archive
from dcspwb_agents.general import learner
from dcspwb_agents.general import run as general_run
from dcspwb_agents.general import training as general
from dcspwb_agents.loading import load_weights
from dcspwb_agents.ppo.run import PPORun
from dcspwb_agents.recipes.run import RecipeRun
from dcspwb_env import InputError, InputWarning, open_source
from dcspwb_env.outputs import locked_folder

SMALL = {"envs": 4, "batch_size": 32, "evaluations": 4, "evaluation_streams": 2, "steps": 256}
KINDS = {
    "ppo": (PPORun, {"rollout_steps": 16, "lane_units": 8, "context_units": 8, "warm_start": 0}),
    "lanes": (RecipeRun, {"recipe": "lanes", "n_steps": 16}),
    "dqn": (RecipeRun, {"recipe": "dqn", "learning_starts": 32, "buffer_size": 256, "units": [8]}),
}


def write_day(every=2, ratio="1/2", first_id=0):
    Path("day.csv").write_text("id,a\n" + "".join(f"{first_id + car},{int(car % every == 0)}\n" for car in range(12)))
    Path("plant.toml").write_text(f'[buffer]\nlanes = 2\nslots = 2\n[[rules]]\nname = "a"\nratio = "{ratio}"\n')


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_day()
    return Path("run")


@pytest.fixture(params=KINDS)
def new_run(request, folder):
    kind, given = KINDS[request.param]
    return lambda: kind(folder, {"source": "day.csv", "plant": "plant.toml"} | SMALL | given)


@pytest.fixture
def train_general(folder, monkeypatch):
    for name, value in {"_GROUPS": 2, "_EPISODES": 2, "_STEPS": 8, "_TEACHER_BUDGET": 0}.items():
        monkeypatch.setattr(general_run, name, value)
    monkeypatch.setattr(general.GeneralRun, "_evaluation_days", lambda run: [open_source(cars=8).draw(0)])
    return lambda steps, seed=0: general.train(folder, steps, seed)


def test_a_second_run_in_one_folder_is_refused(new_run, folder, cli):
    first, second, refusals = new_run(), new_run(), []

    def intrude(run):
        with pytest.raises(InputError, match="in use"):
            second.train()
        refusals.append(cli("train", "--resume", "--out", folder).err)

    first.train(intrude, stop_at=1)
    assert refusals and all("in use" in refusal for refusal in refusals)
    with pytest.raises(InputError, match="another run has just written"):
        second.train()


def test_resuming_notices_other_cars_and_another_plant_but_not_other_ids(new_run, folder, cli):
    new_run().train(stop_at=64)
    for change, cause in [({"every": 3}, "cars of day.csv have changed"), ({"ratio": "1/3"}, "has changed (rules)")]:
        write_day(**change)
        done = cli("train", "--resume", "--out", folder)
        assert done.code == 2 and cause in done.err
    write_day(first_id=100)
    assert cli("train", "--resume", "--out", folder).code == 0


def test_a_checkpoint_that_does_not_record_its_cars_warns_of_others(folder, recwarn):
    RecipeRun(folder, {"source": "day.csv", "plant": "plant.toml"} | SMALL | KINDS["lanes"][1]).train(stop_at=64)
    stored = read_archive(folder / "checkpoint.npz", "checkpoint")
    write_archive(stored.path, stored.kind, stored.plant(), stored.header, stored.arrays)
    assert RecipeRun(folder, {}, resume=True).steps_done == 64
    assert not [warning for warning in recwarn if warning.category is InputWarning]
    write_day(every=1)
    with pytest.warns(InputWarning, match="may have changed"):
        RecipeRun(folder, {}, resume=True)


def test_the_checkpoint_alone_resumes_even_if_it_is_larger_than_an_input_may_be(new_run, folder, cli, monkeypatch):
    (run := new_run()).train(stop_at=64)
    for name in (run.weights_file, "agent.json"):
        (folder / name).unlink()
    monkeypatch.setattr("dcspwb_agents.archive.MAX_FILE_BYTES", 100)
    assert cli("train", "--resume", "--out", folder).code == 0
    assert json.loads((folder / "agent.json").read_text())["steps"] == 256 and (folder / run.weights_file).exists()


@pytest.mark.parametrize("when", [64, 256], ids=["midway", "at the end"])
def test_weights_that_are_not_finite_are_never_saved(new_run, folder, when):
    def spoil(run):
        if run.steps_done == when:
            for parameter in run._network.parameters():
                parameter.data.fill_(torch.nan)

    with pytest.raises(InputError, match="diverged"):
        new_run().train(spoil)
    for path in folder.glob("*.npz"):
        with np.load(path) as arrays:
            assert all(np.isfinite(array).all() for array in arrays.values())


def test_logs_on_a_full_disk_end_the_run_with_one_message(new_run, folder, cli, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"logs in .*: No space left"):
        new_run().train(lambda run: patch.setattr("dcspwb_agents.training.logs.RecordWriter.write", fail))
    assert cli("train", "--resume", "--out", folder, "--stop-at", 1).code == 0


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("ppo", {"teacher_futures": 2}),
        ("ppo", {"batch_size": 65}),
        ("lanes", {"activation": "Tanh"}),
        ("dqn", {"leeway": 2}),
        ("dqn", {"target_update_interval": 257}),
    ],
    ids=str,
)
def test_a_setting_with_no_effect_gets_a_warning(folder, kind, change):
    with pytest.warns(InputWarning, match=f"{next(iter(change))} has no effect"):
        KINDS[kind][0](folder, {"source": "day.csv", "plant": "plant.toml"} | SMALL | KINDS[kind][1] | change)


def test_the_command_warns_of_what_is_given_twice_or_in_vain(cli, folder, tiny_flags):
    twice = "--set", "gamma=0.5", "--set", "gamma=0.9", "--seed", 1, "--set", "seed=2"
    done = cli(
        "train",
        "day.csv",
        "--plant",
        "plant.toml",
        "--out",
        folder,
        "--steps",
        128,
        "--stop-at",
        129,
        *tiny_flags,
        *twice,
    )
    assert done.code == 0 and "--stop-at has no effect" in done.err
    assert "gamma is given twice; 0.9 is used" in done.err and "seed is given twice; 2 is used" in done.err
    assert "already done 128" in cli("train", "--resume", "--out", folder, "--stop-at", 5).err


def test_the_general_trainer_keeps_its_folder_sound(train_general, folder, monkeypatch):
    with locked_folder(folder), pytest.raises(InputError, match="in use"):
        train_general(16)
    train_general(16)
    (folder / "general.npz").unlink()
    with pytest.warns(InputWarning, match="seed 1 has no effect"):
        train_general(16, seed=1)
    assert GeneralAgent(folder).training["steps"] == 16

    monkeypatch.setattr(learner, "_VALUE_WEIGHT", np.nan)
    with pytest.raises(InputError, match="diverged"):
        train_general(32)
    assert GeneralAgent(folder).training["steps"] == 16

    (folder / "checkpoint.npz").unlink()
    for start in (lambda: train_general(16), lambda: PPORun(folder, {})):
        with pytest.raises(InputError, match="already holds a run"):
            start()


def test_the_general_trainer_stops_early_and_keeps_its_curve(train_general, folder):
    general.GeneralRun(folder, {"steps": 64}).train(stop_at=32)
    assert GeneralAgent(folder).training["steps"] == 32
    train_general(64)
    assert [point["steps"] for point in GeneralAgent(folder).training["curve"]] == [16, 32, 48, 64]


def test_any_setting_of_the_table_reaches_the_record_the_checkpoint_and_the_weights(folder):
    changes = {"time_scale": 0.5, "exit_times": [1.0, 2.0]}
    given = {"source": "day.csv", "plant": "plant.toml"} | SMALL | KINDS["lanes"][1]
    RecipeRun(folder, given | changes).train(stop_at=1)
    assert json.loads((folder / "agent.json").read_text())["settings"].items() >= changes.items()
    for plant in (RecipeRun(folder, changes, resume=True).source.plant, load_weights(folder).plant):
        assert (plant.time_scale, plant.buffer.exit_times) == (0.5, (1, 2))
    with pytest.raises(InputError, match=r"time_scale = 0\.5, not 1"):
        RecipeRun(folder, {"time_scale": 1}, resume=True)
