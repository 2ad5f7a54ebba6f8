"""The folder that `compare --out` writes."""

import base64
import csv
import io
import json
import operator
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from string import Template

from dcspwb_bench.presenting.inspection import timed_cars, timed_cars_in_words
from dcspwb_bench.presenting.layout import sections_of
from dcspwb_bench.presenting.table_formats import as_html, as_latex, cards_style, csv_cell
from dcspwb_bench.summarising import statistics
from dcspwb_bench.summarising.comparison_data import MANY_INSTANCES, ComparisonData
from dcspwb_bench.summarising.summary import Summary
from dcspwb_env.outputs import PathLike, whole_file
from dcspwb_env.problem.description import plant_title

FILES = ("runs.csv", "table.md", "table.tex", "comparison.json", "settings.json", "report.html")
_CSV_COLUMNS = ("source", "instance", "policy", "seed", "F", "net", "violations", "time_cost", "makespan", "seconds")
_MOST_PLANTS = 3
_OUR_FIGURE = re.compile(r"(\d+-[\w-]*-)?(net|paired|sizes|scores|groups)\.(png|pdf)")


def write_report(data: ComparisonData, folder: Path, inputs: Sequence[PathLike]) -> None:
    from dcspwb_bench.presenting.plots import pictures_of

    files: dict[str, bytes] = {}
    shown, tables = sections_of(data, in_full=True)
    sections = [table.to_html() for table in tables]
    for number, section in enumerate(shown, 1):
        tables += section.tables
        parts = [
            f"<h2>{as_html(section.title)}</h2>",
            _plants(section.subject) if isinstance(section.subject, Summary) else "",
            *(table.to_html() for table in section.tables),
        ]
        stem = re.sub(r"[^A-Za-z0-9]+", "-", Path(section.label).stem).strip("-")[-40:] or "all"
        for kind, words, forms in pictures_of(section.subject):
            name = f"figures/{f'{number}-{stem}-' if len(shown) > 1 else ''}{kind}"
            files |= {f"{name}.{form}": contents for form, contents in forms.items()}
            caption, image = as_html(words), base64.b64encode(forms["png"]).decode()
            parts.append(
                f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
                f"<figcaption>{caption} <code>{name}.pdf</code></figcaption></figure>"
            )
        sections.append("\n".join(parts))
    texts = (
        _runs_csv(data),
        "\n".join(table.to_markdown() for table in tables),
        as_latex(tables),
        data.to_json() + "\n",
        json.dumps(data.settings, indent=2) + "\n",
        _page(data, sections),
    )
    files |= {name: text.encode("utf-8", "backslashreplace") for name, text in zip(FILES, texts, strict=True)}
    for name, contents in files.items():
        with whole_file(folder / name, inputs) as scratch:
            scratch.write_bytes(contents)
    # A figure of an earlier comparison in this folder would pass for one of these.
    for figure in (folder / "figures").glob("*"):
        if _OUR_FIGURE.fullmatch(figure.name) and f"figures/{figure.name}" not in files:
            figure.unlink()


def _plants(summary: Summary) -> str:
    plants = list(dict.fromkeys(map(plant_title, summary.plants)))
    words = "; or ".join(plants) if len(plants) <= _MOST_PLANTS else f"{len(plants):,} different plants"
    if len(plants) == 1 and len(lengths := {plant.buffer.lane_slots for plant in summary.plants} - {None}) == 1:
        words += f". The lanes have {', '.join(map(str, lengths.pop() or ()))} slots"
    counts: Counter[str] = Counter()
    for instance in {case.unit: case.instance for case in summary.case_set.cases}.values():
        counts.update(timed_cars(instance))
    if timed := timed_cars_in_words(counts):
        words += f". Cars{' of all instances' * (summary.sample.instances > 1)}: {timed}"
    return f'<p class="note">{as_html(words)}.</p>'


def _runs_csv(data: ComparisonData) -> str:
    text, columns = io.StringIO(), [*_CSV_COLUMNS, "net_excess", "longest_delay", "replaced", *data.added_figures()]
    columns += [name for name in ("track", "training_seed") if any(name in run for run in data.runs)]
    columns = list(dict.fromkeys([*columns, *(name for figures in data.plant_figures for name in figures)]))
    rows = (
        [csv_cell(run.get(name, "")) for name in columns] for run in map(operator.or_, data.runs, data.plant_figures)
    )
    csv.writer(text).writerows([columns, *rows])
    return text.getvalue()


def _page(data: ComparisonData, sections: list[str]) -> str:
    settings = data.settings
    facts = {f"seeds on {source['source']}": _ranges(source["seeds"]) for source in settings["sources"]}
    names = [source["source"] for source in settings["sources"]]
    if len(names) >= MANY_INSTANCES and len(seeds := set(facts.values())) == 1:
        facts, names = {"seeds on each source": seeds.pop()}, [f"{len(names):,} sources"]
    facts |= settings["arguments"] | settings["versions"]
    costs = sorted({name for summary in data.summaries for name in summary.added_costs})
    return Template((Path(__file__).parent / "report_template.html").read_text(encoding="utf-8")).substitute(
        cards=cards_style(),
        sources=as_html(", ".join(names)),
        costs="".join(f", the {name.replace('_', ' ')}" for name in costs),
        failures="".join(f'<p class="failure">{as_html(line)}</p>' for line in data.failure_lines()),
        sections="\n".join(sections),
        resamples=f"{statistics.RESAMPLES:,}",
        command=as_html(settings["command"] or "dcspwb_bench.compare(), with objects from Python"),
        facts="".join(f"<dt>{as_html(name)}</dt><dd>{as_html(str(value))}</dd>" for name, value in facts.items()),
    )


def _ranges(seeds: list[int]) -> str:
    present = set(seeds)
    firsts, lasts = ([seed for seed in seeds if seed + step not in present] for step in (-1, 1))
    return ", ".join(
        f"{first}" if first == last else f"{first}–{last}" for first, last in zip(firsts, lasts, strict=True)
    )
