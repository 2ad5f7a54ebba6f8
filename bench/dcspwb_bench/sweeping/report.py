"""The folder that `sweep --out` writes."""

import base64
import csv
import io
import json
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template

from dcspwb_bench.presenting.table_formats import as_html, as_latex, cards_style, csv_cell
from dcspwb_bench.sweeping.grid import as_text
from dcspwb_bench.sweeping.result import Sweep
from dcspwb_env.outputs import PathLike, whole_file

FILES = ("summary.csv", "table.md", "table.tex", "sweep.json", "settings.json", "report.html")


def write_report(sweep: Sweep, folder: Path, inputs: Sequence[PathLike]) -> None:
    from dcspwb_bench.sweeping.plots import sweep_pictures

    files: dict[str, bytes] = {}
    figures = []
    for name, (words, forms) in sweep_pictures(sweep.points).items():
        files |= {f"figures/{name}.{form}": contents for form, contents in forms.items()}
        caption, image = as_html(words), base64.b64encode(forms["png"]).decode()
        figures.append(
            f'<figure><img alt="{caption}" src="data:image/png;base64,{image}">'
            f"<figcaption>{caption} <code>figures/{name}.pdf</code></figcaption></figure>"
        )
    texts = (
        _summary_csv(sweep),
        "\n".join(table.to_markdown() for table in sweep._tables),
        as_latex(sweep._tables),
        sweep.to_json() + "\n",
        json.dumps(sweep.settings, indent=2, default=repr) + "\n",
        _page(sweep, figures),
    )
    files |= {name: text.encode("utf-8", "backslashreplace") for name, text in zip(FILES, texts, strict=True)}
    for name, contents in files.items():
        with whole_file(folder / name, inputs) as scratch:
            scratch.write_bytes(contents)


def _summary_csv(sweep: Sweep) -> str:
    rows = [
        {name: as_text(name, value) for name, value in row["values"].items()}
        | {"policy": row["policy"], "capacity_in_cars": row["capacity"], "fill_in_cars": row["fill"]}
        | {"net": row["net"]["value"], "net_low": row["net"]["low"], "net_high": row["net"]["high"]}
        | {name: row[name] for name in ("F", "violations", "time_cost", "makespan")}
        | {name: mean["value"] for name, mean in row["plant_figures"].items()}
        for row in sweep.summary
    ]
    text, columns = io.StringIO(), list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *(["" if row.get(name) is None else row[name] for name in columns] for row in rows)]
    csv.writer(text).writerows(map(csv_cell, line) for line in lines)
    return text.getvalue()


def _page(sweep: Sweep, figures: Sequence[str]) -> str:
    """It has the head, and so the style, of a comparison's page."""
    settings = sweep.settings
    template = (resources.files("dcspwb_bench.presenting") / "report_template.html").read_text(encoding="utf-8")
    source = as_html(settings["sources"][0]["source"])
    tables = [table.to_html() for table in sweep._tables]
    facts = (settings["arguments"] | settings["versions"]).items()
    parts = [
        Template(template.partition("<body>")[0]).substitute(sources=f"a sweep of {source}", cards=cards_style()),
        f"<body>\n<h1>A sweep of {as_html(', '.join(settings['combinations'][0]))} on {source}</h1>",
        "<p>Every policy ran under every combination of the values, with the same seeds. <b>F</b> is the sum of all "
        "costs. <b>net</b> is F minus the time cost of sending every car through the fastest lane. PGDA is the "
        "greedy algorithm with postponed release of Zhang and Ding (2023). CI stands for confidence interval.</p>",
        *(f'<p class="failure">{as_html(line)}</p>' for line in sweep.failure_lines()),
        *("<h2>Net</h2>", *figures[:1], *tables[:1]),
        *("<h2>The plant's key figures</h2>", *tables[1:], *figures[1:]),
        "<h2>How to repeat this</h2>",
        f"<pre>{as_html(settings['command'] or 'dcspwb_bench.sweep(), with objects from Python')}</pre>",
        "<dl>" + "".join(f"<dt>{as_html(name)}</dt><dd>{as_html(str(value))}</dd>" for name, value in facts) + "</dl>",
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)
