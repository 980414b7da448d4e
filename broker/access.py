"""Where a broker is, and how to log in to it."""

import os
import re
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from urllib.parse import unquote

from ..errors import InputError

PRIVATE = "mosquitto"
USER_VARIABLE = "CHARGECAST_BROKER_USER"
PASSWORD_VARIABLE = "CHARGECAST_BROKER_PASSWORD"
PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
WEBSOCKET_PATH = "/mqtt"
MOST_WINDOW = 100_000
# Mosquitto silently drops what exceeds a subscriber's queue, which by default holds this many messages.
USUAL_QUEUE = 1000
MOST_LOGIN_BYTES = 65_535

File = str | os.PathLike[str]

_URL = re.compile(
    r"(?P<scheme>mqtts?|wss?)://(?:(?P<user>[^:]*)(?::(?P<password>.*))?@)?"
    r"(?P<host>[\w.-]+|\[[\da-f:.]+\])(?::(?P<port>\d{1,5}))?(?P<path>/(?a:[\w.~%/-])*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class BrokerAccess:
    """`url` is `mqtt://host:port`, `ws://host:port/path`, either with an `s` for TLS, or `mosquitto` for a private
    broker that lasts for one run.

    The user and the password are the first found of: the argument, the URL's `user:password@`, the first line of
    `password_file`, and the variables CHARGECAST_BROKER_USER and CHARGECAST_BROKER_PASSWORD. The attribute `url`
    keeps neither. Without `ca_file`, TLS trusts the system's authorities. `key_file` is needed only if
    `certificate_file` does not hold the key too. A broker that goes away has `reconnect_s` to come back.

    A run goes on while fewer than `window` messages are on their way. With 1 it waits for each.
    """

    url: str = PRIVATE
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: File | None = None
    ca_file: File | None = None
    certificate_file: File | None = None
    key_file: File | None = None
    reconnect_s: float = 10.0
    window: int = USUAL_QUEUE

    def __post_init__(self) -> None:
        if not self.private:
            self._take_url_apart()
            self._check_login()
        elif self.user or self.password or self.password_file:
            raise InputError("a private Mosquitto has no login: leave out the user and the password")
        if not self.tls and (self.ca_file or self.certificate_file or self.key_file):
            raise InputError(f"{self.url} does not use TLS: write mqtts:// or wss://, or leave out the certificates")
        if self.key_file and not self.certificate_file:
            raise InputError(f"{self.key_file}: a client key needs its certificate too (--broker-cert)")
        if not self.reconnect_s >= 0:
            raise InputError(f"the broker cannot be waited for {self.reconnect_s:g} s: give 0 or more")
        if not isinstance(self.window, Integral) or not 1 <= int(self.window) <= MOST_WINDOW:
            raise InputError(
                f"the broker's window cannot be {self.window!r}: give a whole number from 1 to {MOST_WINDOW:,}"
            )
        object.__setattr__(self, "window", int(self.window))

    @property
    def private(self) -> bool:
        return self.url == PRIVATE

    @property
    def tls(self) -> bool:
        return self.url.startswith(("mqtts:", "wss:"))

    @property
    def websocket(self) -> bool:
        return self.url.startswith("ws")

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.url.split("/")[2].rpartition(":")
        return host.strip("[]"), int(port)

    def _take_url_apart(self) -> None:
        parts = _URL.fullmatch(self.url)
        scheme, path = (parts["scheme"].lower(), parts["path"]) if parts else ("", None)
        websocket = scheme.startswith("ws")
        if not parts or not 0 < int(parts["port"] or 1) < 2**16 or not (websocket or path in (None, "/")):
            raise InputError(
                f"{_without_secrets(self.url)!r} is not a broker's address: write mqtt://HOST:PORT or "
                f"ws://HOST:PORT/PATH (mqtts and wss for TLS), or {PRIVATE} to start a private one"
            )
        place = f"{parts['host']}:{parts['port'] or PORTS[scheme]}"
        found = {
            "url": f"{scheme}://{place}{(path or WEBSOCKET_PATH) if websocket else ''}",
            "user": self.user or unquote(parts["user"] or "") or os.environ.get(USER_VARIABLE),
            "password": self.password
            or unquote(parts["password"] or "")
            or (_read_password(self.password_file) if self.password_file else os.environ.get(PASSWORD_VARIABLE)),
        }
        for name, value in found.items():
            object.__setattr__(self, name, value or None)

    def _check_login(self) -> None:
        if self.password and not self.user:
            raise InputError(f"there is a password for {self.url} but no user: give --broker-user or {USER_VARIABLE}")
        for name, text in (("user", self.user or ""), ("password", self.password or "")):
            encoded = text.encode(errors="replace")
            if encoded.decode() != text or len(encoded) > MOST_LOGIN_BYTES:
                raise InputError(f"the {name} for {self.url} must be UTF-8 text of at most {MOST_LOGIN_BYTES:,} bytes")


def _read_password(file: File) -> str:
    try:
        with Path(file).open(encoding="utf-8-sig", errors="surrogateescape") as lines:
            password = lines.readline(MOST_LOGIN_BYTES + 1).removesuffix("\n")
    except OSError as error:
        raise InputError(f"{file}: cannot read the password: {error.strerror}") from None
    if not password:
        raise InputError(f"{file}: the first line is empty, and should be the password")
    return password


def _without_secrets(url: str) -> str:
    """A mistyped URL may have its password anywhere, so only what looks like a scheme, a host and a port is kept."""
    scheme = re.match(r"(\w+://)?", url)
    assert scheme
    place = url[scheme.end() :].rpartition("@")[2]
    return scheme[0] + (place if re.fullmatch(r"[\w.-]*(:\d+)?", place) else re.sub(r"(?s)[^\w.-].*", "...", place))
