"""The bytes that messages take on the wire, with every header and handshake, whether they arrive or not."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import attrgetter

import pandas as pd

from .fading import Sent
from .packets import ACK_BYTES, FRAME_HEADER_BYTES, mqtt_bytes, on_cellular, on_wifi
from .sessions import Act, Step, Upkeep, client_steps

# The ways that a message goes: between a client and the broker, or by the disc to one node or to all in range.
CELLULAR, UNICAST, BROADCAST = "cellular", "unicast", "broadcast"
# Stands for the topic of connecting, subscribing and keeping alive. No topic can have this name.
UPKEEP = "(upkeep)"
COLUMNS = {"link": str, "layer": str, "topic": str, "kind": str, "bytes": "int64"}

Sizes = defaultdict[int, int]


class Wire:
    """A cellular message counts at its sender and at each subscriber. One by WiFi counts once, at its sender.

    `messages` counts them by the node's kind and the way, then by topic and size. `deeds` has what each node, given by
    kind and name, did that bears on its connection. Subscriptions name no link, so those count whose topic was ever
    sent by cellular. `outages` are spans of time in which cellular is down. Then only senders pay.
    """

    def __init__(self, upkeep: Upkeep, outages: Sequence[tuple[float, float]] = ()) -> None:
        self.messages: defaultdict[tuple[str, str], defaultdict[str, Sizes]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(int))
        )
        self.deeds: defaultdict[tuple[str, str], list[Step]] = defaultdict(list)
        self._upkeep = upkeep
        self._outages = outages
        self._faded: Counter[tuple[str, str, str, str]] = Counter()
        self._cellular_topics = {""}
        self._from_s = 0.0

    def _is_down(self, time_s: float) -> bool:
        return bool(self._outages) and any(from_s <= time_s < to_s for from_s, to_s in self._outages)

    def note_publish(self, kind: str, name: str, topic: str, size: int, now_s: float) -> None:
        """By cellular. Any node but an EV stays connected, so one publish in a row says all."""
        self.messages[kind, CELLULAR][topic][size] += 1
        self._cellular_topics.add(topic)
        deeds = self.deeds[kind, name]
        if kind == "ev" or not deeds or deeds[-1].act is not Act.PUBLISH:
            deeds.append(Step(now_s, Act.PUBLISH))

    def note_passing_on(self, kinds: list[str], topic: str, size: int, time_s: float) -> None:
        """From the broker to subscribers of these kinds."""
        for kind in () if self._is_down(time_s) else set(kinds):
            self.messages[kind, CELLULAR][topic][size] += kinds.count(kind)

    def note_faded(self, kind: str, topic: str, size: int, sent: Sent) -> None:
        """By the radio that fades, which knows what it has put on the air."""
        header = min(sent.packet_bytes, mqtt_bytes(size) - size)
        for layer, count in (
            ("payload", sent.packet_bytes - header),
            ("mqtt", header),
            ("frames", sent.frames * FRAME_HEADER_BYTES),
            ("acknowledgements", sent.acks * ACK_BYTES),
            ("retries", sent.retry_bytes),
        ):
            self._faded["wifi", layer, topic, kind] += count

    def restart(self, now_s: float) -> None:
        for by_topic in self.messages.values():
            by_topic.clear()  # in place, since nodes hold these
        self._faded.clear()
        self._from_s = now_s

    def clients(self) -> Iterator[tuple[str, str, Iterator[Step]]]:
        """Each node's kind and name, and the steps of its client since the run began."""
        edges_s = sorted({time_s for outage in self._outages for time_s in outage})
        edges = [Step(time_s, Act.OUTAGE_BEGINS if self._is_down(time_s) else Act.OUTAGE_ENDS) for time_s in edges_s]
        for (kind, name), deeds in self.deeds.items():
            if by_cellular := [deed for deed in deeds if deed.topic in self._cellular_topics]:
                in_order = heapq.merge(edges, by_cellular, key=attrgetter("time_s"))
                yield kind, name, client_steps(in_order, stays=kind != "ev")

    def table(self, now_s: float) -> pd.DataFrame:
        totals = self._faded.copy()
        for (kind, way), by_topic in self.messages.items():
            for topic, sizes in by_topic.items():
                for size, count in sizes.items():
                    layers = on_cellular(mqtt_bytes(size), size) if way == CELLULAR else on_wifi(size, way == UNICAST)
                    for layer, each in layers.items():
                        totals["cellular" if way == CELLULAR else "wifi", layer, topic, kind] += count * each
        for kind, _, steps in self.clients():
            for layer, size in self._upkeep.between(steps, self._from_s, now_s).items():
                totals["cellular", layer, UPKEEP, kind] += size
        rows = [(*labels, size) for labels, size in sorted(totals.items()) if size]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
