"""What a state folder holds, as the commands print it."""

import json


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def without_sizes(alerts):
    """Alerts as versions 1 and 2 had them. A replay adds the sizes, and keeps the ids."""
    return [{name: value for name, value in alert.items() if name != "size_mw"} for alert in alerts]


def sent(config, command, stream="alerts"):
    return parsed(command("journal", config, f"--{stream}").stdout)


def replayed(config, command, *flags):
    (config.parent / "journal").write_text(command("journal", config).stdout)
    return without_sizes(parsed(command("replay", config, config.parent / "journal", *flags).stdout))
