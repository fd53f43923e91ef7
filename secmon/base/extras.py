"""The advice for an optional dependency that is not installed."""


def install_advice(extra: str) -> str:
    """How to install an extra. It names the source folder, because the name would fetch another project."""
    return f"in secmon's source folder, run: pip install '.[{extra}]'"
