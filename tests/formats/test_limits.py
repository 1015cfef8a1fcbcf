"""Past a limit comes a refusal, in little memory; and no damage to a file ends in a traceback."""

import subprocess
import sys
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ffcgjax
from tests.support import DELIVERIES, ROLLS, ROOT

CAPPED = """
import resource, sys
from ffcgjax import InputError, read
resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))
for path in sys.argv[1:]:
    try:
        print(read(path, stock=10**6 if path.endswith(("csv", "xlsx")) else None))
    except InputError as error:
        print(error.cause)
"""
FLEET = "VEHICLE\nNUMBER CAPACITY\n5 10\n"
MATRIX = "EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1\n"
MATRIX += "DEMAND_SECTION\n1 0\nTIME_WINDOW_SECTION\n1 0 9\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_refusals_under_a_memory_cap(tmp_path):
    files = {
        "lines.txt": ("1\n" * 1_000_001, "1,000,000 lines"),
        "roll.txt": ("1\n999999999999\n5 1\n", "20,000,000"),
        "types.txt": ("10001\n20000\n" + "".join(f"{w + 1} 1\n" for w in range(10_001)), "10,000"),
        "wide.txt": ("1 " * 20_000_000, "expected the number of items"),
        "nodes.txt": (
            FLEET + "".join(f"{n} 0 0 0 0 9 0\n" for n in range(30_000)),
            "limit of 2,000",
        ),
        "matrix.vrp": (f"TYPE: VRPTW\nDIMENSION: 90000\nCAPACITY: 9\n{MATRIX}", "is 90000"),
        "rows.csv": ("length,qty\n" + "5,1\n" * 100_001, "100,000 rows"),
        "cells.csv": ("length,qty\n" + "1," * 20_000_000, "100,000 characters"),
        "types.csv": ("length,qty\n" + "".join(f"{w + 1},1\n" for w in range(10_001)), "10,000"),
        "steps.csv": ("length,qty\n0.000000001,1\n", "20,000,000"),
        "huge.txt": ("", "64 MiB"),
        "bomb.xlsx": ("", "unpacks to more"),
    }
    for name, (text, _) in files.items():
        (tmp_path / name).write_text(text)
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(2**33)
    with zipfile.ZipFile(
        tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as book:
        book.writestr("xl/workbook.xml", bytes(2**27 + 1))
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in files)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (name, (_, cause)), printed in zip(files.items(), done.stdout.splitlines(), strict=True):
        assert cause in printed, name


PIECES = [
    *b'\n\r\t ,;"|#-.0e/\0\xff',
    b"1e999",
    b"nan",
    b"9" * 5000,
    "½²٣".encode(),
    b"qty",
    b"Total",
]


@pytest.mark.parametrize(
    "source", [ROLLS, DELIVERIES, ROOT / "examples/shelves.csv"], ids=lambda p: p.name
)
@settings(max_examples=250)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES)), max_size=5))
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path_factory, source, edits):
    data, path = bytearray(source.read_bytes()), tmp_path_factory.getbasetemp() / "damaged"
    for share, dropped, piece in edits:
        place = int(share * len(data))
        data[place : place + dropped] = [piece] if isinstance(piece, int) else piece
    path.write_bytes(data)
    try:
        ffcgjax.read(path, stock=6000 if source.suffix == ".csv" else None)
    except ffcgjax.InputError as error:
        assert error.path == path and "\n" not in error.cause and len(error.cause) < 400
