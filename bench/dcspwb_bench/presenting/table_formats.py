"""A table of text, and its forms for a terminal, Markdown, LaTeX and HTML. A cell stays text in each."""

import html
import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from dcspwb_env.readers.messages import printable

_LEAST_NAME_ROOM = 14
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
            (self.headers[column].split("\n"), [row[column].replace("µ", "u") for row in self.rows])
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
                    lines.append(name)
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
        headers, *rows = self._cells(as_html, "<b>{}</b>")
        head = "".join(f"<th>{header}</th>" for header in headers)
        body = "\n".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
        notes = "".join(f'<p class="note">{as_html(note)}</p>' for note in self.notes)
        table = f"<table><caption>{as_html(self.title)}</caption><thead><tr>{head}</tr></thead>\n{body}</table>"
        return f'<div class="table">{table}</div>{notes}\n'

    def _cells(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        rows = [[re.sub(r"(?<=\w/)\n", "", header).replace("\n", " ") for header in self.headers], *self.rows]
        return [
            [(bold if (row, column) in self.best else "{}").format(escape(cell)) for column, cell in enumerate(cells)]
            for row, cells in enumerate(rows, -1)
        ]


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


def _blocks(sizes: list[int], width: int) -> list[list[int]]:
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
    return textwrap.wrap(printable(text), min(width, 80), break_long_words=False, break_on_hyphens=False)
