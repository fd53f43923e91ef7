"""Seeded hours with known truth."""

import os

import pytest

from tests.harness.simulation import Simulation

SCALE = int(os.environ.get("FUZZ_SCALE", "1"))


@pytest.mark.parametrize("seed", range(2 * SCALE))
def test_all_that_is_due_is_told_with_causes_and_remedies_that_work_and_nothing_else(tmp_path, seed):
    done = Simulation(tmp_path, "ieee57" if seed % 5 == 4 else "ieee14", seed, hours=3, priorities=bool(seed % 2)).run()
    assert done.faults == []
    assert len(done.checked) > 5
