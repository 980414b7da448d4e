"""Finding out why a message did not come back."""

from contextlib import closing, suppress

from paho.mqtt.enums import MQTTProtocolVersion

from ..errors import ChargecastError, InputError
from . import refusals
from .access import BrokerAccess
from .connection import Connection, Lost, new_client_id

ACCEPTED = ("Success", "No matching subscribers")


def diagnose(access: BrokerAccess, topic: str, payload: bytes, retain: bool, symptom: str) -> ChargecastError:
    """The error to raise. `symptom` says what the broker did, for when it gives no better reason.

    The message is sent once more, over MQTT 5 at QoS 1, because only there does a broker say why it refuses one.
    """
    what = f"a message of {len(payload):,} bytes on {topic}"
    try:
        verdict, returned = _try_again(access, topic, payload, retain)
        # Mosquitto reports its message_size_limit with a code that MQTT forbids there, so size is ruled out by trial.
        if verdict == "Protocol error" and _try_again(access, topic, b"", False)[0] in ACCEPTED:
            verdict = "Packet too large"
    except ChargecastError:
        return ChargecastError(
            f"the broker at {access.url} {symptom} {what}; check its ACL, its size limit and its log"
        )
    if verdict == "Not authorized":
        return InputError(refusals.denied(access, f"publish on {topic}"))
    if verdict == "Packet too large":
        return ChargecastError(
            f"the broker at {access.url} refused {what} as too large; "
            "raise its size limit (Mosquitto's max_packet_size and message_size_limit)"
        )
    if verdict not in ACCEPTED:
        return ChargecastError(f"the broker at {access.url} refused {what}: {verdict}")
    if not returned:
        return ChargecastError(
            f"the broker at {access.url} accepts {what} but does not deliver it: "
            "either its ACL does not allow reading that topic, or it drops messages"
        )
    return ChargecastError(f"the broker at {access.url} {symptom} {what}, so the run cannot go on")


def _try_again(access: BrokerAccess, topic: str, payload: bytes, retain: bool) -> tuple[str, bool]:
    """The broker's verdict, and whether anything came back."""
    verdicts: list[str] = []
    returned: list[bool] = []
    probe = Connection(
        access,
        new_client_id(),
        topic,
        lambda _, __, stored: returned.append(not stored),
        version=MQTTProtocolVersion.MQTTv5,
    )
    with closing(probe):
        probe.client.on_publish = lambda _, __, ___, reason, ____: verdicts.append(str(reason))
        probe.client.on_disconnect = lambda _, __, ___, reason, ____: verdicts.append(str(reason))
        probe.client.publish(topic, payload, qos=1, retain=retain)
        probe.pump_until(lambda: verdicts)
        with suppress(Lost):
            probe.catch_up()
        return verdicts[0], any(returned)
