"""Print pip constraints that hold each dependency of the product to the lower bound in pyproject.toml.

The test tools are left free, and so is whatever the dependencies need in turn.
"""

import re
import tomllib
from pathlib import Path

TOOL_EXTRAS = {"all", "test", "bench"}


def main() -> None:
    """Print one constraint a line."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [listed for extra, listed in project["optional-dependencies"].items() if extra not in TOOL_EXTRAS]
    for listed in (project["dependencies"], *extras):
        for requirement in listed:
            if not (bound := re.match(r"([\w.-]+)>=([\d.]+)", requirement)):
                raise SystemExit(f"pyproject.toml: {requirement} needs a lower bound, written first")
            print(f"{bound[1]}=={bound[2]}")


if __name__ == "__main__":
    main()
