import io
import json
import re
import subprocess
import sys
from importlib import metadata
from types import SimpleNamespace

import pytest
import typer

from dcspwb_bench.choosing.policies import DEFAULT_POLICIES
from dcspwb_bench.choosing.suites import SUITES, open_suite
from dcspwb_bench.cli import build_app, main
from dcspwb_env.outputs import locked_folder
from dcspwb_env.readers.saving import instance_to_json

COMMANDS = list(typer.main.get_command(build_app()).commands)


def on_terminal(monkeypatch, encoding, columns, *words):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen := io.BytesIO(), encoding, write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(list(words))
    return screen.getvalue().decode(encoding)


@pytest.mark.parametrize("words", [(), *zip(COMMANDS)], ids=str)
def test_help_needs_only_ascii_and_is_never_cut(monkeypatch, words):
    narrow, wide = (on_terminal(monkeypatch, "ascii", columns, *words, "--help") for columns in (30, 200))
    assert "Usage" in narrow and not re.search(r"\\[ux]", narrow)
    assert "".join(narrow.split()) == "".join(wide.split())


def test_help_names_each_default_policy_and_suite(monkeypatch):
    text = re.sub(r"-\n\s+", "-", on_terminal(monkeypatch, "latin-1", 80, "compare", "--help"))
    assert {*DEFAULT_POLICIES, *SUITES} <= set(re.findall(r"\w[\w:=-]*", text))


@pytest.mark.parametrize("encoding", ["gbk", "latin-1", "ascii"])
def test_tables_have_no_escapes(monkeypatch, encoding):
    text = on_terminal(monkeypatch, encoding, 120, "compare", "--policies=fifo,pgda", "--seeds=3", "--cars=20")
    assert "fifo" in text and "\\" not in text


@pytest.mark.parametrize(("command", "suite"), [("explain", "paper"), ("run", "challenge-validation@1")])
def test_a_command_for_one_instance_says_how_to_get_one_of_a_suite(cli, command, suite):
    done = cli(command, suite)
    assert done.code == 2 and "is a suite" in done.err
    shown, first = json.loads(cli("convert", *done.err.split('"')[1].split()).out), open_suite(suite).cases[0].instance
    assert shown["cars"] == instance_to_json(first)["cars"]


def test_version(cli):
    assert cli("--version").out == f"dcspwb {metadata.version('dcspwb')}\n"


SMALL = "--cars 8 --seeds 1"


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("inspect paper-1 --lanes 4 --lanes=8", "--lanes is given 2 times"),
        (f"compare {SMALL} --policies pgda -j1 --jobs 1", "--jobs is given 2 times"),
        ("train --set envs=1 --set units=2 --set envs=0", "envs is given twice"),
        (f"compare {SMALL} --policies pgda --restart", "--restart has no effect"),
        (f"compare {SMALL} --policies pgda --data here", "--data has no effect"),
        (f"compare {SMALL} --policies pgda --allow-pickle", "--allow-pickle has no effect"),
        (f"compare {SMALL} --policies fifo,pgda --lookahead 3", "--lookahead has no effect"),
        (f"compare paced-1 {SMALL} --policies pgda:M=4", "M of pgda:M=4 has no effect"),
        ("run paced-1 --cars 8 --policy pgda:M=4", "M of pgda:M=4 has no effect"),
        ("run --cars 8 --lanes 1 --policy gda:store=random", "store of gda:store=random has no effect"),
        ("run --cars 8 --policy ga:generations=1,pm=0.5", "pm of ga:generations=1,pm=0.5 has no effect"),
        ("run --cars 8 --lookahead 3", "--lookahead has no effect"),
        ("convert day.json --seed 3", "--seed has no effect"),
        ("convert day.json --seed 3 --order shuffle", None),
        (f"compare paced-1 paper-1 {SMALL} --policies pgda:M=4", None),
        (f"compare {SMALL} --policies mine.py:Mine --lookahead 3", None),
    ],
)
def test_what_is_repeated_or_has_no_effect_gets_one_warning(cli, tmp_path, monkeypatch, words, warning):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCSPWB_DATA", "everywhere")
    (tmp_path / "day.json").write_text('{"rules": [{"name": "a", "ratio": "1/2"}], "cars": [["a"], []]}')
    (tmp_path / "mine.py").write_text("from dcspwb_baselines import PGDA\nclass Mine(PGDA): pass")
    done = cli(*words.split())
    warnings = [line for line in done.err.splitlines() if line.startswith("warning")]
    assert done.code == (2 if words.startswith("train") else 0), done.err
    assert [warning in line for line in warnings] == ([True] if warning else [])


@pytest.mark.parametrize("words", ["compare --policies pgda", "results", "plants", "paper", "tradeoff", "curves"])
def test_a_folder_in_use_is_refused_untouched(cli, tmp_path, monkeypatch, words):
    monkeypatch.setattr("dcspwb_bench.studies.curves.import_extra", lambda *names: None)
    with locked_folder(tmp_path):
        done = cli(*words.split(), *(["--streams", 2] if words in ("results", "plants") else []), "--out", tmp_path)
        assert done.code == 2 and "in use" in done.err
        assert [path.name for path in tmp_path.iterdir()] == [".lock"]


@pytest.mark.parametrize(
    "words", [f"compare {SMALL} --policies pgda", "run --cars 8", "convert paper-1", "inspect paper-1"]
)
def test_streams_that_can_only_write_and_flush(monkeypatch, words):
    printed = {"stdout": [], "stderr": []}
    for name, texts in printed.items():
        monkeypatch.setattr(sys, name, SimpleNamespace(write=texts.append, flush=lambda: None))
    with pytest.raises(SystemExit, match="0"):
        main(words.split())
    assert len("".join(printed["stdout"])) > 100


def test_commands_need_no_docstrings():
    done = subprocess.run([sys.executable, "-OO", "-m", "dcspwb_bench", "--help"], capture_output=True, text=True)
    assert done.returncode == 0 and set(COMMANDS) <= set(done.stdout.split()), done.stderr
