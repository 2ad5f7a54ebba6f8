"""What a release promises, seen through its public names alone, and the script that records it.

With the release installed, `python tests/compatibility/record.py NAME` writes `releases/NAME`. The tests hold
today's code to every folder there, so a folder is never recorded anew.
"""

import contextlib
import dataclasses
import functools
import hashlib
import importlib
import inspect
import io
import json
import os
import pickle
import re
import runpy
import shutil
import sys
import warnings
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import dcspwb_baselines as baselines
from dcspwb_agents import GeneralAgent, shipped_agent
from dcspwb_bench import compare, load_policy
from dcspwb_bench.cli import main
from dcspwb_env import Instance, Rule, Simulation, open_source
from dcspwb_env.readers import load_instance, save_instance

RELEASES = Path(__file__).parent / "releases"
MODULES = ["dcspwb_env", "dcspwb_env.readers", "dcspwb_baselines", "dcspwb_baselines.offline"]
MODULES += ["dcspwb_agents", "dcspwb_agents.sb3", "dcspwb_bench"]
MADE_ONLY_BY_US = {"Comparison", "Snapshot", "Source", "View"}
# These attributes hold the kernel's objects, which may change.
INNER_ATTRIBUTES = {"batch", "format", "known"}
COMMANDS = ["compare", "convert", "inspect", "paper", "results", "run", "solve", "speed", "train"]
COMMANDS += ["curves", "plants", "record", "tradeoff"]
TRAIN_GENERAL = "python -m dcspwb_agents.general.training"
COMMANDS += [TRAIN_GENERAL, "python -m dcspwb_baselines.planner.tuning", "python -m dcspwb_bench.studies.solve_suite"]
COMMANDS += ["python -m dcspwb_bench"]

ODD_RULES = [Rule("a", "0/1", 0.5), Rule("b", "3/40", 2), Rule("c", "2/2", 1), Rule("d", "2/5", 0)]
ODD_TIMES = {"move_time": 2.5, "entry_times": [1, 0, 7], "exit_times": [4, 4, 0.5], "time_weight": 3, "time_scale": 0.2}
SOURCES = {
    "paper-1": {"scenario": "paper-1"},
    "paper-2, excess": {"scenario": "paper-2", "cars": 90, "count": "excess"},
    "five options": {"scenario": "five-options", "cars": 80, "lanes": 8, "slots": 4, "utilisation": 0.95},
    "large": {"scenario": "large", "cars": 200},
    "history": {"scenario": "paper-1", "cars": 70, "history": [["o1"], ["o1", "o3"], ["o2"], ["o1"]]},
    "one slot": {"scenario": "paper-1", "cars": 20, "lanes": 1, "slots": 1},
    "64 lanes": {"scenario": "five-options", "cars": 140, "lanes": 64, "slots": 2},
    "odd plant": {"scenario": "paper-1", "cars": 90, "lanes": 3, "slots": 5, "rules": ODD_RULES, **ODD_TIMES},
    "shuffled": {"instance": Instance(open_source().plant, [["o1"], ["o2", "o3"], []] * 25), "order": "shuffle"},
    "paced-1": {"scenario": "paced-1", "cars": 120},
    "paced-five": {"scenario": "paced-five", "cars": 120},
    "return-lane": {"scenario": "return-lane", "cars": 90},
    "paint-shop": {"scenario": "paint-shop"},
    "cross-dock": {"scenario": "cross-dock", "cars": 150},
    "pull-off": {"scenario": "pull-off", "cars": 60},
    "ring": {"scenario": "ring", "cars": 60},
    "random-access": {"scenario": "random-access", "cars": 220},
    "colours and rules": {
        "instance": Instance(open_source().plant, [["o1"], ["o2", "o3"], []] * 20, colours=list("rgbbr") * 12),
        "order": "shuffle",
        **{"lanes": 3, "slots": 4, "fill": 9, "return_slots": 2, "max_returns": 2},
        **{"colour_weight": 0.3, "batch_limit": 3},
    },
}
SCENARIOS = ["paper-1", "paper-2", "five-options", "large", "paced-1", "paced-five", "return-lane", "paint-shop"]
SCENARIOS += ["cross-dock", "pull-off", "ring", "random-access"]
OBSERVERS = {"flat": {}, "dict": {"obs": "dict"}, "lookahead": {"lookahead": 7}}
OBSERVERS |= {"features": {"obs": "features"}, "features, net": {"obs": "features", "reward": "net", "lookahead": 7}}
ALGORITHMS = ["fifo", "random", "gda", "pgda", "pgda:M=9,store=random", "gda:store=cheapest"]
ALGORITHMS += ["ga:population=8,generations=5", "dga:population=8,generations=5"]

