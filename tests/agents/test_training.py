import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dcspwb_agents import Agent
from dcspwb_agents.legacy.features import cost_scale
from dcspwb_agents.ppo.envs import TrainingEnvs
from dcspwb_agents.ppo.run import PPORun
from dcspwb_agents.ppo.teacher import Teacher
from dcspwb_baselines import Random, evaluate, replay
from dcspwb_env import InputError, Instance, Simulation, open_source
from dcspwb_env.generators.varied import VariedStreams

EXAMPLES = Path(__file__).parents[2] / "examples"


def record(folder):
    return json.loads((folder / "agent.json").read_text())


@pytest.mark.parametrize(("warm_start", "steps"), [(0, 150_000), (1, 40_000)], ids=["ppo alone", "warm start"])
def test_a_short_run_learns(tmp_path, tiny, warm_start, steps):
    given = {"envs": 128, "batch_size": 256, "learning_rate": 1e-2, "steps": steps, "warm_start": warm_start}
    run = PPORun(tmp_path, tiny | given)
    untrained = run.agent()
    run.train()
    nets = [
        sum(evaluate(policy, seed=5_000_000 + seed).net for seed in range(3))
        for policy in (Agent.load(tmp_path), untrained, Random())
    ]
    assert nets[0] < 0.8 * min(nets[1:])


def first_day(envs):
    batch = envs._vector.batch
    cars = batch.states.progress["cars"][0]
    colours = [str(colour) if colour else None for colour in batch.colours[0, :cars]]
    return Instance(envs._vector.source.plant, batch.streams[0, :cars], colours=colours)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"source": "five-options", "lanes": 3, "lookahead": 2, "teacher_futures": 1},
        {"source": "paint-shop", "return_slots": 2, "fill": 12, "lookahead": 1, "spread": 0.5},
        {"source": "paced-1"},
    ],
    ids=str,
)
def test_numpy_chooses_as_torch_does(tmp_path, tiny, more):
    run = PPORun(tmp_path, tiny | {"steps": 512} | more)
    run.train()
    agent, envs = Agent.load(tmp_path), run._envs
    envs.teacher = None
    observations = envs.reset()
    simulation, ended = Simulation(first_day(envs), agent.lookahead), False
    while not ended:
        with torch.no_grad():
            logits = run._policy.network(torch.from_numpy(observations))[0].numpy()
        assert agent._scores(simulation.view()) == pytest.approx(logits[0], abs=1e-5)
        actions = np.where(envs._vector.action_masks(), logits, -np.inf).argmax(axis=1)
        assert logits[0, agent(simulation.view())] == pytest.approx(logits[0, actions[0]], abs=1e-5)
        ended = simulation.step(actions[0])[2]
        observations, *_ = envs.step(actions)


@pytest.mark.parametrize("scenario", ["paper-1", "return-lane", "cross-dock"])
def test_training_rewards_sum_to_the_net(scenario):
    source = open_source(scenario, cars=25)
    envs = TrainingEnvs(1, source, VariedStreams(source, 0, 0), 0, [0])
    envs.reset()
    generator = np.random.default_rng(0)
    for _ in range(3):
        day, actions, total, ended = first_day(envs), [], 0.0, [False]
        while not ended[0]:
            actions.append(generator.choice(np.flatnonzero(envs._vector.action_masks()[0])))
            _, rewards, ended, _ = envs.step(np.array(actions[-1:]))
            total += rewards[0]
        assert total == pytest.approx(-replay(day, actions).net * cost_scale(source.plant), abs=1e-4)


def test_it_learns_to_batch_colours_with_no_teacher(tmp_path, tiny):
    given = {"envs": 128, "batch_size": 256, "learning_rate": 1e-2, "steps": 30_000, "warm_start": 0}
    PPORun(tmp_path, tiny | given | {"source": "paint-shop"}).train()
    nets = [
        sum(evaluate(policy, "paint-shop", seed=5_000_000 + seed).net for seed in range(3))
        for policy in (Agent.load(tmp_path), Random())
    ]
    assert nets[0] < 0.8 * nets[1]


