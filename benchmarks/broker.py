"""The default city through Mosquitto, against a bare paho loop that sends and receives messages of the same sizes.

Then the city again with the broker further away, and in lock-step.
"""

import asyncio
import json
import multiprocessing
import select
import socket
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from unittest import mock

import paho.mqtt.client as mqtt
from measure import chargecast, spread

from chargecast.broker.local import LocalBroker
from chargecast.broker.mosquitto import Mosquitto

ROUNDS = 3
WINDOW = 100
ROUND_TRIPS_MS = (20, 40)


def traffic() -> list[tuple[str, int]]:
    """The topic and the payload's size of each message of the default city."""
    from chargecast import run

    messages, publish = [], LocalBroker.publish

    def note(broker, topic, payload, retain=False):
        messages.append((topic, len(payload)))
        return publish(broker, topic, payload, retain)

    with mock.patch.object(LocalBroker, "publish", note):
        run("city")
    return messages


def bare_loop_s(port: int, messages: list[tuple[str, int]]) -> float:
    """MQTT 3.1.1 at QoS 0, as in a run, but pipelined: it sends a window of messages before it reads any."""
    payloads = {size: bytes(size) for _, size in messages}
    received, subscribed = [], []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message = lambda *_: received.append(None)
    client.on_subscribe = lambda *_: subscribed.append(None)
    client.connect("127.0.0.1", port)
    link = client.socket()
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    def read_until(answers: list[None], count: int) -> None:
        while len(answers) < count:
            before = len(answers)
            if client.loop_read() or (client.want_write() and client.loop_write()):
                raise SystemExit("the bare loop lost its connection")
            if len(answers) == before < count:
                select.select([link], [], [], 0.001)

    client.subscribe("chargecast/#")
    read_until(subscribed, 1)
    start = time.perf_counter()
    for sent, (topic, size) in enumerate(messages, start=1):
        client.publish(topic, payloads[size])
        if sent % WINDOW == 0 or sent == len(messages):
            read_until(received, sent)
    seconds = time.perf_counter() - start
    client.disconnect()
    return seconds


def delay(listener: socket.socket, port: int, each_way_s: float) -> None:
    """A proxy to `port` that holds all bytes back, as a long line would."""

    async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        line: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def deliver() -> None:
            while (due := await line.get())[1]:
                await asyncio.sleep(due[0] - time.monotonic())
                sink.write(due[1])
            sink.close()

        delivery = asyncio.create_task(deliver())
        sink.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        with suppress(OSError):
            while data := await source.read(2**20):
                line.put_nowait((time.monotonic() + each_way_s, data))
        line.put_nowait((0.0, b""))
        await delivery

    async def join(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", port, limit=2**20)
        await asyncio.gather(carry(from_client, to_broker), carry(from_broker, to_client))

    async def serve() -> None:
        await (await asyncio.start_server(join, sock=listener, limit=2**20)).serve_forever()

    asyncio.run(serve())


def behind_a_delay(port: int, round_trip_ms: float) -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        multiprocessing.Process(target=delay, args=(listener, port, round_trip_ms / 2000), daemon=True).start()
        return f"mqtt://127.0.0.1:{listener.getsockname()[1]}"


def main() -> None:
    # In another process, because a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        messages = pool.submit(traffic).result()
    server = Mosquitto()
    near = "through Mosquitto"
    urls = {near: server.url} | {f"  {ms} ms there and back": behind_a_delay(server.port, ms) for ms in ROUND_TRIPS_MS}
    bare_s, runs = [], {name: [] for name in urls}
    for _ in range(ROUNDS):
        bare_s.append(bare_loop_s(server.port, messages))
        for name, url in urls.items():
            runs[name].append(chargecast("run", "--json", "--broker", url))
    runs["  in lock-step"] = [chargecast("run", "--json", "--broker", server.url, "--broker-window=1")]
    server.stop()
    runs["in one process"] = [chargecast("run", "--json")]
    if len({json.loads(run.output)["digest"] for its in runs.values() for run in its}) > 1:
        raise SystemExit("the digests differ")

    def row(name: str, seconds: float) -> str:
        return f"{name:<24}{seconds:5.1f} s, {len(messages) / seconds:6,.0f} messages/s"

    print(f"{len(messages):,} messages of {statistics.mean(size for _, size in messages):,.0f} bytes on average")
    print(row("bare paho loop", statistics.median(bare_s)))
    for name, its in runs.items():
        print(f"{row(name, statistics.median(run.seconds for run in its))}, {max(run.megabytes for run in its):.0f} MB")
    shares = [seconds / run.seconds for seconds, run in zip(bare_s, runs[near], strict=True)]
    print(f"share of the bare rate, start-up included: {spread(shares)}")
    for name in list(urls)[1:]:
        ratios = [far.seconds / run.seconds for far, run in zip(runs[name], runs[near], strict=True)]
        print(f"times as long with {name.strip()}: {spread(ratios)}")


if __name__ == "__main__":
    main()
