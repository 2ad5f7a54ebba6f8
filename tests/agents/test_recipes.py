import json
import zipfile

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the train extra")

from dcspwb_agents.recipes.run import RecipeRun
from dcspwb_agents.recipes.settings import recipes
from dcspwb_baselines import evaluate
from dcspwb_bench import load_policy
from dcspwb_env import InputError, open_source
from dcspwb_env.readers import save_instance

TINY = {"envs": 4, "batch_size": 32, "evaluations": 2, "evaluation_streams": 2}


def tiny(recipe):
    return TINY | ({"learning_starts": 64} if recipe == "dqn" else {"n_steps": 32})


@pytest.fixture
def days(tmp_path):
    (folder := tmp_path / "days").mkdir()
    for cars in (12, 20):
        save_instance(open_source(cars=cars).draw(cars), folder / f"{cars}.json")
    return str(folder)


@pytest.mark.parametrize("recipe", recipes())
def test_the_folder_plays_as_the_model_does_and_holds_no_pickle(recipe, days, tmp_path):
    run = RecipeRun(tmp_path / "run", {"source": days, "recipe": recipe, "steps": 256, **tiny(recipe)})
    run.train()
    agent = load_policy(str(run.folder))
    assert evaluate(agent, cars=30).actions.tolist() == evaluate(run.model, cars=30).actions.tolist()
    assert [point["steps"] for point in run.curve] == [128, 256]
    first = 5_800_000 if recipe == "challenge" else 1_900_000
    nets = [evaluate(agent, run.source.draw(seed)).net for seed in (first, first + 1)]
    assert run.curve[-1]["net"] == pytest.approx(np.mean(nets), abs=1e-4)
    assert {path.suffix for path in run.folder.glob("[!.]*.*")} == {".npz", ".json"}
    for archive in run.folder.glob("*.npz"):
        with np.load(archive, allow_pickle=False) as arrays:
            assert len([arrays[name] for name in arrays]) == len(zipfile.ZipFile(archive).namelist())
    if run.settings.obs == "flat":
        with pytest.raises(InputError, match="lanes"):
            evaluate(agent, lanes=3)


@pytest.mark.parametrize("recipe", ["lanes", "dqn"])
def test_a_run_resumes_and_compare_plays_it(recipe, days, cli, tmp_path):
    out, flags = tmp_path / "run", [f"--set={name}={value}" for name, value in tiny(recipe).items()]
    assert cli("train", days, "--recipe", recipe, "--steps", 512, "--stop-at", 256, "--out", out, *flags).code == 0
    assert json.loads((out / "agent.json").read_text())["steps"] == 256
    assert "--resume" in cli("train", days, "--recipe", recipe, "--out", out).err
    assert "recipe" in cli("train", "--resume", "--recipe", "ppo", "--out", out).err
    assert cli("train", "--resume", "--out", out).code == 0
    record = json.loads((out / "agent.json").read_text())
    assert [point["steps"] for point in record["curve"]] == [256, 512] and record["format_version"] == 1
    (run,) = json.loads(cli("compare", "--policies", out, "--seeds", 1, "--cars", 9, "--json").out)["runs"]
    assert run["net"] == evaluate(load_policy(str(out)), cars=9).net


def test_the_schedules_run_from_the_first_values_to_the_last(days, tmp_path):
    given = {"source": days, "recipe": "lanes", "steps": 256, "last_gamma": 0.9}
    run, seen = RecipeRun(tmp_path, given | tiny("lanes")), []
    run.train(lambda run: seen.extend([run.model.rollout_buffer.gamma, run.model.ent_coef]))
    assert seen == pytest.approx([0.98, 0.03, 0.94, 0.015, 0.9, 0])


def test_a_seed_repeats_a_run(days, tmp_path):
    def weights(name, seed):
        run = RecipeRun(
            tmp_path / name, {"source": days, "recipe": "lanes", "steps": 128, "seed": seed} | tiny("lanes")
        )
        run.train()
        return run.agent()._weights["lane_in.weight"].tolist()

    assert weights("a", 1) == weights("b", 1) != weights("c", 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--recipe", "lane"], "lanes"),
        (["--recipe", "lanes", "--spread", 1], "spread"),
        (["--recipe", "lanes", "--set", "gama=0.9"], "gamma"),
        (["--recipe", "lanes", "--set", "gamma=2"], "gamma"),
        (["--recipe", "lanes", "--set", "n_steps=0.5"], "n_steps"),
        (["--recipe", "lanes", "--set", "units=[8]"], "two for LanePolicy"),
        (["--recipe", "dqn", "--set", "policy=LanePolicy"], "not DQN"),
        (["--recipe", "ppo", "--set", "obs=dict"], "obs"),
        (["--recipe", "lanes", "--set", "envs=5", "--set", "n_steps=13", "--set", "batch_size=64"], "batch of one"),
        (["--recipe", "ppo", "--set", "envs=1", "--set", "n_steps=1"], "batch of one"),
        (["--set", "envs=5", "--set", "rollout_steps=13", "--set", "batch_size=64"], "batch of one"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_anything_is_written(words, message, cli, tmp_path):
    done = cli("train", *words, "--out", tmp_path / "run")
    assert done.code != 0 and message in done.err and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("recipe", "changes"),
    [
        ("lanes", {"steps": 12_000, "n_steps": 16, "batch_size": 256}),
        ("maskable-ppo", {"steps": 20_000, "n_steps": 16, "learning_rate": 5e-3}),
        ("ppo", {"steps": 20_000, "n_steps": 16, "learning_rate": 5e-3}),
        ("dqn", {"steps": 20_000, "learning_starts": 1000, "target_update_interval": 500}),
    ],
)
def test_a_recipe_learns_to_beat_pgda(recipe, changes, tmp_path):
    """Time is costly here and the plant is small, so that every learner finds the quick lanes within a second."""
    plant = {"lanes": 3, "slots": 2, "cars": 30, "time_weight": 3}
    run = RecipeRun(tmp_path, {"recipe": recipe, "evaluations": 1, "evaluation_streams": 16} | plant | changes)
    untrained = run.agent().nets(run._held_out).mean()
    run.train()
    assert run.curve[-1]["net"] < min(0.92 * run.curve[-1]["pgda_net"], untrained)


def test_the_recipe_lanes_learns_to_space_options(tmp_path):
    given = {"recipe": "lanes", "steps": 12_000, "n_steps": 16, "batch_size": 256, "evaluations": 1}
    run = RecipeRun(tmp_path, given | {"lanes": 3, "slots": 2, "cars": 30})
    untrained = run.agent().nets(run._held_out).mean()
    run.train()
    assert run.curve[-1]["net"] < 0.8 * untrained
