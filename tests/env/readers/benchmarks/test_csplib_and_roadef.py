"""CSPLib's and ROADEF's formats, on files of our own."""

import pytest

from dcspwb_env import InputError, InputWarning, Rule
from dcspwb_env.readers import load_instance, load_instances, save_instance

pytestmark = pytest.mark.filterwarnings("error::dcspwb_env.InputWarning")
CSPLIB = "5 2 2\n1 2\n2 3\n0 3 1 0\n1 2 1 1\n"
RATIOS = "Ratio;Prio;Ident;\r\n1/2;1;HPRC1;\r\n2/5;0;LPRC1;\r\n\r\n"
VEHICLES = """Date;SeqRank;Ident;Paint Color;LPRC1;HPRC1
2003 38 3;90;001;4;1;1
2003 38 4;1;007;4;0;1;

2003 38 4;2;007;2;1;0
2003 38 5;1;009;2;0;0
"""


def roadef(files, name="day", ratios=RATIOS, vehicles=VEHICLES):
    files.write(f"{name}/ratios.txt", ratios)
    return files.write(f"{name}/vehicles.txt", vehicles).parent


@pytest.mark.parametrize(
    "text", [CSPLIB, "Prose.\n% a note\n" + CSPLIB.replace("\n", " # é\r\n"), CSPLIB.replace(" ", "\t")]
)
def test_a_single_csplib_instance(files, text):
    instance = files.read(text.encode("cp1252"), None)
    assert instance.plant.rules == (Rule("o1", "1/2"), Rule("o2", "2/3"))
    assert (instance.name, instance.cars.tolist(), instance.ordered) == ("day", [1, 1, 1, 3, 3], False)


def test_one_of_many_by_name(files):
    path = files.write("all.txt", f"# Problem 4/72 (hard)\n{CSPLIB}%Problem 60-01\n{CSPLIB}{CSPLIB}")
    assert [instance.name for instance in load_instances(path)] == ["4/72", "60-01", "all-3"]
    assert [load_instance(f"{path}#{name}").name for name in ("4/72", "4-72", "60-01")] == ["4/72", "4/72", "60-01"]
    with pytest.raises(InputError, match=r"3 instances; name one, as in .*all\.txt#4/72"):
        load_instance(path)
    with pytest.raises(InputError, match="Did you mean '60-01'"):
        load_instance(f"{path}#60-1")
    assert load_instance(files.write("all.txt#60-01", CSPLIB)).name == "all"


def test_missing_ratios_are_assumed_only_for_five_options(files):
    with pytest.warns(InputWarning, match="assuming the usual"):
        instance = files.read("2 5 1\n0 2 1 0 0 0 1\n", None)
    assert [rule.ratio for rule in instance.plant.rules] == ["1/2", "2/3", "1/3", "2/5", "1/5"]
    assert "line of r and the line of s are missing" in files.refusal(CSPLIB.replace("1 2\n2 3\n", ""), None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 2 2", "6 2 2", "declares 6 cars, but its classes demand 5"),
        ("1 2 1 1\n", "", "cut short"),
        ("1 2 1 1\n", "1 2 1", "line 5 has 3 numbers and needs 4"),
        ("1 2 1 1\n", "1 2 1 1\n2 1 0 0\n", "line 6: it has 4 numbers"),
        ("0 3 1 0", "0 3 2 0", "line 4: an option must be 0 or 1"),
        ("0 3 1 0", "0 3 l 0", "line 4: '0 3 l 0' is not a list of whole numbers"),
        ("1 2\n2 3", "2 3\n1 2", "r/s needs r ≤ s"),
    ],
)
def test_csplib_refusals(files, old, new, message):
    assert message in files.refusal(CSPLIB.replace(old, new), None)


def test_a_roadef_folder(files, monkeypatch):
    folder = roadef(files)
    instance = load_instance(folder)
    assert instance.plant.rules == (Rule("HPRC1", "1/2", 1), Rule("LPRC1", "2/5", 0.1))
    assert (instance.history.tolist(), instance.cars.tolist()) == ([3], [1, 2, 0])
    assert (instance.name, instance.ids, instance.ordered) == ("day", ("007", "007", "009"), True)
    monkeypatch.chdir(folder)
    assert load_instance(".") == load_instance("vehicles.txt") == instance


def test_folders_of_folders(files):
    for name in ("B/one", "A/one", "A/deep/two"):
        roadef(files, name)
    assert [instance.name for instance in load_instances(files.folder)] == ["two", "A/one", "B/one"]
    instance = load_instance(f"{files.folder}#two")
    with pytest.raises(InputError, match="never overwritten"):
        save_instance(instance, files.folder / "A/deep/two/vehicles.txt", [files.folder])
    files.write("A/mon.csv", files.CSV)
    with pytest.warns(InputWarning, match=r"only its ROADEF folders are read, not 'mon\.csv'"):
        assert len(load_instances(files.folder / "A")) == 2
    (files.folder / "B/one/ratios.txt").unlink()
    with pytest.raises(InputError, match=r"ratios\.txt is missing"):
        load_instances(files.folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2/5;0;LPRC1;", "", "ratios.txt has no line for 'LPRC1'"),
        ("2/5;0;", "2/5;2;", "ratios.txt: line 3: the priority"),
        ("009;2;0;0\n", "009;2;0", "vehicles.txt: line 6 is cut short"),
        ("009;2;0;0\n", "009;2;0;", "line 6: HPRC1 must be 0 or 1"),
        ("009;2;0;0\n", "009;2;10;\n", "line 6: LPRC1 must be 0 or 1"),
        ("2003 38 5", "2003 38 3", "line 6: the date '2003 38 3' is blank or out of order"),
        (VEHICLES[VEHICLES.index("2003 38 4") :], "", "ends before the day"),
    ],
)
def test_roadef_refusals(files, old, new, message):
    with pytest.raises(InputError, match=message):
        load_instance(roadef(files, "day", RATIOS.replace(old, new), VEHICLES.replace(old, new)))


def test_roadef_warnings(files):
    with pytest.warns(InputWarning, match="SeqRank does not rise"):
        load_instance(roadef(files, vehicles=VEHICLES.replace("4;1;007", "4;3;007")))
    one_date = "".join(line for line in VEHICLES.splitlines(True) if line.startswith(("Date", "2003 38 4")))
    with pytest.warns(InputWarning, match="only one date"):
        assert load_instance(roadef(files, vehicles=one_date)).cars.tolist() == [1, 2]
