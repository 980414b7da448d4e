"""Words for the ways in which a broker keeps a client out."""

import socket
import ssl

from .access import PASSWORD_VARIABLE, BrokerAccess
from .websocket import NoWebSocket


def unreachable(access: BrokerAccess, error: Exception) -> str:
    """Why there was no answer to the login."""
    details = str(error).lower()
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = (
            f"its certificate is not trusted ({error.verify_message.rstrip('.')}); "
            "give its authority's with --broker-ca, and use a host name that it lists"
        )
    elif "alert" in details and any(word in details for word in ("certificate", "unknown ca", "decrypt error")):
        refused = f"it refused the client certificate {access.certificate_file}"
        cause = refused if access.certificate_file else "it wants a client certificate; give one with --broker-cert"
    elif isinstance(error, socket.gaierror | UnicodeError):
        cause = "the host name is unknown"
    elif isinstance(error, ConnectionRefusedError):
        cause = "the connection was refused; check the host and the port, and that the broker is running"
    elif isinstance(error, TimeoutError) or "did not answer" in details:
        cause = "there was no answer in time; check the host and the port, and whether it expects TLS or a WebSocket"
    elif isinstance(error, OSError) and not isinstance(error, ssl.SSLError | ConnectionError):
        cause = str(error.strerror)
    elif isinstance(error, NoWebSocket):
        cause = f"it did not open a WebSocket ({error}); check the port and the path"
    elif access.websocket:
        other = "ws:// if the port has no TLS" if access.tls else "wss:// if it expects TLS"
        cause = f"the WebSocket broke off; check the port, write {other}, or mqtt:// or mqtts:// for plain MQTT"
    elif access.tls:
        cause = (
            "the TLS connection broke off; check the client certificate, "
            "write mqtt:// if the port has no TLS, or wss:// if it expects a WebSocket"
        )
    else:
        cause = (
            "it did not answer in plain MQTT; check the port, "
            "write mqtts:// if it expects TLS, or ws:// if it expects a WebSocket"
        )
    return f"cannot connect to the broker at {access.url}: {cause}"


def turned_away(access: BrokerAccess, reason: str) -> str:
    if reason not in ("Not authorized", "Bad user name or password"):
        return f"the broker at {access.url} refused the connection: {reason}"
    return (
        f"the broker at {access.url} refused the login of {_who(access)} ({reason}); "
        f"check --broker-user, and the password in --broker-password-file or {PASSWORD_VARIABLE}"
    )


def denied(access: BrokerAccess, action: str) -> str:
    return f"the broker at {access.url} does not allow {_who(access)} to {action}; check its ACL"


def _who(access: BrokerAccess) -> str:
    return f"the user {access.user!r}" if access.user else "an anonymous client"
