"""Run the benchmarks one after another, each in a process of its own: `python -m benchmarks [NAME[:PART] ...]`."""

import subprocess
import sys

NAMES = (
    "solving",
    "daemon",
    "injections",
    "steps",
    "storms",
    "incidents",
    "higher",
    "exact",
    "contingencies",
    "outlook",
    "feeds",
    "reading",
    "console",
    "periods",
    "paper",
    "ac",
    "soak",
)

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n# {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", *f"benchmarks.{name}".split(":")], check=False).returncode:
        failed.append(name)
sys.exit(f"These did not run to their end: {', '.join(failed)}" if failed else 0)
