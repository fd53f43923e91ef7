import pytest

from secmon.commissioning.near_misses import near_misses

TAG = "Grid/Edge1/ERECH/31-32/Q0"


@pytest.mark.parametrize(
    "heard",
    [
        "grid/edge1/Erech.31_32.Q0",
        "site/Grid/Edge1/ERECH/31-32/Q0",
        "ERECH/31-32/Q0",
        "Grid/Edge1/ERECH/31-32/QO",
        "Grid/Edge1/EREHC/31-32/Q0",
        "Grid/Edge1/ERCH/31-32/Q0",
        "Grid/Edge01/*",
        "Grid/Edge1/ERECK/*",
    ],
)
def test_case_punctuation_a_prefix_or_one_slip_is_a_near_miss(heard):
    assert near_misses([TAG], [heard, "Grid/Edge1/ERECH/31-32/MVAR", "Grid/Other/*", "", "//"]) == {TAG: [heard]}


def test_another_spelling_of_the_same_tag_hides_the_slips():
    assert near_misses([TAG], ["Grid/Edge1/ERECH/31-32/Q8", TAG.lower()]) == {TAG: [TAG.lower()]}
