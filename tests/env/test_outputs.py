import subprocess
import sys

import pytest

from dcspwb_env import InputError
from dcspwb_env.errors import import_extra
from dcspwb_env.outputs import locked_folder, whole_file, write_text


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError("no space left")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out.txt"
    write_text(path, "old")
    with pytest.raises((KeyboardInterrupt, InputError)), whole_file(path) as scratch:
        scratch.write_text("half")
        raise failure
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "old")]


def test_an_input_is_never_overwritten_under_any_name(tmp_path):
    day = tmp_path / "day.csv"
    day.write_text("cars")
    (tmp_path / "link.csv").symlink_to(day)
    for target, source in [(day, day), (tmp_path / "link.csv", day), (day, tmp_path), (day, f"{day}#60-01")]:
        with pytest.raises(InputError, match="never overwritten"):
            write_text(target, "plan", [source])
    assert day.read_text() == "cars"


def test_a_folder_in_the_way_is_named(tmp_path):
    with pytest.raises(InputError, match="not a plain file"):
        write_text(tmp_path, "plan")


def test_a_missing_extra_is_named_with_its_command():
    with pytest.raises(InputError, match=r'pip install "\.\[train\]"'):
        import_extra("no_such_module", "train")


def test_a_folder_has_one_writer_and_the_lock_dies_with_it(tmp_path):
    code = "import sys, dcspwb_env.outputs as o\nwith o.locked_folder(sys.argv[1]): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "out"], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="out is in use"), locked_folder(tmp_path / "out"):
            pass
        writer.kill()
    with locked_folder(tmp_path / "out"), pytest.raises(InputError, match="in use"), locked_folder(tmp_path / "out"):
        pass
