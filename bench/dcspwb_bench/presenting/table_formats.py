"""A table of text, and its forms for a terminal, Markdown, LaTeX and HTML. A cell stays text in each."""

import html
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, chop_cells

from dcspwb_env.readers.messages import printable

NO_FIGURE = "-"
_LEAST_NAME_ROOM = 14
_LONGEST_WORD = 20
"""A longer name is broken over lines in a header, and anywhere in a page."""
_PAGE, _STEP = 72, 3
"""The width of the report's page, and the step between the widths that its style sheet knows, in a table's ems."""
_INTERVAL = re.compile(r"(?<=\d) (\[[-+\d][^\]]*\]|± [\d.]+)$")
_LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # Bare, these would be taken for an argument of the line break before them.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "µ": r"$\mu$", "±": r"$\pm$"},
}


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name a row, and the rest hold figures. A header may have line breaks."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    best: Collection[tuple[int, int]] = ()
    """The row and column of each cell to set in bold."""
    labels: int = 1
    references: int = 0
    """How many of the last rows are for reference. LaTeX sets them off with a rule."""

    def to_text(self, width: int = 80) -> str:
        """Nothing is cut: a long name gets its own line, and columns that do not fit go on in a second block."""
        names = [printable(row[0]) for row in self.rows]
        # Our own words are ASCII here, so that `print` works in any encoding.
        columns = [
            (_header_lines(self.headers[column]), [row[column].replace("µ", "u") for row in self.rows])
            for column in range(1, len(self.headers))
        ]
        name_sizes = [cell_len(name) for name in (self.headers[0], *names)]
        for gap in (2, 1):
            sizes = [max(1 + max(map(cell_len, top)), gap + max(map(len, cells), default=0)) for top, cells in columns]
            if max(name_sizes) + sum(sizes) <= width:
                break
        name_size = max(size for size in name_sizes if size <= max(width - sum(sizes), _LEAST_NAME_ROOM))
        lines = _wrapped(self.title, width)
        for block in _blocks(sizes, width - name_size):
            depth = max(len(columns[column][0]) for column in block)
            lines.append("")
            for line in range(-depth, 0):
                cells = ((([""] * depth + columns[column][0])[line], sizes[column]) for column in block)
                lines.append(_line(self.headers[0] if line == -1 else "", name_size, cells))
            for row, name in enumerate(names):
                if cell_len(name) > name_size:
                    lines += chop_cells(name, width)
                cells = ((columns[column][1][row], sizes[column]) for column in block)
                lines.append(_line(name if cell_len(name) <= name_size else "", name_size, cells))
        notes = [line for note in self.notes for line in _wrapped(note, width)]
        return "\n".join([*lines, *([""] if notes else []), *notes]) + "\n"

    def to_markdown(self) -> str:
        rule = [":--" if column < self.labels else "--:" for column in range(len(self.headers))]
        headers, *rows = self._cells(markdown, "**{}**")
        lines = [f"| {' | '.join(row)} |" for row in (headers, rule, *rows)]
        return "\n\n".join([f"**{markdown(self.title)}**", "\n".join(lines), *map(markdown, self.notes)]) + "\n"

    def to_latex(self) -> str:
        _, *rows = self._cells(latex, "\\textbf{{{}}}")
        headers = [r"\shortstack[r]{" + r"\\".join(map(latex, header.split("\n"))) + "}" for header in self.headers]
        headers[0] = latex(self.headers[0])
        body = [" & ".join(row) + r" \\" for row in rows]
        if self.references:
            body.insert(-self.references, r"\midrule")
        lines = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{latex(' '.join([self.title.rstrip('.') + '.', *self.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * self.labels}{'r' * (len(headers) - self.labels)}}}",
            r"\toprule",
            " & ".join(headers) + r" \\",
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def to_html(self) -> str:
        """A wide table puts its intervals below their figures, and one wider than the page goes on in a second block.

        Each block's class says how wide it is. On a narrower screen, the report's style sheet takes over.
        """
        plain, (headers, *rows) = self._cells(printable, "{}"), self._cells(as_html, "<b>{}</b>")
        columns = list(zip(*plain, strict=True))
        is_stacked = sum(_ems(column, False) for column in columns) > _PAGE * 2 / 3
        sizes = [_ems(column, is_stacked) for column in columns]

        def tag(name: str, row: int, column: int, contents: str) -> str:
            text = plain[row][column]
            is_long = any(cell_len(word) > _LONGEST_WORD for word in text.split())
            attributes = ' class="long"' * is_long
            if name == "td" and column >= self.labels:
                attributes = f' data-label="{headers[column]}"'
                if is_stacked and (interval := _INTERVAL.search(text)):
                    contents = contents.replace(interval[0], f" <small>{interval[1]}</small>")
            return f"<{name}{attributes}>{contents}</{name}>"

        tables: list[str] = []
        for block in _blocks(sizes[self.labels :], _PAGE - sum(sizes[: self.labels])):
            shown = [*range(self.labels), *(self.labels + column for column in block)]
            head, *body = (
                "<tr>" + "".join(tag("td" if row else "th", row, column, cells[column]) for column in shown) + "</tr>\n"
                for row, cells in enumerate([headers, *rows])
            )
            caption = "" if tables else f"<caption>{as_html(self.title)}</caption>"
            width = math.ceil(min(sum(sizes[column] for column in shown), _PAGE) / _STEP) * _STEP
            table = f"<table>{caption}<thead>{head}</thead>{''.join(body)}</table>"
            tables.append(f'<div class="w{width}">{table}</div>')
        notes = "".join(f'<p class="note">{as_html(note)}</p>' for note in self.notes)
        return f'<div class="table">{"".join(tables)}</div>{notes}\n'

    def _cells(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        rows = [[re.sub(r"(?<=\w/)\n", "", header).replace("\n", " ") for header in self.headers], *self.rows]
        return [
            [(bold if (row, column) in self.best else "{}").format(escape(cell)) for column, cell in enumerate(cells)]
            for row, cells in enumerate(rows, -1)
        ]


def cards_style() -> str:
    """The CSS for a page that is too narrow for a table: first smaller type, and then each row as a card."""
    rules = {
        ":is(caption, tbody, td)": "display: block; text-align: left; white-space: normal; overflow-wrap: anywhere",
        "table": "font-size: 1em",
        "thead": "display: none",
        "tr": "display: grid; grid-template-columns: repeat(auto-fill, minmax(7.5em, 1fr)); align-items: end",
        "td:not([data-label])": "grid-column: 1 / -1; font-weight: 600",
        "td:empty": "display: none",
        "td::before": "content: attr(data-label); display: block; font-size: 0.8em; color: #555",
    }
    queries = []
    for width in range(6 * _STEP, _PAGE + 1, _STEP):
        body = " ".join(f".w{width} {part} {{ {rule} }}" for part, rule in rules.items())
        queries.append(f"@container (width < {width}em) {{ .w{width} table {{ font-size: 0.8em }} }}")
        queries.append(f"@container (width < {0.8 * width:g}em) {{ {body} }}")
    return "\n".join(queries)


def as_latex(tables: Sequence[Table]) -> str:
    return "% Needs \\usepackage{booktabs,graphicx}.\n" + "\n".join(table.to_latex() for table in tables)


def markdown(text: str) -> str:
    return re.sub(r"[\\`*_<>|&$~]|\](?=[(\[:])|^#", r"\\\g<0>", printable(text))


def latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in printable(text))
    return re.sub(r"(?:^|(?<=[ }]))-(?=\d)", "$-$", escaped).replace("--", "-{}-")


def as_html(text: str) -> str:
    return html.escape(printable(text))


def csv_cell(cell: object) -> object:
    """A spreadsheet would run a name that begins like a formula."""
    is_formula = isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@＝＋－＠]", cell)
    return f"'{cell}" if is_formula else cell


