"""Serving the page."""

import ipaddress
import logging
import os
import socket
import warnings
from typing import Any
from urllib.parse import urlsplit

import solara
import uvicorn
from solara.server import settings
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from ...broker.access import BrokerAccess
from ...scenarios.schema import Scenario
from .component import WEB, View

# Solara finds its page by name, so this is how the command line's choices reach it.
_arguments: dict[str, Any] = {}


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    View(**_arguments, height="100vh", addressed=True)


@solara.component  # type: ignore[untyped-decorator]
def Layout(children: list[Any]) -> None:
    """Solara's own would add margins and a bar."""
    solara.Div(children=children)


def serve(listener: socket.socket, scenario: Scenario, name: str, broker: BrokerAccess | None) -> None:
    """Answer on a listening socket until interrupted. A process can do this once."""
    _arguments.update(scenario=scenario, name=name, broker=broker)
    settings.main.mode = "production"
    settings.telemetry.mixpanel_enable = False
    settings.theme.title, settings.theme.loader, settings.theme.show_banner = "chargecast", "plain", False
    settings.assets.extra_locations = [str(WEB / "assets")]
    # The view keeps the address itself, and Solara's script for that gives a warning in the console.
    solara.widgets.Navigator.template_file = str(WEB / "assets" / "navigator.vue")
    # A tab that closes says so. This is for one that crashes.
    settings.kernel.cull_timeout = "10m"
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # matters only to a page inside another
    os.environ["SOLARA_APP"] = __name__
    from solara.server.starlette import app  # reads the settings as it is imported

    guarded = own_pages_only(app, private=is_loopback(listener.getsockname()[0]))
    config = uvicorn.Config(guarded, log_level="error", ws_per_message_deflate=False, timeout_graceful_shutdown=3)
    # A browser may hold an idle connection open until that time is up, which is no error.
    logging.getLogger("uvicorn.error").addFilter(lambda record: not record.getMessage().startswith("Cancel 0 running"))
    uvicorn.Server(config).run([listener])


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def own_pages_only(app: ASGIApp, private: bool) -> ASGIApp:
    """Any site that the user visits can have the browser call a loopback port, or point a name of its own at it."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer = app
        if scope["type"] != "lifespan":
            headers = Headers(scope=scope)
            host = headers.get("host", "")
            foreign = headers.get("origin", f"//{host}").partition("//")[2] != host
            if foreign or (private and not is_loopback(urlsplit(f"//{host}").hostname)):
                refusal = PlainTextResponse("Open the address that chargecast printed.", 403)
                answer = refusal if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    return guarded
