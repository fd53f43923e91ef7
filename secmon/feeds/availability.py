"""Read a gateway's will, and the message with which it comes back."""

from secmon.base.errors import quote
from secmon.feeds.payloads import MalformedError, read_json

KEYS = ("state", "status", "online", "connected", "available", "value")
WORDS = {
    **dict.fromkeys(("online", "connected", "up", "ok", "ready", "running", "on", "true", "1"), True),
    **dict.fromkeys(("offline", "disconnected", "down", "lost", "dead", "stopped", "off", "false", "0"), False),
}
UA_OPERATIONAL = 2


def is_online(text: str) -> bool:
    """Read a bare word, or an object that has one under a usual key."""
    value = read_json(text) if text[0] in '{"' else text
    if isinstance(value, dict):
        fields = {key.casefold(): each for key, each in value.items()}
        if fields.get("messagetype") == "ua-status":
            return fields.get("status") == UA_OPERATIONAL
        value = next((fields[key] for key in KEYS if key in fields), None)
    if (word := str(value).strip().casefold()) not in WORDS:
        raise MalformedError(f"{quote(text)} does not say whether the gateway is up; have it send online and offline")
    return WORDS[word]
