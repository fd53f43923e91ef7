import pytest

from secmon import load_model
from secmon.base.errors import suggest

IEEE14 = load_model("ieee14")
BRANCHES, METERS = IEEE14.branch_number, IEEE14.meter_number


@pytest.mark.parametrize(
    ("typed", "known", "meant"),
    [
        ("2-1", BRANCHES, "1-2"),
        ("13-6", BRANCHES, "6-13"),
        ("1-2:from", BRANCHES, "1-2"),
        ("4-9", METERS, "4-9:from"),
        ("9-4:from", METERS, "4-9:from"),
        ("4-9:FORM", METERS, "4-9:from"),
    ],
)
def test_swapped_ends_and_a_branch_for_its_meter_get_the_id_that_was_meant(typed, known, meant):
    assert suggest(typed, known) == f"; did you mean '{meant}'?"


@pytest.mark.parametrize("typed", ["", "north"])
def test_a_name_like_none_gets_the_other_remedy(typed):
    assert suggest(typed, BRANCHES, "look it up") == "; look it up"