SHEET = "body,engine,sunroof\n" + "".join(
    f"{car:04},{'hybrid' if car * car % 7 < 2 else 'petrol'},{'yes' if car % 5 < 2 else 'no'}\n" for car in range(24)
)
PLANT_FILE = """name = "monday"
id_column = "body"
count = "excess"
time_weight = 0.2
time_scale = 0.02
history = [["hybrid"], ["hybrid", "sunroof"]]
buffer = { lanes = 3, slots = 2, move_time = 4, entry_times = [3, 0, 6], exit_times = [1, 2, 0] }
rules = [
    { name = "hybrid", ratio = "1/3", weight = 0.4, column = "engine", equals = "hybrid" },
    { name = "sunroof", ratio = "1/2", weight = 0.25 },
]
"""
CONVERT = "convert day.csv --plant plant.toml --out instance.json"
RUN = "run instance.json --policy gda --out plan.csv"
COMPARE = "compare instance.json paper-2 --policies fifo,random,pgda:M=3 --seeds 2 --out report --json"
RESULTS = "results --streams 1 --out results"
TRAIN = (
    "train instance.json --steps 64 --lookahead 1 --out trained --set envs=4 --set rollout_steps=8 "
    "--set lane_units=4 --set context_units=4 --set evaluations=1 --set evaluation_streams=1"
)

# Plants with the settings that need format version 2.
ENGINES = ["hybrid", "hybrid", "petrol", "petrol", "petrol"]
PAINT_SHEET = "body,paint,engine\n" + "".join(
    f"{car:04},{('red', 'blue', 'grey')[car * car % 11 % 3]},{ENGINES[car % 5]}\n" for car in range(24)
)
WEEK_SHEET = "date,engine\n" + "".join(f"2025-03-1{car // 12},{ENGINES[car % 5]}\n" for car in range(24))
HYBRID_RULE = 'rules = [{ name = "hybrid", ratio = "1/3", column = "engine", equals = "hybrid" }]\n'
PAINT_FILE = f"""id_column = "body"
colour_column = "paint"
colour_weight = 0.5
batch_limit = 3
fill = 5
buffer = {{ lanes = 3, slots = 2, return_slots = 2, return_times = [7, 5, 9], max_returns = 2 }}
{HYBRID_RULE}"""
WEEK_FILE = f"""split_by = "date"
max_delay = 4
buffer = {{ lanes = 2, slots = 3 }}
{HYBRID_RULE}"""
WRITERS = {
    "paint.json": "convert paint.csv --plant paint.toml --out paint.json",
    "week": "convert week.csv --plant week.toml --out week/",
    "paced.json": "convert week.csv#2025-03-10 --plant week.toml --out paced.json",
    "paper.json": "convert paper-1 --cars 20 --out paper.json",
    "paint-plan.csv": "run paint.json --policy random --out paint-plan.csv",
    "paced-plan.csv": "run paced-1 --cars 12 --fill 4 --max-delay 3 --policy gda --out paced-plan.csv",
}
COMPARISONS = {
    "paint-report": "compare paint.json --policies random,pgda,pgda:M=auto,agent,lanes --seeds 2",
    "wide-report": "compare random-access --cars 6 --policies random,pgda --seeds 2",
}
PLANTS = "plants --streams 1 --out plants"
SMALL = "--steps 64 --set envs=4 --set evaluations=1 --set evaluation_streams=1"
SMALL_PPO = f"{SMALL} --set n_steps=8 --set batch_size=16"
TRAININGS = {
    "taught": f"train paint.json {SMALL} --set rollout_steps=8 --set lane_units=4 --set context_units=4",
    "lanes": f"train paint.json --recipe lanes {SMALL_PPO} --set units=[6,6]",
    "mlp": f"train paint.json --recipe maskable-ppo {SMALL_PPO} --set units=[4]",
    "unmasked": f"train paper-1 --recipe ppo {SMALL_PPO} --set units=[3]",
    "dqn": f"train week --recipe dqn {SMALL} --set units=[24] --set learning_starts=8 --set learning_rate=0.02",
}
# Each stored policy, with a source and a lookahead that suit it.
PLAYERS = dict.fromkeys(("taught", "lanes", "mlp", "general", "model.zip"), ("paint.json", 0))
PLAYERS |= {"trained": ("instance.json", 1), "dqn": ("paced.json", 0), "unmasked": ("paper.json", 0)}

