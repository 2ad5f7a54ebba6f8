import json
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given, settings

from dcspwb_bench.explaining.explanation import explain
from dcspwb_bench.explaining.page import page
from dcspwb_bench.running.policy_specs import policy_spec
from dcspwb_env import open_source
from odd_plants import any_instances

QUICK = ["--rollouts", 64, "--horizon", 2]
SMALL = ["--cars", 16, "--lanes", 2, "--slots", 3, *QUICK]
MARKUP = "</script><img src=x onerror=alert(1)>\"'&amp;$data<!--"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Page(HTMLParser):
    def __init__(self, html=None):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html or Path("explanation.html").read_text("utf-8"))
        self.data = json.loads(next(text for text in self.texts if text.startswith('{"slots"')))
        self.text = " ".join(text for text in self.texts if not text.startswith('{"slots"'))
        self.nets = [sum(cost for paid in run["paid"] for _, cost in paid) for run in self.data["runs"]]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def test_the_page_shows_the_runs_that_run_scores_and_its_command_repeats_it(cli):
    flags = ["paper-2", "--seed", 3, "--lookahead", 2, "--cars", 16, "--lane-slots", "2,3"]
    done = cli("explain", *flags, "--policy", "random", "--against", "planner:budget=300", *QUICK)
    assert done.code == 0 and done.out.endswith("Wrote explanation.html\n")
    shown = Page()
    for policy, run, net in zip(("random", "planner:budget=300"), shown.data["runs"], shown.nets, strict=True):
        scored = json.loads(cli("run", *flags, "--policy", policy, "--json").out)
        assert run["actions"] == scored["actions"] and net == pytest.approx(scored["net"])
        assert f"{net:.2f}" in done.out
    command = next(text for text in shown.texts if text.startswith("dcspwb explain"))
    assert cli(*shlex.split(command)[1:], "--out", "again.html").code == 0
    assert Path("again.html").read_bytes() == Path("explanation.html").read_bytes()


@settings(max_examples=25)
@given(any_instances.filter(lambda day: len(day.cars) <= 30))
@pytest.mark.filterwarnings("ignore::dcspwb_env.InputWarning")
def test_every_kind_of_plant_is_explained(day):
    specs = [policy_spec(name, name) for name in ("random", "pgda")]
    explanation = explain(open_source(day), specs, seed=0, lookahead=1, rollouts=64, horizon=2)
    assert not isinstance(explanation.decisions, str) and len(explanation.halves.gaps) == 1
    nets = [run.result.net for run in (explanation.policy, explanation.reference)]
    assert Page(page(explanation, "")).nets == pytest.approx(nets, abs=1e-6)


def test_users_text_stays_text_and_nothing_is_fetched(cli):
    cars = [
        {"id": f"{MARKUP}{n}", "options": [MARKUP] * (n % 4 < 2), "colour": MARKUP * (1 + n % 2)} for n in range(12)
    ]
    day = {
        "name": MARKUP,
        "rules": [{"name": MARKUP, "ratio": "1/2"}],
        "cars": cars,
        "buffer": {"lanes": 2, "slots": 2},
    }
    Path("day.json").write_text(json.dumps(day))
    Path("a&lt;.py").write_text("def policy(view):\n    print('noise')\n    return view.legal_actions[-1]\n")
    done = cli("explain", "day.json", "--policy", "a&lt;.py:policy", "--against", "pgda", *QUICK)
    assert done.code == 0 and "noise\n" not in done.out
    shown = Page()
    assert shown.data["rules"] == [MARKUP] and shown.data["decisions"]
    assert all(text in shown.text for text in (f"Rule {MARKUP}", f"car {MARKUP}", "a&lt;.py:policy chose to"))
    assert [tag for tag, _ in shown.tags if tag in ("script", "img", "link")] == ["script", "script"]
    assert all(attributes.get("href", "#")[0] == "#" and "src" not in attributes for _, attributes in shown.tags)
    assert not re.search(r"https?:|url\(|innerHTML", shown.text)


def test_a_policy_against_itself_loses_nothing(cli):
    out = cli("explain", "--policy", "random", "--against", "random", *SMALL).out
    assert "the same as random (the reference)" in out and "same move at every step" in out and "neither" in out


@pytest.mark.parametrize(("policy", "against", "rank"), [("gda", "pgda", "weaker"), ("pgda", "gda", "stronger")])
def test_policies_that_store_alike_differ_in_releasing(cli, policy, against, rank):
    done = cli("explain", "paint-shop", "--cars", 40, "--policy", policy, "--against", against, "--rollouts", 0)
    assert f"Over 8 instances, releasing is its {rank} half" in done.out and "--rollouts 0" in done.out


def test_a_reference_that_cannot_take_over_costs_only_those_parts(cli):
    Path("own.py").write_text(
        "def policy(view):\n    assert not view.lanes[1], 'lost'\n    return 2 * len(view.lanes[0])\n"
    )
    done = cli("explain", "--against", "own.py:policy", *SMALL)
    assert done.code == 0 and "cannot be judged separately" in done.out
    assert "AssertionError: lost (own.py, line 2)" in done.out and "There is no run in which" in Page().text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--cars 5001", "up to 5,000 cars"),
        ("--rollouts 10", "from 64"),
        ("--policy pgda,gda", "--policy takes one policy"),
        ("--against plnner", "planner"),
        ("--out page.txt", "must end in .html"),
        ("--out folder.html", "not a plain file"),
        ("--policy model.zip", "--allow-pickle"),
        ("--policy bad.py:fails", "ZeroDivisionError"),
        ("--policy bad.py:reads --against pgda --cars 4 --rollouts 0", "inputs are never overwritten"),
        ("day.json --out link.html", "inputs are never overwritten"),
    ],
)
def test_bad_input_is_refused_and_no_file_changes(cli, words, message):
    code = "fails = lambda view: 1 / 0\nreads = lambda view: len(Path('explanation.html').read_text())\n"
    Path("bad.py").write_text(f"from pathlib import Path\n{code}")
    Path("day.json").write_text(json.dumps({"rules": [{"name": "o", "ratio": "1/2"}], "cars": [["o"], []]}))
    Path("link.html").hardlink_to("day.json")
    Path("explanation.html").write_text("old")
    Path("model.zip").touch()
    Path("folder.html").mkdir()
    before = {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}
    done = cli("explain", *words.split())
    assert done.code == 2 and message in done.err
    assert before == {path: path.is_file() and path.read_bytes() for path in Path().iterdir()}
