"""The buses and branches around a meter's attack, or around a branch, laid out for drawing.

Buses that closed, unmetered switches join are drawn as one, or a node-breaker model's bays would fill the page.

Model files have no coordinates. Stress majorisation places the buses so that distance on the page follows the
number of branches between them. It runs from several seeded starts and keeps the tidiest result, so the same
buses always give the same picture.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from secmon.service.snapshot import Snapshot

BUSES_WANTED = 20
BUSES_MAX = 60
"""An attack that touches more than this is drawn in part."""
STARTS = 12
ITERATIONS = 80


def diagram(snapshot: Snapshot, centre: Sequence[int], attack: Collection[int]) -> dict[str, Any]:
    """Draw outward from some buses."""
    model, status = snapshot.model, snapshot.status
    groups = _around(snapshot, centre)
    positions = {bus: position for position, group in enumerate(groups) for bus in group}
    touching = {
        branch: [positions.get(end) for end in model.ends[branch]]
        for bus in positions
        for branch in model.branches_at[bus]
    }
    drawn = {
        branch: [u, v] for branch, (u, v) in sorted(touching.items()) if u is not None and v is not None and u != v
    }
    beyond = Counter(end for ends in touching.values() if None in ends for end in ends)
    points = lay_out(len(groups), list(drawn.values())).round(3).tolist()

    def marked(meters: Sequence[int]) -> list[dict[str, Any]]:
        return [
            {
                "id": model.meters[meter].id,
                "bus": positions[model.bus_number[model.meters[meter].bus]],
                "mark": "forged" if meter in attack else _condition(snapshot, meter),
            }
            for meter in meters
        ]

    def bus_json(position: int, group: list[int]) -> dict[str, Any]:
        busbar = model.buses[max(group, key=lambda bus: (bus < len(model.grid.buses), len(model.branches_at[bus])))]
        meters = [m for bus in group for at in (model.injection_meters, model.angle_meters) for m in at.get(bus, ())]
        inside = [branch for branch, ends in touching.items() if ends == [position, position]]
        meters += (meter for branch in inside for meter in model.flow_meters.get(branch, ()))
        return {
            "id": busbar.id,
            "label": busbar.name or busbar.id,
            "joined": len(group) - 1,
            "at": points[position],
            "branches_beyond": beyond[position],
            "meters": marked(meters),
        }

    return {
        "buses": [bus_json(position, group) for position, group in enumerate(groups)],
        "branches": [
            {
                "id": model.branches[branch].id,
                "kind": model.branches[branch].kind,
                "ends": ends,
                "closed": status.closed[branch],
                "unobservable": branch in snapshot.unobservable,
                "meters": marked(model.flow_meters.get(branch, ())),
            }
            for branch, ends in drawn.items()
        ],
    }


def lay_out(count: int, edges: Sequence[Sequence[int]]) -> NDArray[np.float64]:
    """A point for each bus, about one apart along a branch, with the longer spread from left to right."""
    hops = np.full((count, count), np.inf)
    np.fill_diagonal(hops, 0)
    for u, v in edges:
        hops[u, v] = hops[v, u] = 1
    for via in range(count):
        hops = np.minimum(hops, hops[:, [via]] + hops[[via], :])
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # Separate pieces stand side by side.

    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    noise = np.random.default_rng(0).normal(size=(STARTS, count, 2)) * np.linspace(0.05, 3, STARTS)[:, None, None]
    layouts = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1])) + noise

    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(ITERATIONS):
        plane = layouts[..., 0] + 1j * layouts[..., 1]
        pulls = weights * hops / np.maximum(np.abs(plane[:, :, None] - plane[:, None]), 1e-9)
        layouts = inverse @ (pulls.sum(axis=2, keepdims=True) * layouts - pulls @ layouts)
    points = min(layouts, key=lambda layout: _clutter(layout[:, 0] + 1j * layout[:, 1], hops))
    upright: NDArray[np.float64] = points @ np.linalg.svd(points)[2].T
    return upright


def _clutter(points: NDArray[np.complex128], hops: NDArray[np.float64]) -> float:
    """Crossings of branches, and buses so near a branch that they seem to be on it."""
    u, v = np.nonzero(np.triu(hops == 1))
    # Where each bus lies, on a plane that has the branch from 0 to 1.
    seen = (points - points[u, None]) / (points[v] - points[u])[:, None]
    straddles = seen.imag[:, u] * seen.imag[:, v] < -1e-9
    near = (np.abs(seen.imag) < 0.2) & (np.abs(seen.real - 0.5) < 0.49)
    return float((straddles & straddles.T).sum() / 2 + near.sum())


def _around(snapshot: Snapshot, centre: Sequence[int]) -> list[list[int]]:
    """The nearest buses, each with those that are drawn as one with it."""
    model = snapshot.model
    groups: list[list[int]] = []
    seen: set[int] = set()
    queue = list(centre)
    for turn, first in enumerate(queue):
        if len(groups) >= (BUSES_MAX if turn < len(centre) else BUSES_WANTED):
            break
        if first in seen:
            continue
        seen.add(first)
        groups.append(group := [first])
        for bus in group:
            for branch in model.branches_at[bus]:
                if (neighbour := model.far_end(branch, bus)) in seen:
                    continue
                is_drawn = branch in model.flow_meters and branch < len(model.grid.branches)
                if branch in model.switches and snapshot.status.closed[branch] and not is_drawn:
                    seen.add(neighbour)
                    group.append(neighbour)
                else:
                    queue.append(neighbour)
    return sorted(map(sorted, groups))


def _condition(snapshot: Snapshot, meter: int) -> str:
    if not snapshot.status.working[meter]:
        return "failed"
    return "protected" if snapshot.status.protected[meter] else "working"
