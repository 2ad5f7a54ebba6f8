import dataclasses
import os
import random
import signal
import time

import pytest

from dcspwb_baselines import Controller, Random
from dcspwb_env import Buffer, InputError, Plant, Rule

PLANT = Plant([Rule("a", "1/3")], Buffer(3, 4), colour_weight=1, lateness_weight=0.1)


def car(number):
    return {"id": f"车{number}", "options": ["a"] * (number % 2), "colour": f"c{number % 3}", "due": number}


def events(line):
    """Events of every kind without end, one for each `next`."""
    for number in range(10**9):
        yield line.stored(car(number), number % 3)
        if number % 5 == 0:
            yield line.hold(car(number)["id"])
            yield line.close_lane(number % 3)
        if number % 5 == 2:
            yield line.clear(car(number)["id"])
            yield line.open_lane((number - 2) % 3)
        if len(ids := line.lanes[number % 3]) > 2:
            yield line.released(number % 3) if number % 4 else line.removed(ids[1])


def after(count, journal=None):
    line = Controller(PLANT, Random(), journal)
    for _ in zip(range(count), events(line), strict=False):
        pass
    return line


def facts(line):
    return line.lanes, line.objective, line.advise_store(car(7)), line.advise_release()


def reopened(journal):
    with Controller(PLANT, Random(), journal) as line:
        return facts(line)


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "shift.jsonl"


def test_a_journal_that_is_cut_anywhere_opens_and_goes_on(journal):
    after(40, journal).close()
    whole = journal.read_bytes()
    assert reopened(journal) == facts(after(40)) and journal.read_bytes() == whole
    for size in (0, 9, whole.index(b"\n"), len(whole) // 2, len(whole) - 9, len(whole) - 1):
        journal.write_bytes(whole[:size])
        expected = after(max(whole[: size + 1].count(b"\n") - 1, 0))
        with Controller(PLANT, Random(), journal) as line:
            assert facts(line) == facts(expected)
            for each in (line, expected):
                each.close_lane(1)
        assert reopened(journal) == facts(expected)


def test_each_event_is_synced_before_its_call_returns(journal, monkeypatch):
    line, synced = after(0, journal), []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(journal.read_bytes().count(b"\n")))
    for count, _ in zip(range(2, 20), events(line), strict=False):
        facts(line)
        assert synced == list(range(2, count + 1))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_kill_loses_no_event_that_was_answered(journal, seed):
    after(30, journal.with_suffix(".warm")).close()  # The child should compile and import nothing.
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            for _ in events(after(0, journal)):
                os.write(writing, b".")
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading, "rb") as answers:
        try:
            assert answers.read(1)
            with pytest.raises(InputError, match="in use"):
                reopened(journal)
            time.sleep(random.Random(seed).uniform(0, 0.03))
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        answered = 1 + len(answers.read())
    assert reopened(journal) in (facts(after(answered)), facts(after(answered + 1)))


@pytest.mark.parametrize("room", [0, 10])
def test_on_a_full_disk_the_event_is_refused_and_the_state_stays(journal, room):
    resource = pytest.importorskip("resource")
    line = after(12, journal)
    before, written, limits = facts(line), journal.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    head = line.lanes[0][0]
    calls = [("stored", car(99), 0), ("released", 0), ("removed", head), ("hold", head), ("close_lane", 1)]
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(written) + room, limits[1]))
    try:
        for call, *arguments in calls:
            with pytest.raises(InputError, match="cannot write the journal"):
                getattr(line, call)(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert facts(line) == before and journal.read_bytes() == written
    line.stored(car(99), 0)
    line.close()
    assert reopened(journal) == facts(line) != before


def test_a_journal_has_one_controller_at_a_time(journal):
    line = after(3, journal)
    with pytest.raises(InputError, match="in use"):
        reopened(journal)
    del line
    (line := Controller(PLANT, journal=journal)).close()
    with pytest.raises(InputError, match="closed"):
        line.close_lane(0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace(b'"format_version": 3', b'"format_version": 4'), "upgrade dcspwb"),
        (lambda text: text.replace(b'"hold"', b'"hold'), "line 3 is not JSON"),
        (lambda text: text.replace(b'"hold"', b'"released"'), "line 3: unknown argument"),
        (lambda text: b"my notes", "not the journal of a controller"),
    ],
)
def test_a_file_that_cannot_be_replayed_is_refused_and_kept(journal, change, message):
    after(5, journal).close()
    journal.write_bytes(changed := change(journal.read_bytes()))
    with pytest.raises(InputError, match=message):
        reopened(journal)
    assert journal.read_bytes() == changed


@pytest.mark.parametrize("change", [{"fill": 5}, {"rules": [Rule("b", "1/3")]}, {"buffer": Buffer(3, 5)}])
def test_the_journal_of_another_plant_is_refused(journal, change):
    after(0, journal).close()
    with pytest.raises(InputError, match="another plant"):
        Controller(dataclasses.replace(PLANT, **change), journal=journal)
    assert reopened(journal) == facts(after(0))


def test_a_stored_journal_opens_also_as_windows_saves_it(journal):
    stored = (
        '{"format_version": 3, "journal": "controller", "plant": "80ad60f43a4586ed"}\n'
        '{"call": "stored", "car": {"id": "V1", "options": ["a"], "colour": "red", "due": 0}, "lane": 2}\n'
        '{"call": "hold", "id": "V1"}\n'
    )
    for text in (stored, "\ufeff" + stored.replace("\n", "\r\n") + "\r\n"):
        journal.write_bytes(text.encode())
        assert reopened(journal)[::3] == ([[], [], ["V1"]], None)
