"""The page. Its sentences and tables are written here, and `page.js` draws the chart and the replay."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator
from html import escape
from importlib import resources
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_bench.explaining import decisions, halves
from dcspwb_bench.explaining.costs import by_period, without_rounding
from dcspwb_bench.explaining.explanation import Explanation, Run
from dcspwb_bench.explaining.findings import findings, gaps, labels, number, part_names, total_gap
from dcspwb_bench.summarising.provenance import versions
from dcspwb_env import Instance, Simulation, View
from dcspwb_env.drawing.paints import paints_of
from dcspwb_env.problem.plant import counted, lane_lengths, lanes_title

_BARS = 30


def page(explanation: Explanation, command: str) -> str:
    """The HTML of an explanation, which ends with the command that repeats it."""
    template, style, script = (
        resources.files("dcspwb_bench.explaining").joinpath(f"page.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    (policy, reference), said = labels(explanation), findings(explanation)
    texts = {
        "policy": policy,
        "reference": reference,
        "stream": _stream(explanation),
        **{f"on_{question}": sentences for question, sentences in said._asdict().items()},
        "command": command,
        "versions": ", ".join(f"{name} {version}" for name, version in versions().items()),
    }
    return Template(template).substitute(
        {name: escape(text) for name, text in texts.items()},
        cautions=_paragraphs(_cautions(explanation), "caution"),
        costs=_costs(explanation),
        halves=_halves(explanation),
        decisions=_decisions(explanation),
        # With no "<" in it, no text can end the element that holds the data.
        data=json.dumps(_data(explanation), separators=(",", ":")).replace("<", "\\u003c"),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _paragraphs(texts: Iterable[str], kind: str = "note") -> str:
    return "".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts)


def _stream(explanation: Explanation) -> str:
    case, plant = explanation.case, explanation.case.instance.plant
    sizes = counted(len(case.instance.cars), "car"), lanes_title(plant.buffer), counted(len(plant.rules), "rule")
    added = (f"{name} {value:g}" for name, value in plant.added_settings.items() if isinstance(value, int | float))
    start = f"{case.instance.name}, seed {case.seed}"
    return " · ".join([start, *sizes, f"lookahead {explanation.lookahead}", *added])


def _cautions(explanation: Explanation) -> Iterator[str]:
    for label, run in zip(labels(explanation), (explanation.policy, explanation.reference), strict=True):
        yield from (f"{note}. Keep that in mind when you read the results of {label}." for note in run.ignored)
        if run.result.replaced:
            yield (
                f"{label} chose {counted(run.result.replaced, 'illegal action')}. Each was replaced by the next legal "
                "action."
            )


def _costs(explanation: Explanation) -> str:
    """The rows of the table of costs, from the largest loss down."""
    own, other, plant = explanation.policy, explanation.reference, explanation.case.instance.plant
    periods, differences = by_period(own.so_far - other.so_far, _BARS), gaps(explanation)
    details = [f"{rule.ratio}, weight {rule.weight:g}" for rule in plant.rules]
    rows = []
    for part, name in sorted(enumerate(part_names(plant)), key=lambda pair: -differences[pair[0]]):
        detail = f"<small>{details[part]}</small>" if part < len(details) else ""
        figures = _figures(own.so_far[-1, part], other.so_far[-1, part], differences[part])
        bars = _bars(periods[:, part], np.abs(periods).max())
        rows.append(f'<tr><th scope="row">{escape(name[0].upper() + name[1:])}{detail}</th>{figures}{bars}</tr>')
    total = _figures(own.result.net, other.result.net, total_gap(explanation))
    return f'<tbody>{"".join(rows)}</tbody><tfoot><tr><th scope="row">Net cost</th>{total}<td></td></tr></tfoot>'


def _figures(own: float, other: float, gap: float) -> str:
    return f"<td>{number(own)}</td><td>{number(other)}</td><td>{number(gap, signed=True)}</td>"


def _bars(values: NDArray[np.float64], largest: float) -> str:
    heights = enumerate((values / (largest or 1)).round(3).tolist())
    bars = "".join(
        f'<rect class="{"own" if height > 0 else "other"}" x="{place + 0.1}" y="{min(-height, 0)}" width=".8" '
        f'height="{abs(height)}"/>'
        for place, height in heights
        if height
    )
    frame = f'viewBox="0 -1 {len(values)} 2" preserveAspectRatio="none" aria-hidden="true"'
    return f'<td class="bars"><svg {frame}><path d="M0 0H{len(values)}"/>{bars}</svg></td>'


def _halves(explanation: Explanation) -> str:
    (policy, reference), swaps = labels(explanation), explanation.halves
    runs = [
        (policy, policy, explanation.policy.result, "own"),
        (policy, reference, swaps.storing.result, "swapped"),
        (reference, policy, swaps.releasing.result, "swapped"),
        (reference, reference, explanation.reference.result, "other"),
    ]
    largest = max(result.net for _, _, result, _ in runs if result) or 1
    rows = []
    for storer, releaser, result, kind in runs:
        bar = f'<div class="bar {kind}" style="width:{result.net / largest:.1%}"></div>' if result else ""
        names = f'<td class="name">{escape(storer)}</td><td class="name">{escape(releaser)}</td>'
        rows.append(f'<tr>{names}<td>{number(result.net) if result else "no run"}</td><td class="bars">{bar}</td></tr>')
    head = '<tr><th class="name">Stores</th><th class="name">Releases</th><th>Net cost</th><td></td></tr>'
    table = f'<table id="swaps"><thead>{head}</thead><tbody>{"".join(rows)}</tbody></table>'
    return table + _paragraphs(_notes_on_halves(explanation))


def _notes_on_halves(explanation: Explanation) -> Iterator[str]:
    names, swaps = labels(explanation), explanation.halves
    if (gap := swaps.gap) is not None:
        seed = explanation.case.seed
        yield (
            f"The swapped halves were run on the instances of seeds {seed} to {seed + len(swaps.gaps) - 1}. On "
            f"average, the second row minus the third is {number(gap.mean, True)}, with a {halves.CONFIDENCE:.0%} "
            f"confidence interval from {number(gap.low, True)} to {number(gap.high, True)}. A half is called weaker "
            f"or stronger only if that interval excludes 0. Each half is compared with the same half of {names[1]}."
        )
    wholes = explanation.policy.result, explanation.reference.result
    for storer, releaser, swap in ((*names, swaps.storing), (*names[::-1], swaps.releasing)):
        run = f"{storer} stores and {releaser} releases"
        if swap.result is None:
            yield f"There is no run in which {run}. The reason: {swap.failure}."
            continue
        if swap.storer_times:
            yield (
                f"{storer} could not be made to store on request. So in the run in which {run}, {storer} also decides "
                f"when a car leaves, and {releaser} only picks the lane. Neither swapped run then tests that timing."
            )
        if without_rounding(swap.result.net - max(whole.net for whole in wholes), swap.result.net) > 0:
            yield (
                f"The run in which {run} is worse than either policy alone, so a half may depend on its usual partner."
            )
    if any(whole.returns for whole in wholes):
        yield "The swapped runs leave the return lane unused, so compare them with each other, not with the other rows."


def _decisions(explanation: Explanation) -> str:
    found = explanation.decisions
    if isinstance(found, str) or not found.disagreements:
        return ""
    (policy, reference), instance = labels(explanation), explanation.case.instance
    actions, cards = explanation.policy.result.actions, []
    for index, one in enumerate(found.worst):
        assert one.expected is not None
        view = decisions.played(Simulation(instance), actions[: one.step]).view()
        did, would = (_move(view, action) for action in (one.action, one.alternative))
        mean, low, high = one.expected
        verdict = "A clear loss" if low > 0 else "Bad luck" if high < 0 or low == high else "May be noise"
        cards.append(
            f'<li><div><h3>After {counted(one.released, "release")} <span class="tag{" clear" * (low > 0)}">{verdict}'
            f"</span></h3><p>{escape(f'{policy} chose to {did}.')}<br>{escape(f'{reference} would {would}.')}</p></div>"
            f"<dl><div><dt>Loss on this instance</dt><dd>{number(one.loss)}</dd></div><div><dt>Expected loss</dt>"
            f"<dd>{number(mean)}<small>{number(low)} to {number(high)}</small></dd></div></dl>"
            f'<button type="button" data-decision="{index}">Show in the replay</button></li>'
        )
    coverage, *method = _notes_on_decisions(explanation, found)
    details = f"<details><summary>How the losses were measured</summary>{_paragraphs(method)}</details>"
    return f'<ol id="worst">{"".join(cards)}</ol>{_paragraphs([coverage])}{details}'


def _notes_on_decisions(explanation: Explanation, found: decisions.Decisions) -> Iterator[str]:
    policy, reference = labels(explanation)
    losses, steps = np.array([one.loss for one in found.tried]), len(explanation.policy.result.actions)
    tried = "All of them were examined."
    if len(losses) < found.disagreements:
        tried = (
            f"Only the {len(losses):,} that were followed by the highest costs were examined, alternating between "
            "stores and other moves. So a worse decision may have been missed. Raise --rollouts to examine more."
        )
    yield f"{reference} would have made another move at {found.disagreements:,} of the {steps:,} steps. {tried}"
    yield (
        f"To examine a decision, {reference} takes over twice with the true arrivals: once after the move of "
        f"{policy}, and once after its own. In each rollout only {counted(found.horizon, 'more car')} can arrive "
        "after those seen, and the buffer is then emptied, so that no cost can be postponed. The loss is the "
        "difference between their net costs. Because the rollouts are short, the losses do not add up to the total "
        "gap."
    )
    gains = f", by up to {number(-losses.min())}" if losses.min() < 0 else ""
    yield (
        f"One pair of rollouts is noisy. The move of {policy} came out worse in {(losses > 0).sum()} of the pairs, and "
        f"better in {(losses < 0).sum()}{gains}. So each decision above was examined again on {found.futures} other "
        "futures, in which the unseen cars are drawn independently from those seen so far. The expected loss is their "
        f"mean, with a {decisions.CONFIDENCE:.0%} confidence interval. A loss is clear if all of the interval is above "
        "0. It was bad luck if the move is no worse on those futures."
    )


def _move(view: View, action: int) -> str:
    move, lane = divmod(action, view.plant.buffer.lanes)
    arriving, head = view.seen_ids[view.stored :][:1], view.lane_ids[lane][:1]
    words = (
        "store car {0} in lane {2}",
        "release car {1} from lane {2}",
        "send car {1} to the return lane from lane {2}",
    )
    return (*words, "fetch a returning car into lane {2}")[move].format("".join(arriving), "".join(head), lane)


def _data(explanation: Explanation) -> dict[str, Any]:
    """What the script needs. It only moves the cars: every cost that it shows was computed here."""
    instance, found = explanation.case.instance, explanation.decisions
    plant, runs = instance.plant, (explanation.policy, explanation.reference)
    paints = paints_of(instance.colour_names)[1:]
    return {
        "slots": list(lane_lengths(plant.buffer)),
        "returnSlots": plant.buffer.return_slots,
        "rules": [rule.name for rule in plant.rules],
        "parts": part_names(plant),
        "paints": [{"name": paint.name, "shade": "#" + bytes(paint.shade).hex()} for paint in paints if paint],
        "dueSlack": plant.due_slack,
        "startLanes": list(instance.start_lanes or ()),
        "cars": list(_cars(instance)),
        "runs": [_run(label, run) for label, run in zip(labels(explanation), runs, strict=True)],
        "decisions": [
            {"step": one.step, "released": one.released, "alternative": one.alternative}
            for one in ([] if isinstance(found, str) else found.worst)
        ],
    }


def _cars(instance: Instance) -> Iterator[dict[str, Any]]:
    for position, car in enumerate(instance.cars.tolist()):
        yield {
            "id": instance.ids[position] if instance.ids else str(position),
            "options": [rule for rule in range(len(instance.plant.rules)) if car >> rule & 1],
            "paint": int(instance.colour_numbers[position]) - 1,
            "due": instance.dues[position] if instance.dues else None,
            "hold": instance.holds[position] if instance.holds else 0,
        }


def _run(label: str, run: Run) -> dict[str, Any]:
    """`paid` holds, for each release, the parts that have changed since the last one, and by how much."""
    paid = [
        [[part, float(f"{cost:.10g}")] for part, cost in enumerate(row) if without_rounding(cost, run.result.net)]
        for row in np.diff(run.so_far, axis=0).tolist()
    ]
    return {"label": label, "actions": run.result.actions.tolist(), "paid": paid}
