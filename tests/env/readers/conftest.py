import io
import zipfile

import openpyxl
import pytest

from dcspwb_env import InputError
from dcspwb_env.readers import load_instance

RULES = """
[[rules]]
name = "hybrid"
ratio = "1/3"
column = "engine"
equals = "hybrid"

[[rules]]
name = "sunroof"
ratio = "1/2"
"""
SUNROOF_ONLY = '[[rules]]\nname = "sunroof"\nratio = "1/2"\n'


class Files:
    """Writes small files and reads them back. `ROWS` is a sheet whose cars are `CARS` under `RULES`."""

    RULES, SUNROOF_ONLY = RULES, SUNROOF_ONLY
    ROWS = (
        ("id", "engine", "sunroof"),
        ("007", "hybrid", "yes"),
        ("008", "petrol", "no"),
        ("009", "petrol", "yes"),
        ("010", "hybrid", "no"),
        ("011", "petrol", "no"),
    )
    CSV = "".join(",".join(row) + "\n" for row in ROWS)
    CARS = [3, 0, 2, 1, 0]  # noqa: RUF012

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(self, content, plant=RULES, name="day"):
        """The file has no suffix, since a format is recognised by content."""
        return load_instance(self.write(name, content), plant and self.write("plant.toml", plant))

    def cars(self, content, plant=RULES):
        return self.read(content, plant).cars.tolist()

    def refusal(self, content, plant=RULES):
        with pytest.raises(InputError) as caught:
            self.read(content, plant)
        assert str(self.folder) in str(caught.value)
        return str(caught.value)

    @staticmethod
    def workbook(rows=ROWS, change=None):
        book, saved = openpyxl.Workbook(), io.BytesIO()
        book.active.title = "Cars"
        for row in rows:
            book.active.append(row)
        if change:
            change(book)
        book.save(saved)
        return saved.getvalue()

    @staticmethod
    def edited(workbook, edit, part="xl/worksheets/sheet1.xml"):
        """The workbook with `edit` applied to the bytes of one part."""
        saved = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(saved, "w", 8, compresslevel=1) as new:
            for name in old.namelist():
                new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
        return saved.getvalue()


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
