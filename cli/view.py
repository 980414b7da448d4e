"""Watch a scenario in the browser."""

import argparse
import socket
import threading
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError, warn
from .arguments import add_overrides, add_scenario, scenario_from
from .broker_options import add_broker, broker_from
from .terminal import say

USUAL_PORT = 8765


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser)
    add_overrides(parser)
    parser.add_argument("--port", type=int, metavar="N", help=f"default: {USUAL_PORT}, or if that is taken a free one")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    parser.add_argument("--no-open", action="store_true", help="do not open a browser")
    add_broker(parser)


def execute(options: argparse.Namespace) -> None:
    scenario, broker = scenario_from(options), broker_from(options)
    if not (find_spec("solara") and find_spec("anywidget")):
        raise InputError("the view is not installed: in the repository, run `make view` or `pip install '.[view]'`")

    with _listen(options.host, options.port) as listener:
        from ..viz.app.server import is_loopback, serve
        from ..viz.app.watched import watchable_model

        # A bad file or broker is reported here, and not first in the page.
        watchable_model(scenario, broker).close()

        host, port = listener.getsockname()[:2]
        if not is_loopback(host):
            warn(f"the view has no login: whoever can reach {host} can start runs and see this scenario's data")
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        say(f"The view is at {url} (stop with Ctrl-C)")
        if not options.no_open:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        with suppress(KeyboardInterrupt):
            serve(listener, scenario, Path(options.scenario).name, broker)


def _listen(host: str, port: int | None) -> socket.socket:
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port {port} is not allowed: give a number up to 65535, or 0 for any free port")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return _listen_on(host, USUAL_PORT, family)
    try:
        return _listen_on(host, port or 0, family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port or 0}: {error.strerror}; change --port or --host") from None


def _listen_on(host: str, port: int, family: socket.AddressFamily) -> socket.socket:
    listener = socket.create_server((host, port), family=family)
    # Connections inherit this. Without it, a small frame can be held back for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
