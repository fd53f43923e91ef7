"""A Sparkplug node made with pysparkplug, which needs paho 1 and so runs as a process of its own.

Each line of standard input is a position for its breaker.
"""

import sys
import time

import pysparkplug as psp


def metric(name, value):
    datatype = psp.DataType.BOOLEAN if isinstance(value, bool) else psp.DataType.DOUBLE
    return psp.Metric(timestamp=psp.get_current_timestamp(), name=name, datatype=datatype, value=value)


def obey(node, message):
    """pysparkplug leaves rebirths to its user. These are the births that it sends on connecting."""
    if [(each.name, each.value) for each in message.payload.metrics] == [("Node Control/Rebirth", True)]:
        paho = node._client._client
        paho.on_connect(paho, {}, {}, 0)


if __name__ == "__main__":
    node = psp.EdgeNode("G", "N", [], cmd_callback=obey)
    node.register(psp.Device("D", [metric("CB12", value=True), metric("P612", 41.5)]))
    node._client._client.reconnect_delay_set(0.1, 0.1)
    node.connect("127.0.0.1", port=int(sys.argv[1]))
    for line in sys.stdin:
        while not node._client._client.socket():  # It is connecting again.
            time.sleep(0.02)
        node.update_device("D", [metric("CB12", line.strip() == "closed")])
