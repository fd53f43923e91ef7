"""The least that a durable MQTT consumer can do: commit each message to SQLite, and publish it again.

python -m benchmarks.echo PORT DATABASE
"""

import asyncio
import socket
import sqlite3
import sys

import aiomqtt


async def echo(port, path):
    database = sqlite3.connect(path, check_same_thread=False)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE journal (payload)")

    def commit(payload):
        with database:
            database.execute("INSERT INTO journal VALUES (?)", (payload,))

    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(
        "127.0.0.1", port, protocol=aiomqtt.ProtocolVersion.V5, socket_options=no_delay
    ) as client:
        await client.subscribe("echo/in", qos=1)
        await client.publish("echo/out", "ready", qos=1)
        async for message in client.messages:
            await asyncio.to_thread(commit, message.payload)
            await client.publish("echo/out", message.payload, qos=1)


if __name__ == "__main__":
    asyncio.run(echo(int(sys.argv[1]), sys.argv[2]))
