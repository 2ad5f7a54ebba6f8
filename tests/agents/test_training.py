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
from dcspwb_agents.features import cost_scale
from dcspwb_agents.training.envs import TrainingEnvs
from dcspwb_agents.training.mixes import Mixes
from dcspwb_agents.training.run import Run
from dcspwb_agents.training.teacher import Teacher
from dcspwb_baselines import Random, evaluate, replay
from dcspwb_env import Instance, Simulation, open_source

EXAMPLES = Path(__file__).parents[2] / "examples"


def record(folder):
    return json.loads((folder / "agent.json").read_text())


@pytest.mark.parametrize(("warm_start", "steps"), [(0, 150_000), (1, 40_000)], ids=["ppo alone", "warm start"])
def test_a_short_run_learns(tmp_path, tiny, warm_start, steps):
    given = {"envs": 128, "batch_size": 256, "learning_rate": 1e-2, "steps": steps, "warm_start": warm_start}
    run = Run(tmp_path, tiny | given)
    untrained = run.agent()
    run.train()
    nets = [
        sum(evaluate(policy, seed=5_000_000 + seed).net for seed in range(3))
        for policy in (Agent.load(tmp_path), untrained, Random())
    ]
    assert nets[0] < 0.8 * min(nets[1:])


@pytest.mark.parametrize("more", [{}, {"source": "five-options", "lanes": 3, "lookahead": 2, "teacher_futures": 1}])
def test_numpy_chooses_as_torch_does(tmp_path, tiny, more):
    run = Run(tmp_path, tiny | {"steps": 1024} | more)
    run.train()
    agent, envs = Agent.load(tmp_path), run._envs
    observations, batch = envs.reset(), envs._vector._batch
    day = Instance(run.source.plant, batch.streams[0, : batch.states.progress["cars"][0]].copy())
    simulation = Simulation(day, agent.lookahead)
    for _ in range(2 * len(day.cars)):
        with torch.no_grad():
            logits = run._policy.network(torch.from_numpy(observations))[0].numpy()
        assert agent._logits(simulation.view()) == pytest.approx(logits[0], abs=1e-5)
        actions = np.where(envs._vector.action_masks(), logits, -np.inf).argmax(axis=1)
        simulation.step(actions[0])
        observations, *_ = envs.step(actions)


def test_training_rewards_sum_to_the_net():
    source = open_source("paper-1", cars=25)
    envs = TrainingEnvs(1, source, Mixes(source, 0, 0), 0, [0])
    envs.reset()
    generator = np.random.default_rng(0)
    for _ in range(3):
        batch = envs._vector._batch
        cars = batch.streams[0, : batch.states.progress["cars"][0]].copy()
        actions, total = [], 0.0
        for _ in range(2 * len(cars)):
            actions.append(generator.choice(np.flatnonzero(envs._vector.action_masks()[0])))
            total += envs.step(np.array(actions[-1:]))[1][0]
        net = replay(Instance(source.plant, cars), actions).net
        assert total == pytest.approx(-net * cost_scale(source.plant), abs=1e-4)


@pytest.mark.parametrize("futures", [0, 2])
def test_the_teacher_advises_only_legal_moves(futures):
    source = open_source("five-options", cars=40, slots=2)
    envs = TrainingEnvs(4, source, Mixes(source, 0, 0), 0, [0])
    envs.teacher = Teacher(source.plant, futures, [0])
    observations = envs.reset()
    for _ in range(120):
        advice = observations[:, envs.columns.advice]
        assert (advice * envs._vector.action_masks()).sum(axis=1) == pytest.approx(1)
        observations, *_ = envs.step(advice.argmax(axis=1))


def test_a_seed_repeats_a_run(tmp_path, tiny):
    weights = []
    for number, seed in enumerate((3, 3, 4)):
        Run(tmp_path / str(number), tiny | {"steps": 512, "seed": seed}).train()
        weights.append(Agent.load(tmp_path / str(number))._weights["logits.weight"].tolist())
    assert weights[0] == weights[1] != weights[2]


def test_stopping_early_gives_the_weights_that_the_whole_run_had_there(cli, tmp_path, tiny, tiny_flags):
    passed = {}
    Run(tmp_path / "whole", tiny | {"steps": 1024}).train(lambda run: passed.update({run.steps_done: run.agent()}))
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


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_run_resumes(cli, tmp_path, tiny_flags, stop):
    program = (
        "import dcspwb_agents.training.run as run, dcspwb_bench.cli as cli; run._CHECKPOINT_SECONDS = 0; cli.main()"
    )
    arguments = ["train", "--steps", "100000000", "--out", tmp_path, *tiny_flags]
    with subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and not ((tmp_path / "agent.json").exists() and record(tmp_path)["steps"]):
                time.sleep(0.05)
        finally:
            process.send_signal(stop)
        errors = process.communicate()[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors

    stored = np.load(tmp_path / "checkpoint.npz")
    resumed = Run(tmp_path, {}, resume=True)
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
