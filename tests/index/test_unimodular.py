import subprocess
import sys
from itertools import combinations
from random import Random

import numpy as np
import pytest
from scipy import sparse

from secmon import InputError, sparsest_attack

SIX_BUS = [
    [1, -1, 0, 0, 0, 0],
    [0, 1, -1, 0, 0, 0],
    [0, 0, 0, 1, -1, 0],
    [0, 0, 0, 0, 1, -1],
    [1, 0, 0, -1, 0, 0],
    [0, 1, 0, 0, -1, 0],
    [0, 0, 1, 0, 0, -1],
]


def index_by_rank(matrix, k, protected):
    """The fewest unprotected rows without which the rest do not determine row k."""
    others = [row for row in range(len(matrix)) if row != k and row not in protected]
    for size in range(len(others) + 1):
        for partners in combinations(others, size):
            kept = matrix.copy()
            kept[[k, *partners]] = 0
            if np.linalg.matrix_rank(np.vstack([kept, matrix[k]])) > np.linalg.matrix_rank(kept):
                return size + 1
    return None


def time_slots(random):
    """The paper's application: each node, a column, transmits during consecutive slots."""
    matrix = np.zeros((random.randint(3, 8), random.randint(2, 5)), int)
    for column in matrix.T:
        first, last = sorted(random.choices(range(len(matrix)), k=2))
        column[first : last + 1] = 1
    return matrix


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_matrix, sparse.coo_array, sparse.lil_array])
def test_the_sixth_row_of_the_papers_matrix_has_index_3(form):
    attack = sparsest_attack(form(SIX_BUS), 5)
    moved = np.array(SIX_BUS) @ attack.x
    assert (attack.index, moved[5]) == (3, 1)
    assert attack.rows == tuple(np.flatnonzero(moved))


@pytest.mark.parametrize("seed", range(40))
def test_consecutive_ones_matrices_agree_with_exhaustive_search(seed):
    random = Random(seed)
    matrix = time_slots(random).T if seed % 4 == 0 else time_slots(random)
    protected = [row for row in range(len(matrix)) if random.random() < 0.2]
    for k in set(range(len(matrix))) - set(protected):
        attack = sparsest_attack(matrix, k, protected)
        assert (attack and attack.index) == index_by_rank(matrix, k, protected)
        if attack:
            moved = matrix @ attack.x
            assert (moved[k], attack.rows) == (1, tuple(np.flatnonzero(moved)))
            assert not moved[protected].any()


@pytest.mark.parametrize(
    ("matrix", "k", "protected"),
    [(SIX_BUS, 5, [5]), (SIX_BUS, 5, iter([0, 2, 4])), ([[0, 0], [1, 0]], 0, ()), ([[], []], 0, ())],
    ids=["protected", "fixed by a protected path", "zero row", "no columns"],
)
def test_no_attack_gives_none(matrix, k, protected):
    assert sparsest_attack(matrix, k, protected) is None


@pytest.mark.parametrize(
    ("matrix", "protected", "shown"),
    [
        ([[1, 1], [1, -1]], [1], r"x\[0\] = 0.5"),
        ([[1, 0, 0], [1, -1, 0], [1, 1, -1]], [1, 2], r"x\[2\] = 2"),
        ([[1, 0], [1, -1], [1, 1]], [1], r"\(matrix @ x\)\[2\] = 2"),
    ],
)
def test_an_optimum_that_disproves_total_unimodularity_is_refused_and_not_rounded(matrix, protected, shown):
    with pytest.raises(InputError, match=f"not totally unimodular.*{shown}"):
        sparsest_attack(matrix, 0, protected)


def test_a_whole_optimum_does_not_prove_total_unimodularity():
    matrix = np.array([[1, 0], [0, 1], [1, 1], [1, 1], [1, -1], [1, -1]])
    assert (sparsest_attack(matrix, 0).index, index_by_rank(matrix, 0, [])) == (5, 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]], 0), r"matrix\[0, 1\]: 2.0 is not allowed"),
        (([[1], [0.9999999999999]], 0), r"matrix\[1, 0\]: 0.9999999999999 is not allowed"),
        (([[np.nan]], 0), "nan is not allowed"),
        (([[None]], 0), "nan is not allowed"),
        ((sparse.coo_array(([1, 1], ([0, 0], [0, 0]))), 0), "2.0 is not allowed"),
        (([1, 0], 0), "is not a matrix"),
        (([[1, 0], [1]], 0), "is not a matrix"),
        (([["1"]], 0), "is not a matrix"),
        (([[1j]], 0), "is not a matrix"),
        ((SIX_BUS, 7), "k: 7 is not a row; the matrix has 7, numbered from 0"),
        ((SIX_BUS, -1), "k: -1 is not a row"),
        ((SIX_BUS, 1.0), "k: 1.0 is not a row"),
        ((SIX_BUS, 0, [9]), "protected: 9 is not a row"),
        ((SIX_BUS, 0, [False, True]), "protected: False is not a row"),
        ((SIX_BUS, 0, 3), "protected: 3 is not a list of rows"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        sparsest_attack(*arguments)


def test_importing_secmon_does_not_load_scipy():
    subprocess.run([sys.executable, "-c", "import secmon, sys; assert 'scipy' not in sys.modules"], check=True)
