"""What a state folder holds, as the commands print it."""

import json


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def sent(config, command, stream="alerts"):
    return parsed(command("journal", config, f"--{stream}").stdout)


def replayed(config, command, *flags):
    (config.parent / "journal").write_text(command("journal", config).stdout)
    return parsed(command("replay", config, config.parent / "journal", *flags).stdout)
