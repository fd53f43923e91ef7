"""`place`, and the budgets and curves that it shares with `harden`."""

import json

import pytest


@pytest.fixture
def table(tmp_path):
    def write(text, name="candidates.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def as_json(command, *arguments):
    return json.loads(command(*arguments, "--format", "json").stdout)


def test_the_csv_added_to_the_plan_leaves_nothing_weak(command, table):
    header, *rows = command("place", "ieee14", "--format", "csv").stdout.splitlines()
    assert len(rows) == 5
    present = [
        f"{meter['id']},flow,{meter['id'].split(':')[0]}" for meter in as_json(command, "indices", "ieee14")["meters"]
    ]
    plan = table("\n".join([header, *present, *rows]), "plan.csv")
    assert "nothing to add" in command("place", "ieee14", "--meters", plan).stdout


def test_candidates_have_costs_and_what_they_cannot_reach_is_said(command, table):
    path = table("Kind;Branch;Bus;Cost (EUR)\nflow;7-8;8;1,5\nflow;7-8;7;2\ninjection;;8;900\nflow;7-8;to;\n")
    arguments = "place", "ieee14", "--candidates", path, "--fail", "12-13:from", "--fail", "6-12:from"
    found = as_json(command, *arguments)
    assert [(meter["id"], meter["kind"], meter["branch"], meter["bus"]) for meter in found["add"]] == [
        ("7-8:to-2", "flow", "7-8", "8"),
        ("7-8:to", "flow", "7-8", "8"),
    ]
    assert (found["cost"], found["optimal"]) == (2.5, True)
    assert all(lost in found["out_of_reach"] for lost in ({"meter": "1-2:from"}, {"branch": "6-12"}))
    done = command(*arguments)
    assert "1 candidate not priced" in done.stderr
    assert "Out of reach: no candidates make 2 branches observable: 6-12, 12-13." in done.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind,bus\n", "has no candidates"),
        ("kind,bus\nvoltage,3\n", "cannot be of kind 'voltage'"),
        ("kind,bus,cost\ninjection,3,-1\n", "write a number of 0 or more"),
        ("branch,bus\n1-2,9\n", "is not an end of branch"),
        ("meter,cost\n1-2:from,1\n", "needs a column headed branch"),
    ],
)
def test_a_bad_table_is_refused_with_its_reason(command, table, text, message):
    assert message in command("place", "ieee14", "--candidates", table(text), expect=1).stderr


def test_without_reactances_no_injection_meter_is_proposed(command, table):
    grid = table("id,from_bus,to_bus\na,1,2\nb,2,3\n", "grid.csv")
    done = command("place", grid, "--target", 2, "--format", "json")
    assert [meter["id"] for meter in json.loads(done.stdout)["add"]] == ["a:to", "b:to"]
    assert "injection meters are not considered" in done.stderr
    assert "fill in x" in command("place", grid, "--candidates", table("kind,bus\ninjection,2\n"), expect=1).stderr


@pytest.mark.parametrize(("name", "left"), [("place", "5 indices are"), ("harden", "10 indices are")])
def test_a_budget_buys_the_best_and_the_curve_is_drawn(command, tmp_path, name, left):
    said = command(name, "ieee14", "--budget", 2.9, "--plot", tmp_path / "curve.svg").stdout
    assert f"at a cost of 2. Recomputed with that, {left} below 3" in said
    assert "This is proven the best that 2.9 buys." in said
    assert "meters below index 3" in (tmp_path / "curve.svg").read_text()
    assert "Nothing helps within 0.5: 14 indices are below 3" in command(name, "ieee14", "--budget", 0.5).stdout
    command(name, "ieee14", "--budget", "nan", expect=2)


@pytest.mark.parametrize(("name", "key"), [("place", "add"), ("harden", "protect")])
def test_a_choice_for_a_schedule_holds_in_each_of_its_stretches(command, table, name, key):
    work = table(
        "id,start,end,branch\nW1,2027-01-04T07:00Z,2027-01-04T15:00Z,1-2\nW2,2027-01-05T07:00Z,2027-01-05T15:00Z,6-12\n",
        "work.csv",
    )
    usual, through = (as_json(command, name, "ieee14", "--target", 2, *more) for more in ((), ("--work", work)))
    assert (len(usual[key]), usual["weak_before"], through["weak_before"], through["optimal"]) == (1, 1, 3, True)
    assert len(through[key]) == 3
    assert "throughout the schedule" in command(name, "ieee14", "--target", 2, "--work", work).stdout
