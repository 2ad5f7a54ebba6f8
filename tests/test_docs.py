"""The manual's examples run, its links lead somewhere, and what is generated from it or for it is up to date."""

import importlib.util
import json
import re
import shlex
import shutil
import sys
import tomllib

import nbformat
import pytest
import typer
from reference_pages import reference_pages
from tutorial_notebooks import ROOT, TUTORIALS, blocks, cells, file_name, notebook_path

from dcspwb_bench.cli import build_app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# One small update, or a moment's search, shows that the calls are right.
SHORT_CUTS = {
    r"learn\([\d_]+": "learn(1",
    r"seconds=[\d.]+": "seconds=0.1",
    r"seeds=10\b": "seeds=2, cars=20",
    r"torch.set_num_threads\(1\)": "",
}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def read(path):
    return path.read_text(encoding="utf-8")


def commands(text):
    """The arguments of each `dcspwb` command in the text's code."""
    lines = re.findall(r"^ *dcspwb ((?:.*\\\n)*.*)", text, re.M)
    return [shlex.split(line.replace("\\\n", ""), comments=True) for line in lines]


def numbers(text):
    return re.findall(r"(?<![\w.])\d+(?:\.\d+)?|True|False", text)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    yield tmp_path
    sys.modules.pop("mine", None)


@each([page for page in PAGES if {"python", "sh"} & dict(blocks(page)).keys()])
def test_the_examples_run_and_print_the_numbers_shown(page, folder, cli, capsys):
    names, printed = {}, ""
    for language, block in blocks(page):
        if name := file_name(block):
            (folder / name).write_text(block, encoding="utf-8")
        elif language == "python":
            if re.search("baselines3|sb3", block) and not importlib.util.find_spec("sb3_contrib"):
                pytest.skip("needs the train extra")
            for slow, quick in SHORT_CUTS.items():
                block = re.sub(slow, quick, block)
            exec(compile(block, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            for arguments in commands(block):
                done = cli(*arguments)
                assert done.code == 0, done.err
                printed = done.out
        elif language == "text" and page in TUTORIALS:
            remaining = iter(numbers(printed))
            assert numbers(block) and all(number in remaining for number in numbers(block)), printed


def test_every_command_has_the_flags_that_the_manual_gives_it():
    known = typer.main.get_command(build_app()).commands
    code = [
        text if language != "markdown" else "\n".join(re.findall(r"^    .*", text, re.M))
        for page in PAGES
        for language, text in blocks(page)
    ]
    shown = commands("\n".join(code))
    assert len(shown) > 30
    for name, *arguments in shown:
        flags = {flag for parameter in known[name].params for flag in parameter.opts}
        assert {word for word in arguments if word.startswith("--")} <= flags, arguments


def test_the_tutorials_plant_file_is_the_shipped_one():
    start, added = (text for language, text in blocks(TUTORIALS[3]) if language == "toml")
    assert tomllib.loads(f"{added}\n{start}") == tomllib.loads(read(ROOT / "examples/shift.toml"))


@each(PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    """As GitHub resolves them. `make docs` checks the site's."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], target


def test_the_pages_that_the_code_names_exist():
    folders = ("dcspwb_env", "baselines", "agents", "bench", "examples", "tests")
    files = [file for name in folders for kind in ("py", "toml") for file in (ROOT / name).rglob(f"*.{kind}")]
    named = {(file, page) for file in files for page in re.findall(r"docs/[\w/-]+\.md", read(file))}
    assert named and not [(file, page) for file, page in named if not (ROOT / page).exists()]


def test_the_api_pages_name_all_that_is_public():
    for page in (ROOT / "docs/reference/api").glob("*.md"):
        for module in re.findall(r"<!-- api: (\S+) -->", read(page)):
            if not module.endswith("sb3") or importlib.util.find_spec("stable_baselines3"):
                assert set(importlib.import_module(module).__all__) <= set(re.findall(r"`(\w+)`", read(page)))


def test_the_generated_pages_are_up_to_date():
    for path, text in reference_pages().items():
        assert read(path) == text, "run `make reference`"


def test_the_citation_has_the_projects_version():
    version = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"\nversion: {version}\n" in read(ROOT / "CITATION.cff")


def test_each_of_the_four_tutorials_has_a_notebook():
    assert len(TUTORIALS) == 4 and sorted((ROOT / "notebooks").glob("*.ipynb")) == list(map(notebook_path, TUTORIALS))


@each(TUTORIALS)
def test_the_notebook_is_the_tutorial_with_clean_outputs(page):
    """The tutorial's own test runs the code, so it is not run again here."""
    stored = nbformat.read(notebook_path(page), 4).cells
    assert [cell.source for cell in stored] == [cell.source for cell in cells(page)], "run `make notebooks`"
    outputs = [output for cell in stored for output in cell.get("outputs", ())]
    assert outputs and not [output for output in outputs if "evalue" in output or output.get("name") == "stderr"]
    texts = json.dumps([output.get("text") or output.data["text/plain"] for output in outputs])
    assert not re.search(r"(?<![\w.])/(home|Users|tmp|work|root|var)/|site-packages|[A-Z]:\\\\|error:|not found", texts)
    assert notebook_path(page).stat().st_size < 150_000
