"""`secmon status`."""

from collections.abc import Mapping
from typing import Any

from secmon.base.errors import Fault, InputError
from secmon.cli import options
from secmon.cli.client import DEFAULT_URL, NOT_SECMON, UrlArgument, fetch
from secmon.cli.output import counted, print_csv, print_json, print_table, say
from secmon.grid.events import Item

COLUMNS = ("since", "severity", "type", "summary")
DOUBTED_SHOWN = 10


def status(
    url: UrlArgument = DEFAULT_URL,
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
    unheard = state["unreported_elements"]
    say(f"Never heard: {_counts(unheard)}{'; `secmon points` lists them' * any(unheard.values())}")
    if doubted := state["doubted_elements"]:
        items, names = map(Item.parse, doubted[:DOUBTED_SHOWN]), state.get("names", {})
        shown = (names.get(item.kind.noun.lower(), {}).get(item.element, str(item)) for item in items)
        say(f"In doubt:    {', '.join(shown)}{', ...' * (len(doubted) > DOUBTED_SHOWN)}", "red")
    say(f"Meters:      {_counts(meters)}")
    say(f"Branches:    {_counts(branches)}")
    say(f"Outbox:      {_counts({f'for {sink}': count for sink, count in state['outbox_messages'].items()})}")
    if not state["last_reload_successful"]:
        say("The last reload failed, so the old config is still running; see the log.", "red")


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
