"""`--exact` on ieee118 with the 70 % plan, against one plain big-M MILP per meter.

    python -m benchmarks.exact [--sample 20]

secmon's time covers everything after reading: signatures, bounds and search, for every meter. The MILP is HiGHS's,
through scipy, on a seeded sample of the attackable meters, and its time is scaled up to all of them. One that is
cut off counts for the time that it took, so the ratio errs in its favour. Times are CPU seconds.
"""

import argparse
import sys
from random import Random
from time import process_time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.plans import seeded_model
from secmon import compute_indices
from secmon.cli.output import progress_bar

TARGET_RATIO = 5
BIG_M = 1000
"""No forged value may be more than this many times the target's. With less the MILP is quicker, and less safe."""
MILP_LIMIT_S = 30


def measurement_matrices(model):
    """The meters' rows and the zero injections', in the bus angles, for a grid with every line closed."""
    buses = np.eye(len(model.buses))
    incidence = np.array([buses[u] - buses[v] for u, v in model.ends])
    flows = incidence / np.array([[float(branch.x)] for branch in model.branches])
    injections = incidence.T @ flows
    rows = [(flows if meter.branch else injections)[site] for meter, site in zip(model.meters, model.site, strict=True)]
    return np.array(rows), injections[sorted(model.zero_injections)]


def index_by_big_m(h, zeros, meter):
    """The MILP's optimum, or None if it was cut off."""
    m, n = h.shape
    allowed = BIG_M * sparse.eye_array(m)
    rows = sparse.block_array([[h, -allowed], [-h, -allowed], [zeros, None], [h[[meter]], None]])
    upper = np.r_[np.zeros(2 * m + len(zeros)), 1]
    binary = np.r_[np.zeros(n), np.ones(m)]
    solved = milp(
        binary,
        integrality=binary,
        bounds=Bounds(np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)),
        constraints=LinearConstraint(rows, np.r_[np.full(2 * m, -np.inf), upper[2 * m :]], upper),
        options={"time_limit": MILP_LIMIT_S},
    )
    return round(solved.fun) if solved.success else None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sample", type=int, default=20, help="how many meters get a MILP")
    arguments = parser.parse_args()
    model = seeded_model("ieee118")
    bounded = sum(meter.lower != meter.upper for meter in compute_indices(model).meters.values())
    start = process_time()
    found = list(compute_indices(model, exact=True).meters.values())
    exact_s = process_time() - start
    attackable = [n for n, meter in enumerate(found) if meter.lower]
    proven = sum(meter.index is not None for meter in found)
    print(f"--exact: {proven} of {len(attackable)} proven ({bounded} were only bounded) in {exact_s:.2f} s")

    sample, by_milp = Random(0).sample(attackable, min(arguments.sample, len(attackable))), {}
    h, zeros = measurement_matrices(model)
    with progress_bar("MILPs") as progress:
        start = process_time()
        for meter in sample:
            by_milp[meter] = index_by_big_m(h, zeros, meter)
            progress(len(by_milp), len(sample))
        milp_s = (process_time() - start) * len(attackable) / len(sample)
    solved = {meter: index for meter, index in by_milp.items() if index is not None}
    differing = {found[n].id: (index, found[n].index) for n, index in solved.items() if index != found[n].index}
    print(f"MILP: {milp_s:.0f} s, from {len(sample)} meters; {len(sample) - len(solved)} cut off at {MILP_LIMIT_S} s")
    print(f"Indices that differ (MILP, --exact): {differing or 'none'}")
    print(f"--exact is {milp_s / exact_s:,.0f} times faster; the target is {TARGET_RATIO}")
    if proven < len(attackable) or milp_s < TARGET_RATIO * exact_s:
        sys.exit("The target is missed.")


if __name__ == "__main__":
    main()
