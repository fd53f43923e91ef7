"""Small models whose alerts can be worked out by eye. Each function writes one and gives its config section."""

import csv
from pathlib import Path

HOSTILE = [
    '=HYPERLINK("x") <img src=x onerror="document.title=1">',
    "@SUM(1) a|b\\ cs1=forged ]\\\"' {{ 7 }} [bold] Å€😀",
    "-2 </text><script>document.title=1</script>&amp; %s ${x}",
]


def written(folder, branches, meters):
    folder.mkdir(parents=True, exist_ok=True)
    tables = {
        "grid": [("id", "from_bus", "to_bus"), *branches],
        "meters": [("id", "kind", "branch", "rtu", "substation"), *((m, "flow", *rest) for m, *rest in meters)],
    }
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    return {name: str(folder / f"{name}.csv") for name in tables}


def rated(model, sizes_mw):
    """Give some branches of a written model a size."""
    with Path(model["grid"]).open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    with Path(model["grid"]).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[*header, "size_mw"], *([*row, sizes_mw.get(row[0], "")] for row in rows)])
    return model


def three_lines(folder, meters=("M1", "M2", "M3"), substation="North"):
    """L1 to L3 in parallel with a meter each, so every index is the number of lines that are closed."""
    plan = [(meter, f"L{n}", "", substation) for n, meter in enumerate(meters, 1)]
    return written(folder, [(f"L{n}", "A", "B") for n in (1, 2, 3)], plan)


def hostile_lines(folder):
    return three_lines(folder, HOSTILE, HOSTILE[2])


def star(folder):
    """Spokes S0 to S21. Without RTU R, M0 to M19 are critical, M20 and N20 a critical set, and S21 unobservable."""
    meters = [(f"R{n}", f"S{n}", "R", "Hub") for n in range(22)]
    meters += [(f"M{n}", f"S{n}", "", f"End{n}") for n in range(21)] + [("N20", "S20", "", "End20")]
    return written(folder, [(f"S{n}", "Hub", f"End{n}") for n in range(22)], meters)
