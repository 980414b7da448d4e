"""The default city through Mosquitto, against a bare paho loop that sends and receives messages of the same sizes."""

import json
import select
import socket
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import paho.mqtt.client as mqtt
from measure import chargecast, spread

from chargecast.broker.local import LocalBroker
from chargecast.broker.mosquitto import Mosquitto

ROUNDS = 3
WINDOW = 100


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


def bare_loop_s(port: int, messages: list[tuple[str, int]], window: int = WINDOW) -> float:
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
        if sent % window == 0 or sent == len(messages):
            read_until(received, sent)
    seconds = time.perf_counter() - start
    client.disconnect()
    return seconds


def main() -> None:
    # In another process, because a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        messages = pool.submit(traffic).result()
    server = Mosquitto()
    rounds = [
        (bare_loop_s(server.port, messages), chargecast("run", "--json", "--broker", server.url)) for _ in range(ROUNDS)
    ]
    one_by_one_s = 10 * bare_loop_s(server.port, messages[: len(messages) // 10], window=1)
    server.stop()
    local = chargecast("run", "--json")
    if any(json.loads(live.output)["digest"] != json.loads(local.output)["digest"] for _, live in rounds):
        raise SystemExit("the digests differ")

    count, bare_s = len(messages), statistics.median(seconds for seconds, _ in rounds)
    live_s, megabytes = statistics.median(live.seconds for _, live in rounds), max(live.megabytes for _, live in rounds)
    print(f"{count:,} messages of {statistics.mean(size for _, size in messages):,.0f} bytes on average")
    print(f"bare paho loop:     {bare_s:5.1f} s, {count / bare_s:6,.0f} messages/s")
    print(f"  one at a time:    {one_by_one_s:5.1f} s, {count / one_by_one_s:6,.0f} messages/s (from the first tenth)")
    print(f"through Mosquitto:  {live_s:5.1f} s, {count / live_s:6,.0f} messages/s, {megabytes:.0f} MB")
    print(f"in one process:     {local.seconds:5.1f} s, {local.megabytes:.0f} MB")
    print(f"share of the bare rate, start-up included: {spread([seconds / live.seconds for seconds, live in rounds])}")


if __name__ == "__main__":
    main()
