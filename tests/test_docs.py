"""The examples of the README and the docs run, and their links lead somewhere."""

import importlib.util
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from dcspwb_bench.presenting import animation

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# One small update, or a moment's search, shows that the calls are right.
SHORT_CUTS = {
    r"learn\([\d_]+": "learn(1",
    r'(PPO\("MlpPolicy", (?:\w+|gym\.make\([^()]*\)))\)': r"\1, n_steps=64)",
    r"seconds=[\d.]+": "seconds=0.1",
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_the_python_examples_run(page, folder):
    names = {}
    for block in python_blocks(page):
        if re.search("baselines3|sb3", block) and not importlib.util.find_spec("sb3_contrib"):
            pytest.skip("needs the train extra")
        for slow, quick in SHORT_CUTS.items():
            block = re.sub(slow, quick, block)
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


def test_the_readmes_own_policy_goes_into_a_report(cli, folder):
    (block,) = [block for block in python_blocks(PAGES[0]) if block.startswith("# mine.py")]
    (folder / "mine.py").write_text(block)
    (command,) = re.findall(r"^ +dcspwb (compare paper --policies mine.*)", PAGES[0].read_text(), re.M)
    arguments = ["paper-1" if word == "paper" else word for word in shlex.split(command)]
    done = cli(*arguments, "--seeds", 3, "--cars", 40)
    assert done.code == 0 and "illegal" not in done.out
    assert "mine.py:policy" in (folder / "report" / "report.html").read_text()


def test_the_plant_engineers_example_is_the_shipped_one_and_its_commands_run(cli, folder, monkeypatch):
    monkeypatch.setattr(animation, "MOST_FRAMES", 2)
    text = (ROOT / "docs/plants.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"^```toml\n(.*?)^```", text, re.M | re.S)
    assert tomllib.loads(shown) == tomllib.loads((folder / "examples/paint.toml").read_text())
    commands = re.findall(r"^ +dcspwb (\w+ examples/.*)", text.replace("planner", "planner:budget=50"), re.M)
    assert [cli(*shlex.split(command)).code for command in commands] == [0] * 7
    assert len((folder / "plan.csv").read_text().splitlines()) == 1 + 120 and (folder / "paint.gif").exists()


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
