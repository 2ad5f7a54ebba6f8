import io
import json
import subprocess
import sys

import pytest

CAR = {"id": "V1", "options": ["hybrid"]}


@pytest.fixture
def plant(request):
    return request.config.rootpath / "examples/plant.toml"


@pytest.fixture
def control(cli, plant, monkeypatch):
    def answers(lines, *flags):
        sent = b"\n".join(line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(sent)))
        done = cli("control", "--plant", plant, *flags)
        assert done.code == 0
        return list(map(json.loads, done.out.splitlines()))

    return answers


def test_each_call_is_served_and_the_journal_carries_on(control, tmp_path):
    first = [
        ({"call": "advise_store", "car": CAR, "upcoming": [["petrol"]]}, 3),
        ({"call": "stored", "car": CAR, "lane": 2.0}, None),
        ({"call": "stored", "car": {"id": 7}, "lane": 1}, None),
        ({"call": "hold", "id": "V1"}, None),
        ({"call": "close_lane", "lane": 1}, None),
    ]
    second = [
        ({"call": "advise_release"}, None),
        ({"call": "open_lane", "lane": 1}, None),
        ({"call": "advise_release", "upcoming": None}, 1),
        ({"call": "clear", "id": "V1"}, None),
        ({"call": "removed", "id": 7}, None),
        ({"call": "lanes"}, [[], [], ["V1"], [], [], []]),
        ({"call": "released", "lane": 2}, "V1"),
    ]
    flags = "--journal", tmp_path / "shift.jsonl"
    for requests, results in (zip(*first, strict=True), zip(*second, strict=True)):
        assert control(requests, *flags) == [{"result": result} for result in results]
    assert control([{"call": "objective"}], *flags)[0]["result"]["time_cost"] == pytest.approx(0.186)


def test_a_bad_line_gets_an_error_and_the_next_is_served(control):
    bad = {
        b"": "empty",
        b"released 2": "not valid JSON",
        b'{"call": "lanes"': "cut short",
        b"\xff\xfe": "not UTF-8",
        b"[" * 100_000: "nested too deeply",
        b"1" * 10_000: "too many digits",
        b'{"call": "hold", "id": "' + b"x" * 3_000_000 + b'"}': "longer than the limit",
        b"[1]": "one object",
        b'{"call": "close"}': "unknown call",
        b'{"call": "released"}': "needs the argument 'lane'",
        b'{"call": "released", "lane": NaN}': "whole number",
        b'{"call": "released", "lane": 0, "lane": 1}': "twice",
        b'{"call": "lanes", "lane": 0}': "unknown argument",
        b'{"call": "hold", "id": "\\ud800"}': "incomplete Unicode character",
        b'{"call": "advise_store", "car": 3}': "list of names",
        b'{"call": "advise_release", "upcoming": {}}': "must be a list",
    }
    answers = control([line for each in bad for line in (each, b'\xef\xbb\xbf{"call": "advise_release"}\r')])
    assert answers[1::2] == [{"result": None}] * len(bad)
    assert [
        cause for cause, answer in zip(bad.values(), answers[::2], strict=True) if cause not in answer["error"]
    ] == []


def test_answers_come_at_once_whatever_the_policy_prints_or_raises(plant, tmp_path):
    code = "import os\ndef policy(view):\n    print('a'); os.write(1, b'b')\n    return 4 // view.arriving\n"
    (tmp_path / "mine.py").write_text(code)
    command = [sys.executable, "-m", "dcspwb_bench", "control", "--plant", plant, "--policy", "mine.py:policy"]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:

        def ask(options):
            print(json.dumps({"call": "advise_store", "car": {"options": options}}), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        assert "(mine.py, line 4)" in ask([])["error"]
        assert ask(["hybrid"]) == {"result": 4}
    assert server.returncode == 0
