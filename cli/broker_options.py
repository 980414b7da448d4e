"""The arguments that name a broker."""

import argparse
from pathlib import Path

from ..broker.access import PASSWORD_VARIABLE, PRIVATE, USER_VARIABLE, BrokerAccess
from ..errors import InputError

# There is no option for the password itself, because every user of a machine can read a command line.
_DETAILS = {
    "user": ("--broker-user", str, "NAME", f"log in as this user (default: ${USER_VARIABLE})"),
    "password_file": ("--broker-password-file", Path, "FILE", f"holds the password (default: ${PASSWORD_VARIABLE})"),
    "ca_file": ("--broker-ca", Path, "FILE", "trust this certificate authority, not the system's"),
    "certificate_file": ("--broker-cert", Path, "FILE", "show this client certificate"),
    "key_file": ("--broker-key", Path, "FILE", "the client certificate's key"),
    "reconnect_s": ("--broker-wait", float, "S", f"seconds to wait for a lost broker ({BrokerAccess.reconnect_s:g})"),
    "window": ("--broker-window", int, "N", f"messages that may be on their way at once ({BrokerAccess.window})"),
}


def add_broker(parser: argparse.ArgumentParser, watching: bool = False) -> None:
    """A command that is `watching` needs a running broker, and publishes nothing."""
    group = parser.add_argument_group("MQTT broker")
    private = "" if watching else f", or {PRIVATE} to start a private one (default: none, all in this process)"
    urls = "mqtt://HOST:PORT or ws://HOST:PORT/PATH (mqtts and wss for TLS)"
    group.add_argument("--broker", required=watching, metavar="URL", help=f"{urls}{private}")
    for name, (option, kind, metavar, text) in _DETAILS.items():
        if not (watching and name == "window"):
            group.add_argument(option, dest=f"broker_{name}", type=kind, metavar=metavar, help=text)


def broker_from(options: argparse.Namespace) -> BrokerAccess | None:
    given = {name: value for name in _DETAILS if (value := getattr(options, f"broker_{name}", None)) is not None}
    if options.broker is not None:
        return BrokerAccess(options.broker, **given)
    if given:
        raise InputError(f"{_DETAILS[next(iter(given))][0]} needs a broker: add --broker URL")
    return None
