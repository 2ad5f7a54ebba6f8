"""Training on several plants, and playing others than those of training."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from dcspwb_agents.ppo.run import PPORun
from dcspwb_agents.recipes.run import RecipeRun
from dcspwb_agents.sb3 import DCSPwBVecEnv, EntityPolicy
from dcspwb_baselines import PGDA, Mixed, evaluate
from dcspwb_bench import load_policy
from dcspwb_env import InputError, InputWarning, open_source
from dcspwb_env.generators import TRACKS
from dcspwb_env.readers import save_instance

TINY = {"envs": 4, "batch_size": 32, "n_steps": 32, "steps": 256, "evaluations": 2, "evaluation_streams": 1}
CHALLENGE = {"source": "challenge", "cars": 20}
SMALL = {"lanes": 3, "slots": 3}


def trained(folder, recipe, **given):
    run = RecipeRun(folder, {"recipe": recipe} | TINY | given)
    run.train()
    return run


def played_by_hand(policy, **settings):
    env = gym.make("DCSPwB-v0", **settings)
    (observation, info), ended = env.reset(seed=0), False
    while not ended:
        action = policy.predict(observation, deterministic=True, action_masks=info["action_mask"])[0]
        observation, _, ended, _, info = env.step(action)
    return info["net"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = trained(tmp_path_factory.mktemp("challenge"), "challenge", **CHALLENGE)
    run.model.policy.precision = torch.float32  # As a model has it once it is loaded
    return run


@pytest.fixture
def plants(tmp_path):
    (folder := tmp_path / "plants").mkdir()
    for lanes, scenario in enumerate(("paper-1", "five-options"), 2):
        save_instance(open_source(scenario, cars=12, lanes=lanes, slots=3).draw(0), folder / f"{lanes}.json")
    return folder


def test_a_zip_of_the_entity_policy_plays_as_its_model(run, tmp_path):
    run.model.save(tmp_path / "model.zip")
    policy = load_policy(str(tmp_path / "model.zip"), allow_pickle=True)
    assert evaluate(policy, **CHALLENGE).net == played_by_hand(run.model, scenario="challenge", cars=20)


@pytest.mark.parametrize("scenario", ["challenge-shift", "challenge-larger", "paint-shop"])
def test_the_folder_plays_any_plant_as_the_model_does_with_more_padding(run, scenario):
    settings = {"scenario": scenario, "cars": 30, "obs": "entities", "max_lanes": 15, "max_slots": 13, "max_rules": 15}
    env = gym.make("DCSPwB-v0", **settings)
    expected = played_by_hand(run.model.policy.for_spaces(env.observation_space, env.action_space), **settings)
    for policy in (load_policy(str(run.folder)), run.model):
        assert evaluate(policy, scenario, cars=30, on_illegal="raise").net == pytest.approx(expected)


def test_the_curve_of_the_challenge_is_the_score_on_its_validation_streams(run):
    days = [open_source(f"challenge-{track}", cars=20).draw(5_800_000) for track in TRACKS[:6]]
    ratios = [evaluate(run.agent(), day).net / evaluate(PGDA(), day).net for day in days]
    assert run.curve[-1]["net"] / run.curve[-1]["pgda_net"] == pytest.approx(np.prod(ratios) ** (1 / 6), rel=1e-3)


def test_it_plays_without_torch(run):
    code = "import sys; sys.modules['torch'] = None; from dcspwb_bench import load_policy; "
    code += "from dcspwb_baselines import evaluate; print(evaluate(load_policy(sys.argv[1]), cars=9).net)"
    done = subprocess.run([sys.executable, "-c", code, run.folder], capture_output=True, text=True, check=True)
    assert float(done.stdout) == evaluate(run.agent(), cars=9).net


def test_it_ignores_a_lookahead_that_it_did_not_train_with_and_serves_as_a_half(run, recwarn):
    agent, day = run.agent(), open_source("challenge-shift", cars=60).draw(0)
    assert evaluate(agent, day, lookahead=5).actions.tolist() == evaluate(agent, day).actions.tolist()
    assert evaluate(Mixed(agent, agent), day).net == evaluate(agent, day).net and not recwarn
    with pytest.raises(InputError, match="without a return lane"):
        evaluate(agent, "return-lane")


@pytest.mark.parametrize("recipe", ["challenge", "lanes"])
def test_it_labels_each_row_of_a_vector_env(recipe, tmp_path):
    agent = trained(tmp_path, recipe, source="paced-1", cars=9).agent()
    envs = gym.make_vec("DCSPwB-v0", 3, scenario="challenge-steady", cars=25, on_illegal="raise")
    envs.reset(seed=4)
    for _ in range(50):
        info = envs.step(agent.actions(envs))[-1]
    nets = [evaluate(agent, "challenge-steady", cars=25, seed=seed).net for seed in (4, 5, 6)]
    assert info["net"] == pytest.approx(nets)


@pytest.mark.parametrize(("recipe", "source"), [("challenge", "challenge"), ("lanes", None)])
def test_a_run_on_several_plants_resumes_as_it_was(recipe, source, plants, tmp_path):
    given = {"recipe": recipe} | TINY | (CHALLENGE if source else {"source": str(plants)})
    first = RecipeRun(tmp_path / "run", given)
    first.train(stop_at=128)
    second = RecipeRun(first.folder, {}, resume=True)
    assert all(map(torch.equal, first.model.policy.parameters(), second.model.policy.parameters()))
    second.train()
    record = json.loads((first.folder / "agent.json").read_text())
    assert [point["steps"] for point in record["curve"]] == [128, 256] and record["format_version"] == 3
    nets = [evaluate(load_policy(str(first.folder)), day).net for day in second._held_out]
    assert second.agent().nets(second._held_out) == pytest.approx(nets)
    if not source:
        save_instance(open_source("five-options", cars=12, lanes=3, slots=4).draw(0), plants / "3.json")
        with pytest.raises(InputError, match="have changed"):
            RecipeRun(first.folder, {}, resume=True)


def test_an_agent_of_the_features_plays_every_plant_that_fits_its_weights(tmp_path):
    lanes = trained(tmp_path / "lanes", "lanes", cars=9, **SMALL).agent()
    mlp = trained(tmp_path / "mlp", "maskable-ppo", obs="features", cars=9, **SMALL)
    assert len(evaluate(lanes, "large", cars=9, on_illegal="raise").actions) == 18
    fewer = {"cars": 9, "lanes": 2}
    padded = {"scenario": "five-options", "obs": "features", "max_lanes": 3, "max_slots": 10, "max_rules": 5}
    assert evaluate(mlp.agent(), "five-options", **fewer).net == played_by_hand(mlp.model, **padded, **fewer)
    with pytest.raises(InputError, match="at most 3 lanes, not 4"):
        evaluate(mlp.agent(), lanes=4)
    with pytest.warns(InputWarning, match="ignores lateness_weight") as heard:
        evaluate(lanes, "challenge-restore", cars=9)
    assert len(heard) == 1


@pytest.mark.parametrize("recipe", ["challenge", "lanes", "ppo"])
def test_the_recipes_train_on_the_shop_floor_and_on_bursts(recipe, tmp_path):
    save_instance(day := open_source("challenge-shift", cars=45, lanes=4).draw(0), tmp_path / "day.json")
    with pytest.warns(InputWarning) as heard:
        run = trained(tmp_path / "shift", recipe, source=str(tmp_path / "day.json"))
    assert any("not shuffled" in str(warning.message) for warning in heard)
    assert run.curve[-1]["net"] == pytest.approx(evaluate(run.agent(), day).net, abs=1e-3)
    assert trained(tmp_path / "bursts", recipe, arrivals="bursts", cars=9, **SMALL).steps_done == 256


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        (RecipeRun, {"source": "challenge", "recipe": "ppo"}, "several plants, and the recipe ppo"),
        (RecipeRun, {"recipe": "lanes", "obs": "entities"}, "only with each other"),
        (PPORun, {"source": "challenge"}, "several plants"),
        (PPORun, {"arrivals": "drift"}, "arrivals"),
        (PPORun, {"lane_slots": [3, 4]}, "lane_slots"),
        (PPORun, {"fill": 9, "takt": 20}, "takt"),
    ],
    ids=str,
)
def test_what_a_learner_cannot_take_is_refused_by_name_before_anything_is_written(kind, given, message, tmp_path):
    with pytest.raises(InputError, match=message):
        kind(tmp_path / "run", given)
    assert not (tmp_path / "run").exists()


def test_the_recipe_learns_on_plants_that_it_has_not_seen(tmp_path):
    given = {"source": "challenge-restore", "cars": 40, "recipe": "challenge", "steps": 16_000, **SMALL}
    run = RecipeRun(tmp_path, given | {"envs": 64, "n_steps": 16, "batch_size": 256, "evaluations": 1})
    untrained = run.agent().nets(run._held_out).mean()
    run.train()
    assert run.curve[-1]["net"] < min(0.9 * untrained, run.curve[-1]["pgda_net"])


def test_swapping_two_lanes_swaps_their_chances(run):
    envs, policy, order = DCSPwBVecEnv(1, scenario="challenge-steady"), run.model.policy, [1, 0, *range(2, 8)]
    envs.seed(0), envs.reset()
    for _ in range(9):
        seen = policy.obs_to_tensor(envs.step(np.array([0]))[0])[0]
    masks = seen["action_mask"].view(2, 8)[:, order].view(1, 16)
    cars = [*range(12, 24), *range(12), *range(24, 97)]
    swapped = seen | {name: seen[name][:, cars] for name in ("cars", "options", "car_mask")}
    swapped |= {"lanes": seen["lanes"][:, order], "action_mask": masks}
    with torch.no_grad():
        one, other = (policy.get_distribution(each).distribution.probs.view(2, 8) for each in (seen, swapped))
    assert np.allclose(one[:, order], other, atol=1e-4) and not np.allclose(one, other, atol=1e-4)


def test_the_policy_refuses_other_observations_and_a_learner_without_the_mask():
    with pytest.raises(InputError, match="obs='entities'"):
        MaskablePPO(EntityPolicy, DCSPwBVecEnv(1, obs="dict"))
    with pytest.raises(InputError, match="MaskablePPO"):
        PPO(EntityPolicy, DCSPwBVecEnv(1, obs="entities"))


def test_the_attention_example_runs(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["attention_ppo.py", "1", "12"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/attention_ppo.py"))
    assert "beside PGDA's" in capsys.readouterr().out
