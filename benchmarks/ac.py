"""Forge secmon's DC attacks into pandapower's AC state estimator, on the IEEE 118 grid.

Each meter of the example plan reads active and reactive power, and each metered bus its voltage. The readings are
those of a power flow, with no noise. Only active power is forged, in the proportions that `secmon explain` gives.
The attack grows until the largest normalised residual of weighted least squares reaches 3, the usual bad-data test.
"""

import logging
import math
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import median

import numpy as np
import pandapower
from pandapower.estimation.state_estimation import StateEstimation
from pandapower.networks import case118

from secmon import load_model
from secmon.cli.output import print_table
from secmon.grid.elements import MeterKind
from secmon.grid.model import Model
from secmon.index.tracker import Tracker
from secmon.studies.explain import explain

PLAN = Path(__file__).parents[1] / "config" / "ieee118-meters.csv"
POWER_SIGMA, VOLTAGE_SIGMA = 1.0, 0.005
"""In MW or Mvar, and per unit."""
RESIDUAL_MAX, FORGED_MAX_MW, HALVINGS, SAMPLE = 3, 1000, 9, 10


class Estimator:
    """The AC grid with a model's meters."""

    def __init__(self, model):
        self._net = net = case118()
        pandapower.runpp(net)
        self._bus = {str(name): bus for bus, name in net.bus.name.items()}
        self._branch = self._match_branches(model)
        self._active = {meter.id: self._add_powers(meter) for meter in model.meters}
        for bus in sorted({self._bus[meter.bus] for meter in model.meters}):
            pandapower.create_measurement(net, "v", "bus", net.res_bus.vm_pu[bus], VOLTAGE_SIGMA, bus)
        self._true = net.measurement.value.copy()

    def _match_branches(self, model):
        """Each branch's table, row and sides by bus. Parallel branches are in the same order in both."""
        between = defaultdict(list)
        for table, sides in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
            for row, element in self._net[table].iterrows():
                ends = {element[f"{side}_bus"]: side for side in sides}
                between[frozenset(ends)].append((table, row, ends))
        return {b.id: between[frozenset((self._bus[b.from_bus], self._bus[b.to_bus]))].pop(0) for b in model.branches}

    def _add_powers(self, meter):
        """Add a meter's two readings. Return the row of the active one, and its sign in pandapower."""
        net, bus, rows = self._net, self._bus[meter.bus], []
        for kind, unit in (("p", "mw"), ("q", "mvar")):
            if meter.branch:
                table, row, sides = self._branch[meter.branch]
                value = net[f"res_{table}"][f"{kind}_{sides[bus]}_{unit}"][row]
                rows.append(pandapower.create_measurement(net, kind, table, value, POWER_SIGMA, row, sides[bus]))
            else:  # The estimator takes shunts for part of the grid.
                shunts = net.res_shunt[f"{kind}_{unit}"][net.shunt.bus == bus].sum()
                value = net.res_bus[f"{kind}_{unit}"][bus] - shunts
                rows.append(pandapower.create_measurement(net, kind, "bus", value, POWER_SIGMA, bus))
        return rows[0], 1 if meter.branch else -1

    def largest_residual(self, changes_mw):
        values = self._true.copy()
        for meter, change in changes_mw.items():
            row, sign = self._active[meter]
            values[row] += sign * change
        self._net.measurement["value"] = values
        estimation = StateEstimation(self._net, maximum_iterations=50)
        estimation.estimate(zero_injection=None)
        solver = estimation.solver
        if not solver.successful:
            return math.inf
        variances = 1 / np.diag(solver.R_inv)
        spread = variances - np.einsum("ij,ji->i", solver.H, np.linalg.solve(solver.Gm, solver.H.T))
        checked = spread > 1e-6 * variances  # A critical measurement has no residual.
        return max(abs(np.ravel(solver.r)[checked]) / np.sqrt(spread[checked]))

    def unnoticed_mw(self, proportions):
        """How far the target can be moved before the test notices, in the direction that is noticed first."""
        low, high = 1, FORGED_MAX_MW
        for _ in range(HALVINGS):
            size = math.sqrt(low * high)
            forged = ({meter: sign * size * share for meter, share in proportions.items()} for sign in (1, -1))
            low, high = (size, high) if all(self.largest_residual(f) < RESIDUAL_MAX for f in forged) else (low, size)
        return low


def rows():
    planned = load_model("ieee118", PLAN)
    powers = tuple(meter for meter in planned.meters if meter.kind is not MeterKind.ANGLE)
    tracker = Tracker(model := Model(planned.grid, replace(planned.plan, meters=powers)), threshold=4)
    estimator = Estimator(model)
    assert estimator.largest_residual({}) < 0.01, "the true readings do not fit the grid"
    for index in (2, 3, 4):
        meters = [meter for meter, rating in enumerate(tracker.ratings) if rating.index == index]
        sample = [explain(tracker, meter) for meter in Random(1).sample(meters, min(SAMPLE, len(meters)))]
        attacks = [estimator.unnoticed_mw(found.forged) for found in sample]
        alone = [estimator.unnoticed_mw({found.meter.id: 1}) for found in sample]
        yield (
            index,
            len(sample),
            *(f"{min(mw):.0f} to {max(mw):.0f} (median {median(mw):.0f})" for mw in (attacks, alone)),
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="pandapower")
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    print_table(("Index", "Meters", "MW unnoticed, with the attack", "MW unnoticed, forged alone"), rows())
