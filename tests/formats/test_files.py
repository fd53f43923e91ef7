import io
import os
import subprocess
import sys
import threading
import tracemalloc
import zipfile

import numpy as np
import pytest

from secmon.formats import load_grid, load_points
from secmon.formats.reading import limits
from tests.formats.cgmes_sample import FILES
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
    save(tmp_path, GRID_CSV, "grid.csv")
    assert "name its file" in faults(tmp_path)[0]
    assert faults(tmp_path, load_points) == ["this is a folder; name a file in it"]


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


def test_archives_within_each_other_have_a_limit(tmp_path):
    packed = zipped(FILES)
    for _ in range(limits.ARCHIVE_DEPTH_MAX - 1):
        packed = zipped({"inner.zip": packed})
    assert len(load_grid(save(tmp_path, packed)).branches) == 4
    assert "archives within each other" in faults(save(tmp_path, zipped({"inner.zip": packed})))[0]


@pytest.mark.parametrize("packing", ["zip", "zip in zip", "folder"])
def test_the_files_of_a_set_are_never_in_memory_whole(tmp_path, packing):
    notes = "".join(f"<cim:Note><cim:Note.text>{n} {'text ' * 2000}</cim:Note.text></cim:Note>" for n in range(1500))
    files = FILES | {"a.xml": FILES["a.xml"].replace("</rdf:RDF>", f"{notes}</rdf:RDF>")}
    if packing == "folder":
        path = [save(tmp_path, text, name) for name, text in files.items()][0].parent  # noqa: RUF015
    else:
        path = save(tmp_path, zipped(files if packing == "zip" else {"inner.zip": zipped(files)}, zipfile.ZIP_DEFLATED))
    expected = load_grid(path)  # What is imported on first use is not counted.
    tracemalloc.start()
    try:
        assert load_grid(path) == expected
        assert tracemalloc.get_traced_memory()[1] < len(notes) / 5
    finally:
        tracemalloc.stop()


CAPPED = """
import resource, sys
import openpyxl
from secmon import InputError, formats
model = formats.load_model("ieee14")
loaders = [formats.load_grid, formats.load_points]
loaders += lambda path: formats.load_plan(path, model.grid), lambda path: formats.load_work(path, model)
with open("/proc/self/statm") as statm:
    cap = int(statm.read().split()[0]) * resource.getpagesize() + 40_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for load, path in [*((load, sys.argv[1]) for load in loaders), *((formats.load_grid, path) for path in sys.argv[2:])]:
    try:
        load(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_running_out_of_memory_gets_a_clear_message(tmp_path):
    plain = save(tmp_path, "", "large")
    os.truncate(plain, 100_000_000)
    long = b" ".join(b"%d" % n + b"x" * 2000 for n in range(25_000))
    comment = save(tmp_path, zipped({"a.xml": b"<a><!--" + long + b"--></a>"}), "comment.zip")
    with zipfile.ZipFile(io.BytesIO(workbook(Grid=[["from", "to"], [1, 7654321]]))) as book:
        sheets = {name: book.read(name).replace(b"7654321", long) for name in book.namelist()}
    paths = [plain, comment, save(tmp_path, zipped(sheets), "cell.xlsx")]
    told = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True).stdout
    assert [line.partition(" to read")[0] for line in told.splitlines()] == [
        f"{path}: there is not enough memory" for path in [plain] * 3 + paths
    ]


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
