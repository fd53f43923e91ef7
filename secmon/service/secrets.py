"""Secrets come from files, and go into no log, message or page."""

from pathlib import Path

from secmon.grid.problems import InputError, Problem


def read_secret(path: str | None, key: str) -> str | None:
    """The first line of the file that a config key names."""
    if path is None:
        return None
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            if secret := file.readline(1 << 16).rstrip("\r\n"):
                return secret
        fault = "is empty; put the secret on its first line"
    except OSError as error:
        fault = f"cannot be read: {error.strerror}; check the path and its permissions"
    except ValueError:
        fault = "is not UTF-8 text; put the secret on its first line"
    raise InputError(Problem(path, f"{key} {fault}"))
