"""Finding out why a message did not come back."""

from contextlib import closing, suppress
from functools import partial

from paho.mqtt.enums import MQTTProtocolVersion

from ..errors import ChargecastError, InputError
from . import refusals
from .access import BrokerAccess
from .connection import Connection, Lost, Silent, new_client_id

ACCEPTED = ("Success", "No matching subscribers")
# Verdicts that say nothing of the message. Mosquitto reports its message_size_limit with a code that MQTT forbids
# there, and paho 2.1 takes any short goodbye for a normal one.
UNTELLING = ("QoS not supported", "Protocol error", "Malformed packet", "Unspecified error", "Normal disconnection")


def diagnose(access: BrokerAccess, topic: str, payload: bytes, retain: bool, symptom: str) -> ChargecastError:
    """The error to raise. `symptom` says what the broker did, for when no better reason is found."""
    broker, what = f"the broker at {access.url}", f"a message of {len(payload):,} bytes on {topic}"
    verdict = _ask(access, topic, payload, retain)
    if verdict == "Not authorized":
        return InputError(refusals.denied(access, f"publish on {topic}"))
    if verdict not in (None, *ACCEPTED, "Packet too large"):
        return ChargecastError(f"{broker} refused {what}: {verdict}")
    with suppress(ChargecastError):
        if verdict != "Packet too large" and _passes(access, topic, len(payload)):
            if retain and not _passes(access, topic, 0, retain):
                return ChargecastError(f"{broker} refused to retain {what}; allow retained messages")
            return ChargecastError(f"{broker} {symptom} {what}, so the run cannot go on")
        if verdict == "Packet too large" or _passes(access, topic, 0):
            return ChargecastError(
                f"{broker} refused {what} as too large; raise its size limit "
                "(Mosquitto's max_packet_size and message_size_limit)"
            )
    if verdict:
        return ChargecastError(
            f"{broker} accepts {what} but does not deliver it: "
            "either its ACL does not allow reading that topic, or it drops messages"
        )
    dots = ", and whether it takes a dot for a separator" if "." in topic else ""
    return ChargecastError(f"{broker} {symptom} {what}; check its ACL and its log{dots}")


def _ask(access: BrokerAccess, topic: str, payload: bytes, retain: bool) -> str | None:
    """The broker's verdict on the message. It gives one only over MQTT 5 at QoS 1, which not every broker has."""
    verdicts: list[str] = []
    connect = partial(Connection, version=MQTTProtocolVersion.MQTTv5)
    with suppress(ChargecastError), closing(connect(access, new_client_id(), topic, lambda *_: None)) as probe:
        probe.client.on_publish = lambda _, __, ___, reason, ____: verdicts.append(str(reason))
        probe.client.on_disconnect = lambda _, __, ___, reason, ____: verdicts.append(str(reason))
        probe.client.publish(topic, payload, qos=1, retain=retain)
        probe.pump_until(lambda: verdicts)
        return None if verdicts[0] in UNTELLING else verdicts[0]
    return None


def _passes(access: BrokerAccess, topic: str, size: int, retain: bool = False) -> bool:
    """Whether a message of this size gets through, changed or not."""
    returned: list[bool] = []
    probe = Connection(access, new_client_id(), topic, lambda _, __, stored: returned.append(not stored))
    with closing(probe):
        probe.publish(topic, bytes(size), retain)
        try:
            # A broker may answer the first request before it has delivered.
            probe.catch_up()
            probe.catch_up()
        except Silent:
            return True  # it is slow, which is no refusal
        except Lost:
            pass
    return any(returned)
