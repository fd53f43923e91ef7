import pytest

from secmon.base.errors import InputError
from secmon.formats.tables.costs import load_costs


@pytest.fixture
def read(tmp_path):
    def costs(text, noun="meter"):
        (tmp_path / "costs.csv").write_text(text)
        return load_costs(str(tmp_path / "costs.csv"), noun, {"a": "a", "b": "b", "c": "c"}).by_id

    return costs


@pytest.mark.parametrize(
    ("cells", "costs"),
    [
        (["1200", "2.5", "0"], [1200, 2.5, 0]),
        (["1.200", "2,5", "0,125"], [1200, 2.5, 0.125]),
        (["1,200", "2.5", "1.250"], [1200, 2.5, 1.25]),
        (["$1,200.50", "1 200 EUR", "1'200"], [1200.5, 1200, 1200]),
        (["1.2E+03", "1.200.000 €", "\N{FULLWIDTH DIGIT SEVEN}"], [1200, 1_200_000, 7]),
    ],
)
def test_costs_are_read_as_people_write_them(read, cells, costs):
    rows = "".join(f"{name};{cell}\n" for name, cell in zip("ABC", cells, strict=True))
    assert read(f"Budget 2026\n\nMeter ID;Cost (EUR)\n{rows}Total;9\n") == dict(zip("abc", costs, strict=True))


def test_an_empty_cost_is_no_cost(read):
    assert read("rtu,cost\na,\nb,n/a\nc,3\n", "rtu") == {"c": 3}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;1,200", "row 2: the cost '1,200' could be 1.2 or 1200"),
        ("a;1,200\nb;2,5\nc;2.5", "row 2: the cost '1,200' could be"),
        ("a;-1", "row 2: the cost is '-1'; write a number of 0 or more"),
        ("a;inf", "row 2: the cost is 'inf'"),
        ("a;1e999", "row 2: the cost '1e999' is neither 0 nor"),
        ("a;1\nd;2", "row 3: the grid has no meter 'd'"),
        ("a;1\na;2", "row 3: 'a' has another cost"),
        ("", "the table has no costs"),
    ],
)
def test_a_doubtful_cost_is_refused_with_its_place(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"meter;cost\n{rows}\n")
