"""A command run in this process, which saves an interpreter's start-up."""

from typer.testing import CliRunner

from secmon.cli import app


def secmon(*arguments, expect=0):
    """Run a command to its end. An `InputError` is raised, since only `main` prints them."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == expect, done.stderr
    return done
