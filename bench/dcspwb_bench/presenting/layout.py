"""Which tables a comparison shows, and in which order."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcspwb_bench.choosing.sources import TOGETHER
from dcspwb_bench.presenting.known_costs import known_costs_tables
from dcspwb_bench.presenting.plant_tables import plant_tables
from dcspwb_bench.presenting.score_table import score_table
from dcspwb_bench.presenting.table_formats import Table
from dcspwb_bench.presenting.tables import overview, paired_table, single_table, tables_of
from dcspwb_bench.summarising.comparison_data import MANY_INSTANCES, ComparisonData
from dcspwb_bench.summarising.scoreboard import Scoreboard
from dcspwb_bench.summarising.summary import PGDA, Summary


@dataclass(frozen=True)
class Section:
    label: str
    title: str
    subject: Summary | Scoreboard
    tables: Sequence[Table]


def sections_of(data: ComparisonData, in_full: bool = False) -> tuple[list[Section], list[Table]]:
    """The sections, and the table of all sources if there are several. `in_full` is for files, which have room."""
    boards, summaries = {board.label: board for board in data.scoreboards}, data.summaries

    def scored(board: Scoreboard, parts: Sequence[Summary]) -> Section:
        # A user who names a baseline wants the differences from it too.
        paired = [paired_table(part, in_full) for part in parts if part.baseline != PGDA and part.rows]
        table = score_table(board, data.settings["arguments"].get("lookahead", 0), in_full)
        return Section(
            board.label,
            board.title,
            board,
            [table, *paired, *(one for part in parts for one in _further_tables(part, of_files_only=True))],
        )

    if TOGETHER in boards:
        return [scored(boards[TOGETHER], summaries)], []
    is_pooled = summaries[-1].case_set.label == TOGETHER
    are_many = is_pooled and sum(summary.sample.instances == 1 for summary in summaries) >= MANY_INSTANCES
    shown = [summary for summary in summaries if summary.sample.instances > 1 or not are_many]
    sections = []
    for summary in shown:
        label, title = summary.case_set.label, summary.case_set.title
        if label in boards:
            sections.append(scored(boards[label], [summary]))
        elif are_many and label == TOGETHER and summary.rows:
            sections.append(
                Section(label, title, summary, [single_table(summary), *_further_tables(summary, of_files_only=True)])
            )
        else:
            own = known_costs_tables(summary) if label == TOGETHER else _further_tables(summary)
            sections.append(Section(label, title, summary, [*tables_of(summary, in_full), *own]))
    return sections, overview([summary for summary in shown if summary.case_set.label not in boards])


def _further_tables(summary: Summary, of_files_only: bool = False) -> list[Table]:
    """Those of the known costs, and those in a plant's terms.

    Lists of instances from Python are often a study's generated days, so groups and pools show only files.
    """
    is_shown = summary.has_real_days and (summary.case_set.files or not of_files_only)
    in_plant_terms = plant_tables(summary.case_set.title, summary.in_plant_terms) if is_shown else []
    return known_costs_tables(summary) + in_plant_terms
