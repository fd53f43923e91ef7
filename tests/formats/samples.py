"""Small files of each format, written for these tests, and ways to look at what is read from them."""

import io
import json
import os
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from secmon.base.errors import InputError
from secmon.formats import load_grid

PUBLIC_FILES = Path(os.environ.get("PUBLIC_FILES") or Path(__file__).parents[3] / "shared" / "files")
"""A folder of public files that their licences keep out of the project."""
GRID_CSV = """id,from_bus,to_bus,x,status,normal_status,kind,name
L1,1,2,0.05917,closed,,line,Süd
L2,2,3,1.5,open,,line,East
T1,3,7,0.25,closed,,transformer,Main
S1,7,8,,closed,open,switch,Coupler
L3,1,8,-0.3,closed,,line,West
L4,2,1,0.4,closed,,line,Far
"""
PLAN_CSV = """id,kind,branch,bus,protected,status,rtu,substation
M1,flow,L1,,false,ok,R1,Süd
M2,flow,T1,7,true,ok,R1,
M3,injection,,2,false,failed,R2,
M4,angle,,3,,,,
,zero_injection,,8,,,,
,source,,1,,,,
"""
POINTS_CSV = """tag,branch,meter,rtu,position,invert
CB1,L1,,,double,
CB1,L2,,,double,
7,,M1,,,no
Comm,,,R2,,yes
"""
MATPOWER = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 10;
    20 1 5 1 0 0 1 1 0 10;
    7 1 0 0 0 19 1 1 0 10;
];
mpc.gen = [1 20 0 10 -10 1 100 0 50 0];
mpc.branch = [
    1 20 0 0.1 0 0 0 0 0 0 1;
    20 7 0 0.2 0 0 0 0 0.98 0 1;
    1 7 0 0.3 0 0 0 0 0 0 1;
];
"""
CDF = """ 01/01/26 TEST                 100.0  2026 W Three buses
BUS DATA FOLLOWS                             3 ITEMS
   1 North     HV  1  1  3 1.060    0.0      0.0      0.0    232.4   -16.9     0.0  1.060  0.0  0.0  0.0  0.0
   2 South     HV  1  1  0 1.045-104.98-10021.70     12.7      0.0     0.0     0.0  0.0    0.0  0.0  0.0  0.0
   3 Middle    LV  1  1  0 1.010 -12.72      0.0      0.0      0.0     0.0     0.0  0.0    0.0  0.0  0.0  0.19
-999
BRANCH DATA FOLLOWS                          3 ITEMS
   1    2  1  1 1 0  0.01938   0.05917     0.0528     0     0     0    0 0  0.0       0.0
   2    1  1  1 1    0.05403  -0.22304     0.0492     0     0     0    0 0  0.0       0.0
   2    3  1  1 1 0  0.0       0.20912     0.0        0     0     0    0 0  0.978     0.0
-999
END OF DATA
"""
UCTE = """##C 2007.05.01
##N
##ZFR
FNORD_11 North        0 3 400.00 0.00000 0.00000 -100.00 0.00000
FNORD_12 North B      0 0 400.00 0.00000 0.00000 0.00000 0.00000
FSUD__11 South        0 0 400.00 50.0000 0.00000 0.00000 0.00000
##L
FNORD_11 FNORD_12 1 2 0.0000 0.0000 0.000000 5000   Coupler
FNORD_12 FSUD__11 1 0 0.5000 16.000 0.000000 5000   First
FNORD_11 FSUD__11 1 8 0.5000 32.000 0.000000 9999   Second
"""
XIIDM = """<?xml version="1.0" encoding="UTF-8"?>
<i:network xmlns:i="http://www.powsybl.org/schema/iidm/1_8" id="n" caseDate="2026-01-01T00:00:00Z"
    forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">
  <i:substation id="S1" name="North"><i:voltageLevel id="A" nominalV="100" topologyKind="NODE_BREAKER">
    <i:nodeBreakerTopology>
      <i:busbarSection id="BAR" name="Busbar" node="5"/>
      <i:switch id="CB" name="Feeder" kind="BREAKER" retained="true" open="true" node1="0" node2="2"/>
      <i:internalConnection node1="0" node2="5"/><i:internalConnection node1="1" node2="5"/>
    </i:nodeBreakerTopology>
    <i:generator id="G" energySource="OTHER" minP="0" maxP="9" voltageRegulatorOn="false" targetP="1" targetQ="0"
      node="1"/>
  </i:voltageLevel></i:substation>
  <i:substation id="S2"><i:voltageLevel id="B" nominalV="100" topologyKind="BUS_BREAKER">
    <i:busBreakerTopology><i:bus id="B1"/></i:busBreakerTopology>
    <i:load id="D" loadType="UNDEFINED" p0="1" q0="0" bus="B1" connectableBus="B1"/>
  </i:voltageLevel></i:substation>
  <i:line id="L" r="0" x="25" g1="0" b1="0" g2="0" b2="0" node1="2" voltageLevelId1="A" bus2="B1"
    connectableBus2="B1" voltageLevelId2="B"/>
