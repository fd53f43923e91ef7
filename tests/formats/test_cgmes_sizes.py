"""The ratings and sizes of a made-up CGMES set, whose lines are at 100 kV. Public sets are compared elsewhere."""

import math

import pytest

from secmon.formats import load_grid, load_model
from tests.formats.cgmes_sample import FILES, element, extended, terminals, transformer
from tests.formats.samples import save, sizes, zipped

TYPES = [
    element("OperationalLimitType", "patl", OperationalLimitType_kind="#LimitKind.patl"),
    element("OperationalLimitType", "tatl", OperationalLimitType_limitType="#LimitTypeKind.tatl"),
    element("OperationalLimitType", "timed", OperationalLimitType_acceptableDuration=600),
    element("OperationalLimitType", "lasting", OperationalLimitType_isInfiniteDuration="true"),
    element("OperationalLimitType", "least", OperationalLimitType_direction="#OperationalLimitDirectionKind.low"),
]
KILOAMPERE = math.sqrt(3) * 100


@pytest.fixture
def read(tmp_path):
    return lambda *more: sizes(load_grid(save(tmp_path, zipped(extended(*more)))))


def limits(*rows):
    """Limits, given each one's terminal or equipment, set, quantity, type and value."""
    parts = list(TYPES)
    for number, (place, group, quantity, kind, value) in enumerate(rows):
        at = {f"OperationalLimitSet_{'Terminal' if '.' in place else 'Equipment'}": f"#{place}"}
        references = {
            "OperationalLimit_OperationalLimitSet": f"#{place}{group}",
            "OperationalLimit_OperationalLimitType": f"#{kind}",
        }
        parts.append(element("OperationalLimitSet", f"{place}{group}", **at))
        parts.append(element(f"{quantity}Limit", f"limit{number}", **references, **{f"{quantity}Limit_value": value}))
    return parts


@pytest.mark.parametrize(
    ("rows", "size_mw"),
    [
        ([("L1.1", "a", "Current", "patl", 1000)], KILOAMPERE),
        ([("L1", "a", "Current", "lasting", 1000)], KILOAMPERE),
        ([("L1.2", "a", "ApparentPower", "patl", 150), ("L1.2", "a", "ActivePower", "patl", 120)], 120),
        ([("L1.1", "a", "ActivePower", "patl", 150), ("L1.2", "a", "Current", "patl", 500)], KILOAMPERE / 2),
        ([("L1.1", "summer", "ActivePower", "patl", 100), ("L1.1", "winter", "ActivePower", "patl", 130)], 130),
        *(([("L1.1", "a", "Current", kind, 1000)], None) for kind in ("tatl", "timed", "least")),
        *(([("L1.1", "a", "Current", "patl", value)], None) for value in (0, 99999, "NaN", "many", "1e999")),
    ],
)
def test_a_line_has_its_permanent_limit(read, rows, size_mw):
    assert read(limits(*rows)).get("L1") == pytest.approx(size_mw)


def test_a_transformer_without_a_limit_has_its_rated_power_and_a_switch_has_no_size_of_its_own(read):
    units = [*transformer("T2", ("N1", 100, 1), ("N3", 100, 1))]
    units += transformer("T3", ("N1", 100, 1), ("N2", 100, 1), ("N3", 100, 1))
    rated = {"T2.w1": 63, "T2.w2": 63, "T3.w1": 300, "T3.w2": 250, "T3.w3": 50}
    units += (element("PowerTransformerEnd", end, True, PowerTransformerEnd_ratedS=mva) for end, mva in rated.items())
    found = read([*units, *limits(("T3.2", "a", "ApparentPower", "patl", 280), ("CB.1", "a", "Current", "patl", 4000))])
    assert [found.get(name) for name in ("T2", "T3:1", "T3:2", "T3:3", "CB")] == [63, 300, 280, 50, None]


UNITS = [
    element("HydroGeneratingUnit", "pump", GeneratingUnit_maxOperatingP=200, GeneratingUnit_minOperatingP=-230),
    element("GeneratingUnit", "unlimited", GeneratingUnit_maxOperatingP=9999),
    element("GeneratingUnit", "none", GeneratingUnit_maxOperatingP=0),
    element("BatteryUnit", "battery", PowerElectronicsUnit_maxP=12),
]


@pytest.mark.parametrize(
    ("kind", "properties", "size_mw"),
    [
        ("ConformLoad", {"p": -7.5, "pfixed": 3}, 7.5),
        ("ConformLoad", {"p": 0}, 0),
        ("ConformLoad", {"pfixed": 3}, 3),
        ("ConformLoad", {}, None),
        ("AsynchronousMachine", {"ratedS": 6}, 6),
        ("SynchronousMachine", {"GeneratingUnit": "#pump", "ratedS": 250, "p": -10}, 230),
        ("SynchronousMachine", {"GeneratingUnit": "#unlimited", "ratedS": 250}, 250),
        ("SynchronousMachine", {"GeneratingUnit": "#none", "ratedS": 250, "p": 0}, 0),
        ("SynchronousMachine", {"GeneratingUnit": "#none", "ratedS": 250, "p": -10}, 250),
        ("PowerElectronicsConnection", {"PowerElectronicsUnit": "#battery", "ratedS": 15}, 12),
        ("ExternalNetworkInjection", {"maxP": 800, "minP": -900}, 900),
        ("ExternalNetworkInjection", {"maxP": 0, "minP": 0, "p": 0}, None),
        ("EquivalentInjection", {"p": 40}, None),
        ("EnergySource", {"activePower": -2}, 2),
        ("EnergySource", {"activePower": 0}, None),
        ("VsConverter", {"maxP": 99999, "baseS": 450}, 450),
        ("LinearShuntCompensator", {"gPerSection": "1E-4", "maximumSections": 3}, 3),
    ],
)
def test_a_device_s_size(read, kind, properties, size_mw):
    device = element(kind, "E", **{f"{kind}_{key}": value for key, value in properties.items()})
    assert read([*UNITS, device, *terminals("E", "N3")]).get("E") == size_mw


def test_sizes_change_no_hash(tmp_path):
    loads = [element("EnergyConsumer", "D1", about=True, EnergyConsumer_p=5)]
    sized = load_model(save(tmp_path, zipped(extended(limits(("L1.1", "a", "Current", "patl", 1000)), loads))))
    plain = load_model(save(tmp_path, zipped(FILES)))
    assert (sized.hash, sizes(sized.grid)["D1"]) == (plain.hash, 5)
