"""The page as a Solara component, for the server and for Jupyter."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import anywidget
import msgspec
import numpy as np
import solara
import traitlets

from ...broker.access import BrokerAccess
from ...scenarios.loading import load_scenario
from ...scenarios.schema import Scenario
from .backend import Backend

WEB = Path(__file__).with_name("web")
LOCAL_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)

# Or the first component that a notebook shows would report to Solara's makers.
solara.checks.should_perform_jupyter_check = lambda: False


def bundle(name: str, done: set[str]) -> str:
    """A widget has a single module, so ours are joined, each after those that it imports. They share one namespace."""
    if name in done:
        return ""
    done.add(name)
    source = (WEB / name).read_text(encoding="utf-8")
    return "".join(bundle(needed, done) for needed in LOCAL_IMPORT.findall(source)) + LOCAL_IMPORT.sub("", source)


def pack(answer: object) -> list[bytes]:
    """JSON, followed by its arrays as single-precision numbers. A complex number is x and y."""
    arrays: list[bytes] = []

    def set_aside(array: Any) -> dict[str, int]:
        arrays.append(array.astype(np.complex64 if np.iscomplexobj(array) else np.float32).tobytes())
        return {"$array": len(arrays)}

    return [msgspec.json.encode(answer, enc_hook=set_aside), *arrays]


class Screen(anywidget.AnyWidget):
    _esm = bundle("main.js", set())
    _css = (WEB / "view.css").read_text(encoding="utf-8")

    addressed = traitlets.Bool().tag(sync=True)

    def __init__(self, backend: Backend, addressed: bool) -> None:
        super().__init__(addressed=addressed)

        def answer(widget: Screen, request: dict[str, Any], buffers: Sequence[memoryview]) -> None:
            # The page waits for an answer, whatever happens.
            reply: object = {"error": "chargecast has met an error of its own, which is in the terminal or log"}
            try:
                reply = backend.answer(request)
            finally:
                self.send({"id": request["id"]}, pack(reply))

        self.on_msg(answer)


@solara.component  # type: ignore[untyped-decorator]
def View(
    scenario: Scenario | str | os.PathLike[str] = "city",
    broker: BrokerAccess | str | None = None,
    height: str = "760px",
    name: str | None = None,
    addressed: bool = False,
) -> None:
    """The whole page, with a run of its own. `height` is a CSS length, and `name` is what the page calls `scenario`.

    With `addressed`, the run is kept in the browser's address, which a notebook needs for itself.
    """
    name = name or ("custom" if isinstance(scenario, Scenario) else Path(scenario).name)
    backend = solara.use_memo(lambda: Backend(load_scenario(scenario), name, broker), [scenario, name, broker])
    screen = solara.use_memo(lambda: Screen(backend, addressed), [backend, addressed])

    def close_when_removed() -> Callable[[], None]:
        def close() -> None:
            backend.close()
            screen.close()

        return close

    solara.use_effect(close_when_removed, [screen])
    solara.Div(children=[screen], classes=["cc-frame"], style={"height": height})
