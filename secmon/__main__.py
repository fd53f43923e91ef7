"""The `secmon` command, and `python -m secmon`."""

import signal
import sys


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # Loading the libraries takes a while, and a reload must not end the process.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from secmon import cli

    cli.main()


if __name__ == "__main__":
    main()