def test_the_flags_of_real_plants_are_stored_resumed_and_required(cli, tmp_path, tiny_flags):
    plant = "--lanes", 2, "--slots", 3, "--fill", 4, "--return-slots", 2, "--return-times", "6,6", "--batch-limit", 3
    assert cli("train", "paint-shop", *plant, "--steps", 128, "--out", tmp_path, *tiny_flags).code == 0
    assert "fill = 4, not 5" in cli("train", "--resume", "--out", tmp_path, "--fill", 5).err
    assert cli("train", "--resume", "--out", tmp_path, "--steps", 256, *plant).code == 0
    assert record(tmp_path)["format_version"] == 2 and record(tmp_path)["steps"] == 256

    agent, own = Agent.load(tmp_path), {"lanes": 2, "slots": 3, "fill": 4, "return_slots": 2, "batch_limit": 3}
    assert agent.plant == open_source("paint-shop", **own, return_times=[6, 6]).plant
    assert not evaluate(agent, "paint-shop", **own | {"lanes": 4, "fill": 7}).replaced
    for change, cause in [
        ({"fill": None}, "with fill, not without"),
        ({"colour_weight": 2}, "colour_weight = 1, not 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            evaluate(agent, "paint-shop", **own | change)


def test_hundreds_of_lanes_get_fewer_envs(tmp_path, tiny, monkeypatch):
    monkeypatch.setattr("dcspwb_agents.ppo.run._MOST_ROLLOUT_VALUES", 500_000)
    given = {name: value for name, value in tiny.items() if name != "envs"}
    PPORun(tmp_path, given | {"source": "ring", "lanes": 200, "steps": 32}).train()
    assert record(tmp_path)["settings"]["envs"] == 2 and record(tmp_path)["steps"] == 32


@pytest.mark.parametrize("futures", [0, 2])
def test_the_teacher_labels_only_legal_moves(futures):
    source = open_source("five-options", cars=40, slots=2)
    envs = TrainingEnvs(4, source, VariedStreams(source, 0, 0), 0, [0])
    envs.teacher = Teacher(source.plant, futures)
    observations = envs.reset()
    for _ in range(120):
        labels = observations[:, envs.columns.labels]
        assert (labels * envs._vector.action_masks()).sum(axis=1) == pytest.approx(1)
        observations, *_ = envs.step(labels.argmax(axis=1))


def test_a_seed_repeats_a_run(tmp_path, tiny):
    weights = []
    for number, seed in enumerate((3, 3, 4)):
        PPORun(tmp_path / str(number), tiny | {"steps": 512, "seed": seed}).train()
        weights.append(Agent.load(tmp_path / str(number))._weights["logits.weight"].tolist())
    assert weights[0] == weights[1] != weights[2]


def test_stopping_early_gives_the_weights_that_the_whole_run_had_there(cli, tmp_path, tiny, tiny_flags):
    passed = {}
    PPORun(tmp_path / "whole", tiny | {"steps": 1024}).train(lambda run: passed.update({run.steps_done: run.agent()}))
    assert cli("train", "--steps", 1024, "--stop-at", 300, "--out", tmp_path / "part", *tiny_flags).code == 0
    stopped = Agent.load(tmp_path / "part")
    assert stopped.training["steps"] == 384
    np.testing.assert_equal(stopped._weights, passed[384]._weights)


def test_the_command_trains_on_a_sheet_and_its_folder_is_a_policy(cli, tmp_path, tiny_flags):
    day = EXAMPLES / "day.csv", "--plant", EXAMPLES / "plant.toml"
    done = cli("train", *day, "--steps", 256, "--out", tmp_path, *tiny_flags)
    assert done.code == 0 and "beside PGDA's" in done.err
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("eval/net")
    assert logged[-1].value == pytest.approx(record(tmp_path)["curve"][-1]["net"], abs=1e-3)
    assert cli("compare", *day, "--policies", tmp_path).code == 0


def press_ctrl_c(arguments, cli, monkeypatch):
    follow_update = PPORun._on_rollout_start

    def then_press(run):
        follow_update(run)
        if run.steps_done:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(PPORun, "_on_rollout_start", then_press)
        done = cli(*arguments)
    assert done.code == 130 and "--resume" in done.err and "Traceback" not in done.err


def kill(arguments, cli, monkeypatch):
    program = (
        "import dcspwb_agents.training.run as run, dcspwb_bench.cli as cli; run._CHECKPOINT_SECONDS = 0; cli.main()"
    )
    folder = arguments[-1]
    with subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not ((folder / "agent.json").exists() and record(folder)["steps"]):
                time.sleep(0.05)
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [press_ctrl_c, kill])
def test_a_stopped_run_resumes(cli, tmp_path, tiny_flags, monkeypatch, stop):
    stop(["train", "--steps", "100000000", *tiny_flags, "--out", tmp_path], cli, monkeypatch)
    stored = np.load(tmp_path / "checkpoint.npz")
    resumed = PPORun(tmp_path, {}, resume=True)
    steps = resumed.steps_done
    assert steps > 0
    for name, parameter in resumed._policy.network.named_parameters():
        assert np.array_equal(parameter.detach(), stored[name]) and resumed._policy.optimizer.state[parameter]
    assert cli("train", "--resume", "--out", tmp_path, "--steps", steps + 128).code == 0
    assert record(tmp_path)["steps"] == steps + 128


def test_a_checkpoint_of_format_version_1_resumes(cli, tmp_path):
    shutil.copytree(Path(__file__).parent / "stored" / "version-1", tmp_path, dirs_exist_ok=True)
    steps = record(tmp_path)["steps"]
    assert cli("train", "--resume", "--out", tmp_path, "--steps", steps + 128).code == 0
    assert record(tmp_path)["steps"] == steps + 128


def test_a_run_is_never_overwritten_or_resumed_under_other_settings(cli, tmp_path, tiny_flags):
    train = "train", "--out", tmp_path, "--steps", 128, *tiny_flags
    assert "nothing to resume" in cli(*train, "--resume").err
    assert cli(*train).code == 0
    before = (tmp_path / "agent.npz").read_bytes()
    assert "already holds a run" in cli(*train).err
    assert "seed = 0, not 1" in cli(*train, "--resume", "--seed", 1).err
    (tmp_path / "checkpoint.npz").write_bytes((tmp_path / "checkpoint.npz").read_bytes()[:5000])
    assert "checkpoint.npz is damaged" in cli(*train, "--resume").err
    assert (tmp_path / "agent.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "gama=1"], "gamma"),
        (["--set", "envs=x"], "number"),
        (["--steps", 0], "steps"),
        (["paper-3"], "paper-1"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, message):
    done = cli("train", "--out", tmp_path / "run", *arguments)
    assert done.code == 2 and message in done.err and not (tmp_path / "run").exists()
