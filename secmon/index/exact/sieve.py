"""Find at one go the rows that, with at most one more, complete some chosen rows to an attack.

Where checks are long they rule out little, and trying each pair would take the square of their length. So give each
row its coefficients in a few random sums of the checks. Rows are an attack only if those vectors are dependent. With
the chosen rows projected away, that means that the last one vanishes, or that the last two have the same ratio.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import accumulate
from operator import mul
from random import Random

from secmon.index.algebra.basis import Basis
from secmon.index.algebra.elimination import PRIME, inverse

CHOSEN_MAX = 2
SUMS = CHOSEN_MAX + 2


class Sieve:
    """It holds for as long as the checks stay as they are. It may pass a row too many, and never one too few."""

    def __init__(self, checks: Basis) -> None:
        self._checks, random = checks, Random(0)
        self._multiples = cache(lambda _: [random.getrandbits(60) for _ in range(SUMS)])
        self._vector = cache(self._vector_of)

    def passing(self, chosen: Sequence[int], options: Iterable[int], rows: Collection[int]) -> list[int]:
        """The options that may complete the chosen rows, alone or with another of `rows`, which include them."""
        forms = [[int(n == form) for n in range(SUMS)] for form in range(len(chosen) + 2)]
        for member in chosen:  # Leave the forms that vanish on it.
            (pivot, used), *rest = ((sum(map(mul, form, self._vector(member))), form) for form in forms)
            forms = [[(pivot * a - value * b) % PRIME for a, b in zip(form, used, strict=True)] for value, form in rest]
        vectors = list(map(self._vector, rows))
        tops, bottoms = ([sum(map(mul, form, vector)) % PRIME for vector in vectors] for form in forms)
        ratios = dict(zip(rows, _quotients(tops, bottoms), strict=True))
        counts = Counter(ratios.values())
        self._checks.effort.done += 100 + 15 * len(rows)
        return [row for row in options if not ratios[row] or counts[ratios[row]] > 1]

    def _vector_of(self, row: int) -> list[int]:
        numbers, vectors = self._checks.holding[row], self._checks.vectors
        coefficients = [vectors[number][row] for number in numbers]
        self._checks.effort.done += 10 + 5 * len(numbers)
        columns = zip([0] * SUMS, *map(self._multiples, numbers), strict=True)
        return [sum(map(mul, (0, *coefficients), column)) % PRIME for column in columns]


def _quotients(tops: list[int], bottoms: list[int]) -> list[int]:
    """Divide with one inversion for all. A zero on either side gives 0."""
    products = list(accumulate(bottoms, lambda product, value: product * (value or 1) % PRIME, initial=1))
    quotients, scale = [], inverse(products.pop())
    for top, bottom, before in zip(reversed(tops), reversed(bottoms), reversed(products), strict=True):
        quotients.append(top * scale * before % PRIME if bottom else 0)
        scale = scale * (bottom or 1) % PRIME
    return quotients[::-1]
