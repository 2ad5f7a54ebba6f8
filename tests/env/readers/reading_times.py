"""Print the CPU seconds that each format takes to read. Not a test: run it with python."""

import io
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

from dcspwb_env.readers import load_instance, save_instance

PLANT = Path(__file__).parents[3] / "examples" / "plant.toml"
SHEET = "xl/worksheets/sheet1.xml"


def write_files(folder, cars):
    """The same day in each format: an id and three options for each car."""
    flags = (np.random.default_rng(0).random((cars, 2)) < 0.4).astype(int).tolist()
    rows = [(f"{car:07}", ("petrol", "hybrid")[a], ("no", "yes")[b]) for car, (a, b) in enumerate(flags)]
    rows.insert(0, ("body", "engine", "sunroof"))
    (folder / "day.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    write_workbook(folder / "day.xlsx", rows)
    (folder / "ratios.txt").write_text("Ratio;Prio;Ident\n1/3;1;HPRC1\n2/3;1;HPRC2\n1/2;0;LPRC1\n")
    lines = (f"2;{car + 1};{car:07};1;{a};{1 - a};{b}\n" for car, (a, b) in enumerate(flags))
    header = "Date;SeqRank;Ident;Paint Color;HPRC1;HPRC2;LPRC1\n1;9;0;1;0;1;0\n"
    (folder / "vehicles.txt").write_text(header + "".join(lines))
    (folder / "csplib.txt").write_text(f"{cars} 3 2\n1 2 1\n3 3 2\n0 1 1 0 1\n1 {cars - 1} 0 1 0\n")


def write_workbook(path, rows):
    """With shared strings, as Excel saves text. openpyxl would take minutes over the cells."""
    texts, empty = {}, io.BytesIO()
    cells = "".join(
        f'<row r="{number}">'
        + "".join(
            f'<c r="{letter}{number}" t="s"><v>{texts.setdefault(text, len(texts))}</v></c>'
            for letter, text in zip("ABC", row, strict=True)
        )
        + "</row>"
        for number, row in enumerate(rows, 1)
    )
    parts = {
        SHEET: f"<worksheet><sheetData>{cells}</sheetData></worksheet>",
        "xl/sharedStrings.xml": "<sst>" + "".join(f"<si><t>{text}</t></si>" for text in texts) + "</sst>",
    }
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, content in ({name: old.read(name) for name in old.namelist()} | parts).items():
            new.writestr(name, content)


def main(sizes):
    for cars in sizes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_files(folder, cars)
            save_instance(load_instance(folder / "day.csv", PLANT), folder / "day.json")
            for file in ("day.csv", "day.xlsx", "day.json", "vehicles.txt", "csplib.txt"):
                start = time.process_time()
                instance = load_instance(folder / file, PLANT if file in ("day.csv", "day.xlsx") else None)
                print(f"{file:13} {len(instance.cars):>9,} cars {time.process_time() - start:6.2f} s", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100_000, 1_000_000])
