"""What a release promises, seen through its public names alone, and the script that records it.

With the release installed, `python tests/compatibility/record.py NAME` writes `releases/NAME`. The tests hold
today's code to every folder there, so a folder is never recorded anew.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import os
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import dcspwb_baselines as baselines
from dcspwb_agents import shipped_agent
from dcspwb_bench import compare, load_policy
from dcspwb_bench.cli import main
from dcspwb_env import Instance, Rule, open_source
from dcspwb_env.readers import load_instance, save_instance

RELEASES = Path(__file__).parent / "releases"
MODULES = ["dcspwb_env", "dcspwb_env.readers", "dcspwb_baselines", "dcspwb_baselines.offline"]
MODULES += ["dcspwb_agents", "dcspwb_agents.sb3", "dcspwb_bench"]
MADE_ONLY_BY_US = {"Comparison", "Snapshot", "Source", "View"}
COMMANDS = ["compare", "convert", "inspect", "paper", "results", "run", "solve", "speed", "train"]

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
}
OBSERVERS = {"flat": {}, "dict": {"obs": "dict"}, "lookahead": {"lookahead": 7}}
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
JSON_COMMANDS = [
    "compare paper-1 --policies fifo,pgda --seeds 8 --cars 20 --json",
    "inspect paper-1 --json",
    "run --cars 20 --json",
    "solve paper-1 --cars 8 --seconds 0.01 --json",
]


def printed(command):
    """What the command prints. It must succeed."""
    output = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with mock.patch.dict(os.environ, COLUMNS="400", DCSPWB_DATA=""), contextlib.redirect_stdout(output):
        try:
            main(command.split())
        except SystemExit as stop:
            assert not stop.code, f"dcspwb {command} failed"
    return output.buffer.getvalue().decode()


# The interface


def parameters_of(function):
    """Each as Python writes it, with a `*` before the first that must be named."""
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    words = []
    for parameter in bare:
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
                    names[f"{module}:{name}.{member}"] = parameters_of(value) if inspect.isroutine(value) else None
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
    return {type(sample).__name__: sample for sample in [*objects, compare(day, "pgda")]}


def attributes_of(sample):
    if dataclasses.is_dataclass(sample):
        names = [field.name for field in dataclasses.fields(sample)]
    else:
        names = getattr(sample, "__slots__", None) or vars(sample)
    return sorted(name for name in names if not name.startswith("_"))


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


def env_numbers(name):
    source, settings = source_of(name), SOURCES[name]
    steps = 2 * source.cars + 10
    numbers = {"streams": digest([source.draw(seed).cars for seed in (0, 1, 1_000_000, 2**40)])}
    envs = {label: gym.make("DCSPwB-v0", **settings, **more) for label, more in OBSERVERS.items()}
    envs["vector"] = gym.make_vec("DCSPwB-v0", 3, lookahead=1, **settings)
    envs |= {
        half: getattr(baselines, half)(gym.make("DCSPwB-v0", **settings)) for half in ("InboundOnly", "OutboundOnly")
    }
    for label, env in envs.items():
        numbers |= {f"{label}: {part}": value for part, value in episodes_of(env, steps).items()}
    return numbers


def algorithm_numbers(name):
    numbers = {}
    for policy in ALGORITHMS + ["ga", "dga"] * (name == "history"):
        result = baselines.evaluate(load_policy(policy), source_of(name), seed=5)
        figures = result.F, result.net, result.violations, result.time_cost, result.makespan, result.rule_violations
        trips = [result.plan[field] for field in ("lane", "release_position", "arrival_time", "release_time")]
        numbers |= {f"{policy}: actions": digest(result.actions), f"{policy}: figures": digest(figures, trips)}
    return numbers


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
    shutil.rmtree("trained/tensorboard")
    for path in Path("report").iterdir():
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
    with contextlib.chdir(folder / "files"):
        store_files()


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