</i:network>
"""


def raw(version, **sections):
    """A RAW file. Each section is given as its records; a branch as `I, J, CKT, X, STATUS`."""
    order = "bus load shunt generator branch switch transformer area dc vsc switched correction mtdc line zone"
    order += " transfer owner facts switched_late gne induction substation"
    absent = {"switched"} if version > 30 else {"shunt", "switched_late", "gne", "induction"}
    absent |= {"switch", "substation"} if version < 34 else set()
    between = "'', " + "0, " * 16 if version >= 34 else "0, " * 7
    sections["branch"] = [f"{i}, {j}, '{c}', 0, {x}, 0, {between}{s}" for i, j, c, x, s in sections.get("branch", ())]
    lines = [f"0, 100.0, {version}, 0, 0, 50.0 / a comment", "Title", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"] if version >= 34 else []
    for name in order.split():
        if name not in absent:
            lines += [*sections.get(name, ()), f"0 / END OF {name.upper()} DATA"]
    return "\n".join([*lines, "Q", ""])


def raw_buses(*numbers, isolated=()):
    return [f"{n}, 'BUS {n}', 110.0, {4 if n in isolated else 1}" for n in numbers]


def raw_transformer(buses, impedances, status=1, code=1):
    windings = 3 if buses[2] else 2
    return [
        f"{', '.join(map(str, buses))}, '1 ', 1, {code}, 1, 0, 0, 2, 'TR', {status}",
        impedances,
        *["1.0, 0.0"] * windings,
    ]


RAW_NODE_BREAKER = raw(
    35,
    bus=raw_buses(1, 2, 3, 4),
    load=["1, '1 ', 1, 1, 1, 5.0", "3, '1 ', 1, 1, 1, 5.0"],
    generator=["2, '1 ', 10.0"],
    branch=[(1, 2, "1", 0.1, 1), (1, 2, "B", 0.2, 1)],
    switch=[f"3, 4, '@1', 0.0001, {'0, ' * 12}0, 1, 1, 2, 'TIE'"],
    transformer=raw_transformer((1, 3, 4), "0, 0.3, 100, 0, 0.5, 100, 0, 0.4, 100"),
    substation=[
        "7, 'NORTH', 0, 0, 0.1",
        *(f"{node}, 'NODE {node}', 1, 1" for node in (1, 2, 3)),
        "0 / END OF NODES",
        "1, 2, '1 ', 'CB A', 2, 1, 1",
        "1, 3, '1 ', 'CB B', 2, 0, 1",
        "0 / END OF SWITCHES",
        "1, 1, 'L', '1 '",
        "1, 2, 'B', 2, '1 '",
        "1, 3, 'B', 2, 'B '",
        "1, 1, '3', 3, 4, '1 '",
        "0 / END OF TERMINALS",
    ],
)
RAWX = json.dumps(
    {
        "network": {
            "caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 50.0, 35]},
            "bus": {"fields": ["ibus", "name", "ide"], "data": [[1, "A", 3], [2, "B", 1]]},
            "generator": {"fields": ["ibus", "machid"], "data": [[1, "1"]]},
            "acline": {"fields": ["ibus", "jbus", "ckt", "xpu", "stat"], "data": [[1, 2, "2", 0.1, 0]]},
        }
    }
)


def pandapower(**tables):
    """A network's JSON, from each table's rows."""

    def frame(rows):
        columns = list({column: None for row in rows for column in row})
        data = [[row.get(column) for column in columns] for row in rows]
        content = {"columns": columns, "index": list(range(len(rows))), "data": data}
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(content)}

    content = {name: frame(rows) for name, rows in tables.items()}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content})


def reading(kind, table, element, side=None, name=None):
    return {"name": name, "measurement_type": kind, "element_type": table, "element": element, "side": side}


PANDAPOWER_TABLES = {
    "bus": [{"name": f"Bus {n}", "vn_kv": 10.0, "in_service": n != 4} for n in range(5)],
    "line": [
        {"from_bus": 0, "to_bus": 1, "x_ohm_per_km": 0.2, "length_km": 3, "parallel": 2, "name": "Cable"},
        {"from_bus": 1, "to_bus": 4, "x_ohm_per_km": 0.1, "length_km": 1},
    ],
    "trafo": [{"hv_bus": 1, "lv_bus": 2, "sn_mva": 50, "vk_percent": 5, "vkr_percent": 3}],
    "trafo3w": [
        {"hv_bus": 0, "mv_bus": 2, "lv_bus": 3, "sn_hv_mva": 100, "sn_mv_mva": 50, "sn_lv_mva": 50}
        | {"vk_hv_percent": 15, "vk_mv_percent": 25, "vk_lv_percent": 20}
    ],
    "impedance": [{"from_bus": 2, "to_bus": 3, "xft_pu": 0.07, "sn_mva": 10}],
    "switch": [
        {"bus": 0, "element": 0, "et": "l", "closed": False, "normal_closed": True},
        {"bus": 2, "element": 3, "et": "b", "closed": True},
    ],
    "ext_grid": [{"bus": 0}],
    "load": [{"bus": 1}, {"bus": 2}, {"bus": 2}],
    "shunt": [{"bus": 1, "p_mw": 0.0}],
    "measurement": [
        reading("p", "line", 0, "from", name="P cable"),
        reading("p", "trafo", 0, 2),
        reading("p", "trafo3w", 0, "mv"),
        reading("p", "bus", 1),
        reading("p", "bus", 1),
        reading("p", "load", 0),
        reading("va", "bus", 3),
        reading("p", "load", 1),
        reading("q", "bus", 1),
        reading("v", "bus", 1),
        reading("p", "line", 9, "to"),
    ],
}
PANDAPOWER = pandapower(**PANDAPOWER_TABLES)


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return buffer.getvalue()


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def mat(variables, **options):
    import scipy.io

    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, **options)
    return buffer.getvalue()


def save(folder, content, name="file"):
    """Files get no suffix, since their content alone must tell their format."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def branches(grid):
    """Each branch's ends, reactance and status, by id."""
    return {b.id: (b.from_bus, b.to_bus, None if b.x is None else float(b.x), b.closed) for b in grid.branches}


def sizes(grid):
    """The sizes that a file gives its branches and devices, by id."""
    return {each.id: each.size_mw for each in (*grid.branches, *grid.devices) if each.size_mw is not None}


def known(model):
    """All that a model knows, apart from which buses are passive, which a table does not tell."""
    grid = model.grid
    buses = [bus._replace(passive=False, source=bus.id in model.plan.sources) for bus in grid.buses]
    return buses, grid.branches, grid.devices, replace(model.plan, warnings=())


def buses_where(grid, flag):
    return {bus.id for bus in grid.buses if getattr(bus, flag)}


def faults(path, load=load_grid):
    """The messages that a file is refused with, without its name."""
    with pytest.raises(InputError) as caught:
        load(path)
    return [str(fault).removeprefix(str(path)).lstrip(",: ") for fault in caught.value.problems]


def public_file(name):
    path = PUBLIC_FILES / name
    if not path.exists():
        pytest.skip(f"optional data: {name} is not in the folder that PUBLIC_FILES names")
    return path


def package_folder(package, folder):
    module = pytest.importorskip(package, reason=f"optional data: the PyPI package {package} is not installed")
    return Path(module.__file__).parent / folder
