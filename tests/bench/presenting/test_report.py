import csv
import json
import shlex
from html.parser import HTMLParser

import pytest
from PIL import Image

from dcspwb_baselines import GDA
from dcspwb_bench import compare
from dcspwb_bench.presenting.table_formats import latex, markdown
from dcspwb_env import InputError, Instance, open_source

NAME = r'=1+1 <script>alert("x")</script> $\input{a}_ & 50% | [b](c) 混动'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def test_a_report_holds_the_runs_tables_figures_and_what_repeats_it(cli, tmp_path):
    assert cli("compare", "paper", "--policies", "gda,pgda:M=9", "--baseline", "gda", "--out", tmp_path).code == 0
    with (tmp_path / "runs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    settings = json.loads((tmp_path / "settings.json").read_text())
    again = json.loads(cli(*shlex.split(settings["command"])[1:], "--json").out)
    assert [(float(row["net"]), int(row["seed"])) for row in rows] == [
        (run["net"], run["seed"]) for run in again["runs"]
    ]
    assert settings["sources"][0]["seeds"] == sorted({int(row["seed"]) for row in rows})
    assert {"dcspwb", "numpy", "numba"} <= set(settings["versions"])

    page = Page(tmp_path / "report.html")
    figure = "{value:+.2f} [{low:+.2f}, {high:+.2f}]".format(**again["summary"][0]["policies"][1]["difference"])
    assert figure in page.text and figure in (tmp_path / "table.md").read_text(encoding="utf-8")
    assert latex(figure) in (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert [link.partition(",")[0] for link in page.links] == ["data:image/png;base64"] * 3
    for kind in ("net", "paired", "sizes"):
        assert (tmp_path / f"figures/{kind}.pdf").read_bytes().startswith(b"%PDF")
        with Image.open(tmp_path / f"figures/{kind}.png") as image:
            assert image.width > 1000


def test_names_stay_text_and_an_earlier_reports_figures_go(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("paired.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    stream = open_source(cars=20).draw(0)
    compare(Instance(stream.plant, stream.cars, NAME), {NAME: GDA()}, out=tmp_path)
    page = Page(tmp_path / "report.html")
    assert "script" not in page.tags and NAME in page.text
    with (tmp_path / "runs.csv").open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert row["source"] == row["instance"] == row["policy"] == f"'{NAME}"
    for name in ("table.tex", "table.md"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert "$\\input" not in text and "<script>" not in text and "50% |" not in text
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {"net.png", "net.pdf", "mine.png"}


def test_escapes():
    assert latex(r"[a_b] \c 5% ~^ -1") == r"{[}a\_b{]} \textbackslash{}c 5\% \textasciitilde{}\textasciicircum{} $-$1"
    assert markdown("a|*b*\n[c](d) [1, 2]") == r"a\|\*b\*\\n[c\](d) [1, 2]"


def test_a_report_never_replaces_an_input(tmp_path):
    (tmp_path / "runs.csv").write_text("a\n1\n0\n")
    (tmp_path / "plant.toml").write_text('[[rules]]\nname = "a"\nratio = "1/2"\n')
    with pytest.raises(InputError, match="never overwritten"):
        compare(tmp_path / "runs.csv", "fifo", plant=tmp_path / "plant.toml", out=tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "a\n1\n0\n"
