import csv
import json

import pytest

from secmon import InputError
from tests.cli.in_process import secmon


def test_the_table_gives_the_attack_the_shift_the_proof_and_the_critical_tuple():
    text = " ".join(secmon("explain", "ieee14", "1-2:from").stdout.split())
    for words in (
        "Meter 1-2:from has index 2: it is in a critical set.",
        "1-5:from flow from 1 into 1-5 +0.265289",
        "+0.05917 1 ",
        "1 > 5 > 2: meters 1-5:from, 2-5:from",
        "If all of 1-2:from, 1-5:from failed",
    ):
        assert words in text


def test_json_proves_a_meter_of_a_mixed_plan():
    done = secmon("explain", "ieee14", "7-8:from", "--meters", "full", "--zero-injection", "--format", "json")
    found = json.loads(done.stdout)
    assert (found["index"], found["forged"]["7-8:from"], found["forged"]["8:inj"]) == (9, 1, -1)
    assert sorted(found["forged"]) == sorted(found["attack"]) == sorted(found["critical_tuple"])
    assert list(found["shifted_buses"]) == ["7", "8"]
    assert ["7"] in [check["zero_injections"] for check in found["checks"]]


def test_csv_lists_the_facts_and_an_assumed_reactance_is_a_warning(tmp_path):
    (tmp_path / "grid.csv").write_text("id,from_bus,to_bus\nab,a,b\nbc,b,c\nca,c,a\n")
    done = secmon("explain", tmp_path / "grid.csv", "ab:from", "--format", "csv")
    facts = list(csv.reader(done.stdout.splitlines()))
    assert (facts[0], facts[2]) == (["fact", "id", "value"], ["index", "ab:from", "2"])
    assert [float(value) for fact, _, value in facts if fact == "forged"] == [1, -1]
    assert "take x as 1 where the grid has none: ['ab', " in done.stderr


def test_an_unattackable_meter_is_shown_what_fixes_it():
    text = secmon("explain", "ieee14", "7:inj", "--meters", "full", "--zero-injection").stdout
    assert text.startswith("Meter 7:inj is unattackable.")
    assert text.endswith("zero injection at 7\n")


def test_the_time_limit_leaves_bounds_and_says_so():
    done = secmon("explain", "ieee14", "4-9:from", "--meters", "full", "--zero-injection", "--time-limit", "0")
    assert "Why the index is at least" in done.stdout
    assert "Critical tuple" not in done.stdout
    assert "the time ran out" in done.stderr


def test_a_mistyped_meter_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean '1-2:from'"):
        secmon("explain", "ieee14", "1-2:form")


def test_a_reactance_that_vanishes_modulo_the_prime_is_bad_input(tmp_path):
    (tmp_path / "grid.csv").write_text(f"from_bus,to_bus,x\n1,2,{2**61 - 1}\n2,3,1\n1,3,1\n3,4,1\n")
    with pytest.raises(InputError, match="is a multiple of"):
        secmon("explain", tmp_path / "grid.csv", "1-2:from")
