"""`secmon status`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from secmon.base.errors import Fault, InputError
from secmon.cli import options
from secmon.cli.client import NOT_SECMON, fetch
from secmon.cli.output import counted, print_csv, print_json, print_table, say
from secmon.service.config.keys import DEFAULT_LISTEN

COLUMNS = ("since", "severity", "type", "summary")
DOUBTED_SHOWN = 10


def status(
    url: Annotated[str, typer.Argument(metavar="URL", help="The daemon's HTTP address.")] = f"http://{DEFAULT_LISTEN}",
    format: options.FormatOption = options.Format.TABLE,
) -> None:
    """Print a running daemon's health and firing alerts."""
    state, alerts = fetch(url, "/api/v1/status"), fetch(url, "/api/v1/alerts")
    if not (isinstance(state, dict) and "broker_connected" in state and isinstance(alerts, list)):
        raise InputError(Fault(url, NOT_SECMON))
    rows = [[alert[column] for column in COLUMNS] for alert in alerts]
    if format is options.Format.JSON:
        print_json({**state, "alerts": alerts})
    elif format is options.Format.CSV:
        print_csv(COLUMNS, rows)
    else:
        _describe(state)
        say()
        if alerts:
            print_table([column.title() for column in COLUMNS], rows)
        else:
            say("No alert is firing." if state["ready"] else "No alert is firing, but secmon cannot see the grid.")


def _describe(state: Mapping[str, Any]) -> None:
    healthy, ready, connected = (
        word if state[key] else f"NOT {word}"
        for key, word in (("healthy", "healthy"), ("ready", "ready"), ("broker_connected", "connected"))
    )
    meters = {f"at {name}" if name[0].isdigit() else name: count for name, count in state["meters"].items()}
    branches = {"unobservable": state["unobservable_branches"], "uncertain": len(state["uncertain_branches"])}
    say(f"secmon {state['version']}, model {state['model']}: {healthy}, {ready}", "green" if state["ready"] else "red")
    say(f"Broker:      {connected}, {counted(state['backlog_messages'], 'message')} waiting")
    say(f"Events:      {_counts(state['events'])}; last at {state['last_event_time'] or 'no time yet'}")
    say(f"Never heard: {_counts(state['unreported_elements'])}")
    if doubted := state["doubted_elements"]:
        say(f"In doubt:    {', '.join(doubted[:DOUBTED_SHOWN])}{', ...' * (len(doubted) > DOUBTED_SHOWN)}", "red")
    say(f"Meters:      {_counts(meters)}")
    say(f"Branches:    {_counts(branches)}")
    say(f"Outbox:      {_counts({f'for {sink}': count for sink, count in state['outbox_messages'].items()})}")
    if not state["last_reload_successful"]:
        say("The last reload failed, so the old config is still running; see the log.", "red")


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
