import shutil

import pytest

from dcspwb_baselines import replay
from dcspwb_bench import compare
from dcspwb_bench.choosing import suites
from dcspwb_bench.choosing.best_known import best_known_for, read_best_known, write_best_known
from dcspwb_bench.choosing.sources import select_cases
from dcspwb_bench.choosing.suites import GeneratedSuite, open_suite
from dcspwb_bench.running.journal import unpack_actions
from dcspwb_bench.studies.solve_suite import solve_suite
from dcspwb_env import InputError, InputWarning, open_source
from dcspwb_env.generators import TRACKS
from dcspwb_env.problem.description import checksum, digest

# Published results rest on these. If one changes, the suite needs a new version.
GENERATED = {
    "paper": (120, "818ac6cd3dfca88f"),
    "five-options": (20, "7ed30bc729c2f033"),
    "large": (5, "0e008e772f62aaad"),
    "paced": (40, "506d3e479f68d281"),
    "paint-shop": (50, "ba4c6bde78a33983"),
}
PUBLIC = {"contest": (2, "81e0e9f98969add7"), "csplib": (79, "383b2b6ab1719e98"), "renault": (23, "3df2edf3fa01d80d")}
CHALLENGES = {
    "challenge": (7, 20, 1_800_000, "f7ef76b794710cc2"),
    "challenge-validation": (6, 10, 5_800_000, "327a88c481290343"),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*lines of r and s")


def facts(cases):
    assert len({case.unit for case in cases}) == len({case.seed for case in cases}) == len(cases)
    assert all(1_000_000 <= case.seed < 2_000_000 for case in cases)
    return len(cases), digest(*(case.key for case in cases))


@pytest.mark.parametrize("name", GENERATED)
def test_generated_suites_never_change(name):
    assert facts(open_suite(name).cases) == GENERATED[name]


@pytest.mark.filterwarnings("error:.*published instances")
@pytest.mark.parametrize("name", PUBLIC)
def test_public_suites_never_change(name, data):
    assert facts(open_suite(name, data=data).cases) == PUBLIC[name]


def test_the_suite_near_full_use_never_changes():
    assert facts(open_suite("full-use").cases) == (60, "033f5cfe8e6b5377")


@pytest.mark.parametrize("name", CHALLENGES)
def test_the_challenge_never_changes(name):
    (tracks, streams, first, pinned), cases = CHALLENGES[name], open_suite(name).cases
    assert [(case.cell, case.seed) for case in cases] == [
        (track, first + stream) for track in TRACKS[:tracks] for stream in range(streams)
    ]
    assert digest(*(case.key for case in cases)) == pinned
    assert cases[-1].checksum == checksum(open_source(f"challenge-{TRACKS[tracks - 1]}").draw(cases[-1].seed))


def test_no_stream_of_the_paper_suite_begins_another():
    cases = open_suite("paper").cases
    assert len({case.instance.cars[:60].tobytes() for case in cases}) == 120
    assert {len(case.instance.cars) for case in cases} == {60, 120, 180, 240, 300, 360}
    assert (cases[-1].instance.cars == open_source("paper-2").draw(cases[-1].seed).cars).all()


def test_seeds_ask_for_the_scenario_and_a_version_for_the_suite():
    def opened(source, seeds):
        (case_set,) = select_cases([source], seeds)
        return case_set.title, len(case_set.cases), [case.seed for case in case_set.cases[:3]]

    assert opened("large", 3) == ("scenario large", 3, [0, 1, 2])
    assert opened("large", None) == opened("large@1", None) == ("suite large@1", 5, [1200000, 1200001, 1200002])
    assert opened("large@1", 2) == ("suite large@1", 10, [0, 1, 0])
    with pytest.raises(InputError, match="no version '2'"):
        opened("large@2", None)


def test_other_public_data_is_not_passed_off_as_the_suite(data, tmp_path):
    with pytest.raises(InputError, match="--data"):
        open_suite("renault")
    with pytest.raises(InputError, match="no folder"):
        open_suite("renault", data=tmp_path)
    shutil.copytree(data / "roadef2005/A/022_3_4_EP_RAF_ENP", tmp_path / "roadef2005/day")
    with pytest.warns(InputWarning, match="published instances"):
        open_suite("renault", data=tmp_path)


def test_a_tree_of_renault_folders_counts_each_day_once(data):
    (summary,) = compare(data / "roadef2005/A", "pgda", order="shuffle").summary
    assert (summary["runs"], summary["instances"]) == (16, 8)


@pytest.mark.parametrize("name", [*GENERATED, *CHALLENGES])
def test_best_known_plans_replay_to_their_net(name):
    case_set = open_suite(name)
    comparison = compare(name, "pgda")
    plans = best_known_for(case_set)
    for case, known, run in zip(case_set.cases, plans, comparison.runs, strict=True):
        assert replay(case.instance, unpack_actions(known.actions)).net == pytest.approx(known.net, abs=1e-9)
        assert 0 <= known.bound <= known.net <= run["net"]
    gap = sum(run["net"] for run in comparison.runs) / sum(known.net for known in plans) - 1
    assert comparison.summary[0]["policies"][0]["gap_to_best_known"]["value"] == pytest.approx(gap)
    assert "offline" in str(comparison)


@pytest.mark.parametrize("change", [{"lanes": 4}, {"count": "excess"}])
def test_best_known_plans_do_not_apply_to_a_changed_plant(change):
    assert compare("five-options", "pgda", **change).summary[0]["offline"] is None


def test_solving_again_keeps_the_better_plan_and_bound(tmp_path, monkeypatch):
    monkeypatch.setitem(suites.SUITES, "tiny", GeneratedSuite(5_000_000, [("paper-1", 12)], 2))
    solve_suite("tiny", seconds=0.05, folder=tmp_path)
    (first, better), (second, worse) = read_best_known("tiny", tmp_path).items()
    write_best_known("tiny", {first: better._replace(net=-1.0), second: worse._replace(net=99.0, bound=0.0)}, tmp_path)
    solve_suite("tiny", seconds=0.05, folder=tmp_path)
    plans = read_best_known("tiny", tmp_path)
    assert plans[first].net == -1
    assert 0 < plans[second].bound <= plans[second].net < 99


@pytest.mark.filterwarnings("error:.*published instances")
def test_the_contests_cars_have_the_sheets_numbers(data):
    for case in open_suite("contest", data=data).cases:
        assert list(case.instance.ids) == [str(number + 1) for number in range(len(case.instance.cars))]
