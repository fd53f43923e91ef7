from secmon.formats import load_grid
from tests.formats.samples import CDF, branches, faults, save


def test_a_file_gives_branches_names_and_devices(tmp_path):
    grid = load_grid(save(tmp_path, CDF))
    assert branches(grid) == {
        "1-2": ("1", "2", 0.05917, True),
        "2-1-2": ("2", "1", -0.22304, True),
        "2-3": ("2", "3", 0.20912, True),
    }
    assert [branch.kind for branch in grid.branches] == ["line", "line", "transformer"]
    assert [(bus.name, bus.source, bus.passive) for bus in grid.buses] == [
        ("North HV", True, False),
        ("South HV", False, False),
        ("Middle LV", False, True),
    ]


def test_a_file_that_is_cut_off_is_refused(tmp_path):
    assert "cut off" in faults(save(tmp_path, CDF.rpartition("-999")[0]))[0]