JSON_COMMANDS = [
    "compare return-lane paint-shop --policies fifo,pgda --seeds 8 --cars 20 --json",
    "inspect paint-shop --json",
    "inspect paced-1 --json",
    "run paint-shop --cars 20 --return-slots 2 --json",
    "compare paper-1 --policies fifo,pgda --seeds 8 --cars 20 --json",
    "inspect paper-1 --json",
    "run --cars 20 --json",
    "solve paper-1 --cars 8 --seconds 0.01 --json",
]


def run_module(module, *arguments):
    with mock.patch.object(sys, "argv", [module, *arguments]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* found in sys.modules", RuntimeWarning)
        runpy.run_module(module, run_name="__main__")


def printed(command):
    """What the command prints. It must succeed."""
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with mock.patch.dict(os.environ, COLUMNS="400", DCSPWB_DATA=""), contextlib.redirect_stdout(output):
        try:
            run_module(*command.split()[2:]) if command.startswith("python -m ") else main(command.split())
        except SystemExit as stop:
            assert not stop.code, f"dcspwb {command} failed"
    return output.buffer.getvalue().decode()


# The interface


def parameters_of(function):
    """Each as Python writes it, with a `*` before the first that must be named."""
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    words = []
    for parameter in (parameter for parameter in bare if not parameter.name.startswith("_")):
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(str(parameter))
    return words


def find(name):
    """The object behind `module:Name` or `module:Class.member`."""
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def public_names(module):
    """Each public name and member, with its parameters if users call it."""
    names = {}
    for name in importlib.import_module(module).__all__:
        found = find(f"{module}:{name}")
        is_called = name not in MADE_ONLY_BY_US and name not in ("InputError", "InputWarning", "Policy")
        names[f"{module}:{name}"] = parameters_of(found) if is_called else None
        for owner in getattr(found, "__mro__", ()):
            for member in vars(owner) if owner.__module__.startswith("dcspwb") else ():
                if not member.startswith("_") and member != "plant":
                    value = getattr(found, member)
                    is_method = inspect.isroutine(value) and callable(value)
                    names[f"{module}:{name}.{member}"] = parameters_of(value) if is_method else None
    return names


def samples():
    """An object of each class whose attributes users read."""
    from dcspwb_baselines.offline import solve

    env = gym.make("DCSPwB-v0", cars=8).unwrapped
    env.reset(seed=0)
    day = env.source.draw(0)
    objects = [env, env.source, env.view(), day, day.plant, day.plant.buffer, day.plant.rules[0]]
    objects += [gym.make_vec("DCSPwB-v0", 2), baselines.evaluate(baselines.PGDA(), day), solve(day, 0.01)]
    objects += [baselines.DGA(), baselines.Mixed(baselines.GDA(), baselines.GDA()), shipped_agent(day.plant)]
    objects += [Simulation(day), baselines.AutoPGDA(), baselines.PGDA(), baselines.GA(), GeneralAgent()]
    return {type(sample).__name__: sample for sample in [*objects, compare(day, "pgda")]}


def attributes_of(sample):
    if dataclasses.is_dataclass(sample):
        names = [field.name for field in dataclasses.fields(sample)]
    else:
        names = {*getattr(sample, "__slots__", ()), *getattr(sample, "__dict__", ())}
    return sorted(name for name in names if not name.startswith("_") and name not in INNER_ATTRIBUTES)


def flags_of(command):
    starts = re.findall(r"^[^\w-]*((?:--?[a-z][\w-]*[ ,]+)+)", printed(f"{command} --help"), re.MULTILINE)
    return sorted({flag for start in starts for flag in re.findall(r"-[\w-]+", start)})


def keys_of(value, place=""):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return sorted({key for entry in value for key in keys_of(entry, place)})
    if isinstance(value, dict):
        return sorted(key for name in value for key in [place + name, *keys_of(value[name], f"{place}{name}.")])
    return []


# The numbers


def digest(*values):
    """Changes with any byte, type, shape or key of arrays, numbers, and lists and dicts of them."""
    hashed = hashlib.sha256()

    def add(value):
        if isinstance(value, dict):
            add(sorted(value.items()))
        elif isinstance(value, list | tuple):
            for part in value:
                add(part)
        else:
            array = np.asarray(value)
            hashed.update(f"{array.dtype.str}{array.shape}".encode() + array.tobytes())

    add(values)
    return hashed.hexdigest()[:16]


def source_of(name):
    settings = dict(SOURCES[name])
    return open_source(settings.pop("scenario", None) or settings.pop("instance"), **settings)


def episodes_of(env, steps):
    """Digests of arbitrary actions, illegal ones among them. Later episodes go on from the first one's seed."""
    generator, is_single = np.random.default_rng(0), isinstance(env, gym.Env)
    observations, infos = ([part] for part in env.reset(seed=11))
    rewards, ends = [], []
    for step in range(steps):
        count = env.action_space.n if is_single else env.single_action_space.n
        actions = generator.integers(count, size=env.action_space.shape)
        # Spells of stores fill the buffer, which even chances never would.
        observation, reward, *flags, info = env.step(actions // 2 if step % 200 < 90 else actions)
        observations += [observation]
        infos += [info]
        rewards += [reward]
        ends += [flags]
        if is_single and flags[0]:
            observation, info = env.reset()
            observations += [observation]
            infos += [info]
    masks = [info.pop("action_mask") for info in infos]
    parts = {"observations": observations, "masks": masks, "rewards": rewards, "ends": ends, "infos": infos}
    return {name: digest(values) for name, values in parts.items()}


def scenario_numbers(name):
    """A scenario with nothing changed, so that its own length and plant are held too."""
    day = open_source(name).draw(0)
    result = baselines.evaluate(baselines.PGDA(), day)
    return digest(day.cars, day.colours or (), result.actions, result.objective)


@functools.cache
def env_numbers(name):
    source, settings = source_of(name), SOURCES[name]
    steps = 2 * source.cars + 10
    numbers = {"streams": digest([source.draw(seed).cars for seed in (0, 1, 1_000_000, 2**40)])}
    envs = {label: gym.make("DCSPwB-v0", **settings, **more) for label, more in OBSERVERS.items()}
    envs["vector"] = gym.make_vec("DCSPwB-v0", 3, lookahead=1, **settings)
    envs["vector of features"] = gym.make_vec("DCSPwB-v0", 3, obs="features", reward="net", **settings)
    envs |= {
        half: getattr(baselines, half)(gym.make("DCSPwB-v0", **settings)) for half in ("InboundOnly", "OutboundOnly")
    }
    for label, env in envs.items():
        numbers |= {f"{label}: {part}": value for part, value in episodes_of(env, steps).items()}
    return numbers


@functools.cache
def algorithm_numbers(name):
    numbers = {}
    for policy in ALGORITHMS + ["ga", "dga"] * (name == "history"):
        result = baselines.evaluate(load_policy(policy), source_of(name), seed=5)
        figures = result.F, result.net, result.violations, result.time_cost, result.makespan, result.rule_violations
        trips = [result.plan[field] for field in ("lane", "release_position", "arrival_time", "release_time")]
        numbers |= {f"{policy}: actions": digest(result.actions), f"{policy}: figures": digest(figures, trips)}
    return numbers


def play_of(name, policy=None):
    """The actions of a stored policy on three shuffles, as text."""
    (source, lookahead), policy = PLAYERS[name], policy or load_policy(name, allow_pickle=True)
    source = open_source(source, order="shuffle")
    results = [baselines.evaluate(policy, source, seed=seed, lookahead=lookahead) for seed in range(3)]
    return [" ".join(map(str, result.actions)) for result in results]


def objects_to_pickle():
    day = dataclasses.replace(load_instance("paint.json"), history=[["hybrid"], []], history_colours=["grey", "red"])
    sources = [open_source("cross-dock", cars=9), open_source(day, order="shuffle")]
    sources.append(gym.make("DCSPwB-v0", instance="week").unwrapped.source)
    result = baselines.evaluate(baselines.Random(), day)
    return {"plant": day.plant, "instance": day, "sources": sources, "result": result}


# Recording


def write_json(path, entries):
    """A line for each entry."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    Path(path).write_text(f"{{\n{lines}\n}}\n")


def store_files():
    Path("day.csv").write_text(SHEET)
    Path("plant.toml").write_text(PLANT_FILE)
    for command in (CONVERT, RUN, TRAIN, f"{RESULTS} --policies gda"):
        printed(command)
    save_instance(dataclasses.replace(load_instance("instance.json"), ids=None, ordered=False), "unordered.json")
    Path("comparison.json").write_text(printed(COMPARE))


def store_files_of_version_2():
    from sb3_contrib import MaskablePPO

    from dcspwb_agents.sb3 import DCSPwBVecEnv, LanePolicy

    inputs = {"paint.csv": PAINT_SHEET, "paint.toml": PAINT_FILE, "week.csv": WEEK_SHEET, "week.toml": WEEK_FILE}
    for name, text in inputs.items():
        Path(name).write_text(text)
    for command in (*WRITERS.values(), f"{PLANTS} --policies gda"):
        printed(command)
    for folder, command in TRAININGS.items():
        printed(f"{command} --out {folder}")
    printed(f"{TRAIN_GENERAL} --out general --steps 2048 --seed 3")
    for folder, command in COMPARISONS.items():
        Path(f"{folder}.json").write_text(printed(f"{command} --out {folder} --json"))

    envs, units = DCSPwBVecEnv(2, instance="paint.json", obs="features"), {"lane_units": 6, "context_units": 6}
    MaskablePPO(LanePolicy, envs, n_steps=8, batch_size=16, policy_kwargs=units, seed=0).learn(16).save("model.zip")
    objects = objects_to_pickle()
    Path("objects.pickle").write_bytes(pickle.dumps(objects))
    save_instance(objects["instance"], "history.json")
    Path("spec.json").write_text(gym.make("DCSPwB-v0", instance=objects["sources"][1], obs="features").spec.to_json())


def drop_logs_and_reports():
    """No release reads them again."""
    for path in [*Path().glob("*/tensorboard"), *Path().glob("*report/*")]:
        if path.suffix != ".jsonl":
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def record(folder):
    (folder / "files").mkdir(parents=True)
    write_json(
        folder / "names.json", {name: words for module in MODULES for name, words in public_names(module).items()}
    )
    write_json(folder / "attributes.json", {name: attributes_of(sample) for name, sample in samples().items()})
    write_json(folder / "flags.json", {command: flags_of(command) for command in COMMANDS})
    write_json(folder / "keys.json", {command: keys_of(json.loads(printed(command))) for command in JSON_COMMANDS})
    write_json(folder / "env.json", {name: env_numbers(name) for name in SOURCES})
    write_json(folder / "algorithms.json", {name: algorithm_numbers(name) for name in SOURCES})
    write_json(folder / "scenarios.json", {name: scenario_numbers(name) for name in SCENARIOS})
    with contextlib.chdir(folder / "files"):
        store_files()
        store_files_of_version_2()
        drop_logs_and_reports()
        plays = {name: play_of(name) for name in PLAYERS}
    write_json(folder / "plays.json", plays)


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