def _header_lines(header: str) -> list[str]:
    return [part for line in header.split("\n") for part in chop_cells(printable(line), _LONGEST_WORD) or [""]]


def _ems(column: Sequence[str], is_stacked: bool) -> float:
    """The least width of a column in a page, in the widest of the usual fonts. Text may break between words."""
    header, *cells = column
    figures = [part for cell in cells for part in (_INTERVAL.split(cell) if is_stacked else [cell])]
    longest = min(max(map(cell_len, header.split()), default=0), _LONGEST_WORD)
    return 0.9 + max(0.7 * longest, 0.62 * min(max(map(cell_len, figures), default=0), 2 * _LONGEST_WORD))


def _blocks(sizes: Sequence[float], width: float) -> list[list[int]]:
    blocks: list[list[int]] = [[]]
    for column, size in enumerate(sizes):
        if blocks[-1] and size + sum(sizes[earlier] for earlier in blocks[-1]) > width:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _line(name: str, name_size: int, cells: Iterator[tuple[str, int]]) -> str:
    figures = "".join(" " * (size - cell_len(cell)) + cell for cell, size in cells)
    return (name + " " * (name_size - cell_len(name)) + figures).rstrip()


def _wrapped(text: str, width: int) -> list[str]:
    """Unlike `textwrap`, this knows that a Chinese character fills two cells."""
    lines: list[str] = []
    for word in printable(text).split():
        if lines and cell_len(joined := f"{lines[-1]} {word}") <= min(width, 80):
            lines[-1] = joined
        else:
            lines += chop_cells(word, width)
    return lines
