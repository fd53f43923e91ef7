"""Files from other tools are read whole, or refused by name."""

import json

import pytest

from secmon.formats import load_grid
from tests.formats.samples import PANDAPOWER, PANDAPOWER_TABLES, branches, faults, save, workbook

UNREAD = {
    "dgs": ("* Export\n$$General;ID(a:40);Descr(a:40);Val(a:40)\n1;Version;5.0\n", "PowerFactory DGS", "CGMES"),
    "dgs xml": ('<?xml version="1.0"?><dgs:DGS xmlns:dgs="d"><dgs:ElmTerm ID="1"/></dgs:DGS>', "PowerFactory", "CGMES"),
    "dgs json": ('{"General": {}, "ElmTerm": {"Attributes": []}}', "PowerFactory DGS", "CGMES"),
    "epc": ("title\nCase\n!\ncomments\n!\nsolution parameters\nsbase 100.0\n!\nbus data  [ 2]\n", "PSLF EPC", "RAW"),
    "aux": ("// Case\nDATA (BUS, [BusNum,BusName])\n{\n1 A\n}\n", "PowerWorld", "RAW"),
    "concise aux": ("Bus (Number,Name,\n  NomkV)\n{\n1 A 110\n}\n", "PowerWorld", "RAW"),
    "jiidm": ('{"version" : "1.12", "id" : "n", "forecastDistance" : 0, "substations" : []}', "JIIDM", "XIIDM"),
    "pgm": ('{"version": "1.0", "type": "input", "is_batch": false, "data": {}}', "power-grid-model", "from_bus"),
    "old pgm": ('{"node": [{"id": 1, "u_rated": 10000.0}]}', "power-grid-model", "from_bus"),
    "powermodels": ('{"bus": {"1": {"bus_i": 1, "vm": 1.0}}, "branch": {}}', "PowerModels", "export_matpower"),
    "andes json": ('{"Bus": [{"idx": 1, "u": 1}], "Line": []}', "ANDES", "pandapower"),
    "andes table": ("uid,idx,u,bus1,bus2,x\n0,Line_1,0,1,2,0.1\n", "ANDES", "pandapower"),
}


@pytest.mark.parametrize("name", UNREAD)
def test_a_format_that_is_not_read_is_named_with_an_export_that_is(tmp_path, name):
    text, *words = UNREAD[name]
    [message] = faults(save(tmp_path, text))
    assert all(word in message for word in words)


def test_binary_files_and_workbooks_are_named_too(tmp_path):
    assert "PowerWorld" in faults(save(tmp_path, b"\x98\x3a\x00\x00\x01", "case.PWB"))[0]
    assert "PowerFactory" in faults(save(tmp_path, workbook(ElmTerm=[["ID(a:40)"], [1]])))[0]
    assert "ANDES" in faults(save(tmp_path, workbook(Line=[["idx", "u", "bus1", "bus2"], ["L", 0, 1, 2]])))[0]


def test_a_pandapower_workbook_reads_as_its_json(tmp_path):
    def sheet(table):
        frame = json.loads(json.loads(PANDAPOWER)["_object"][table]["_object"])
        return [[None, *frame["columns"]], *([label, *row] for label, row in enumerate(frame["data"]))]

    sheets = {table: sheet(table) for table in PANDAPOWER_TABLES}
    book = load_grid(save(tmp_path, workbook(**sheets, dtypes=[[None, "element"], [0, "bus"]])))
    assert book == load_grid(save(tmp_path, PANDAPOWER))


def test_branches_on_a_second_sheet_are_not_lost(tmp_path):
    lines = [["from_bus", "to_bus"], [1, 2]]
    for header in (["from_bus", "to_bus"], ["HV bus", "LV bus"]):
        [message] = faults(save(tmp_path, workbook(Lines=lines, Transformers=[header, [2, 3]])))
        assert message.startswith("sheet 'Transformers': it has branches too")
    grid = load_grid(save(tmp_path, workbook(Lines=lines, Loads=[["bus"], [2]], Notes=[["By"], ["Planning"]])))
    assert [warning.split(": ", 1)[1] for warning in grid.warnings] == ["sheets ignored: 1 ('Loads')"]


def test_pypsa_counts_a_line_s_ends_from_0(tmp_path):
    grid = load_grid(save(tmp_path, "name,bus0,bus1,x,s_nom,active\nl1,a,b,0.1,9,True\nl2,b,c,0.2,9,False\n"))
    assert branches(grid) == {"a-b": ("a", "b", 0.1, True), "b-c": ("b", "c", 0.2, False)}
    assert "such as transformers" in grid.warnings[-1]
