import os
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest

from secmon.formats import load_grid
from secmon.formats.reading import limits
from tests.formats.samples import GRID_CSV, XIIDM, faults, mat, save, workbook, zipped


def test_a_mistyped_name_gets_the_nearest_file_or_case(tmp_path):
    save(tmp_path, GRID_CSV, "grid.csv")
    assert faults(tmp_path / "gird.csv") == ["there is no such file; did you mean 'grid.csv'?"]
    assert faults("ieee-118") == ["there is no such file; did you mean 'ieee118'?"]


def test_a_pipe_serves_as_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=save, args=(tmp_path, GRID_CSV, "pipe"))
    writer.start()
    assert len(load_grid(tmp_path / "pipe").branches) == 6
    writer.join()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"\n \n", "the file has no rows"),
        (b"\x1f\x8b\x08", "unpack it"),
        (b"\x80\x04\x95", "pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), ".xlsx"),
        (b"PK\x03\x04 and no more", "damaged"),
        (zipped({"case.raw": "0, 100"}), "unpack a grid of another format"),
        (b"Dear colleague,\nthe grid follows.\n", "MATPOWER, PSS/E"),
    ],
    ids=range(8),
)
def test_a_file_that_is_no_grid_says_what_to_do(tmp_path, content, message):
    assert message in "".join(faults(save(tmp_path, content)))


def test_a_folder_without_a_cgmes_set_is_refused(tmp_path):
    assert "this is a folder" in faults(tmp_path)[0]


def test_too_large_a_file_is_refused_unread(tmp_path):
    path = save(tmp_path, "")
    os.truncate(path, limits.FILE_BYTES_MAX + 1)
    assert "secmon's limit" in faults(path)[0]


@pytest.mark.parametrize(
    "bomb",
    [
        lambda blanks: zipped({"a.xml": blanks}),
        lambda blanks: zipped({"inner.zip": zipped({"a.xml": blanks})}, zipfile.ZIP_STORED),
        lambda blanks: zipped({"xl/workbook.xml": blanks}),
        lambda blanks: mat({"mpc": np.frombuffer(blanks, np.uint8)}, do_compression=True),
    ],
    ids=["zip", "zip in zip", "workbook", "mat"],
)
def test_a_bomb_is_refused(tmp_path, bomb):
    assert "bytes when unpacked" in faults(save(tmp_path, bomb(b" " * 20_000_000)))[0]


def test_endless_nesting_is_refused(tmp_path):
    assert "nested too deeply" in faults(save(tmp_path, '{"a":' * 100_000))[0]
    assert "levels of nesting" in faults(save(tmp_path, XIIDM.replace("<i:line", "<a>" * 100_000)))[0]


def test_reading_stops_after_many_faults(tmp_path):
    found = faults(save(tmp_path, "from_bus,to_bus\n" + "1,\n" * 1000))
    assert len(found) == limits.FAULTS_MAX + 1
    assert found[-1].startswith("reading stopped")


def test_without_the_extra_a_workbook_names_the_remedy(tmp_path, monkeypatch):
    path = save(tmp_path, workbook(Grid=[["from", "to"], [1, 2]]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "pip install '.[xlsx]'" in faults(path)[0]


def test_a_bundled_case_loads_no_heavy_library():
    code = "import sys, secmon; secmon.load_model('ieee14'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"openpyxl", "pypowsybl", "pandas", "secmon.formats.matpower.case"} & set(loaded)
