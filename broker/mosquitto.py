"""Starting and stopping a Mosquitto of our own."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path

from ..errors import ChargecastError, InputError

# Servers are installed where an ordinary user's PATH does not lead.
SERVER_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin", r"C:\Program Files\mosquitto")
START_S = 10.0

# Without set_tcp_nodelay, some round trips stall for 40 ms.
PRIVATE_SETTINGS = "listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nconnection_messages false\n"


def find_mosquitto() -> str:
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path=os.pathsep.join(SERVER_FOLDERS))
    if not program:
        raise InputError(
            "Mosquitto is not installed: get it with `apt install mosquitto`, `brew install mosquitto` or from "
            "https://mosquitto.org/download/, or give the address of a running broker"
        )
    return program


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Mosquitto:
    """A broker on a loopback port, which ends with `stop`, with this object or with this process, whichever is first.

    `settings` is the text of a mosquitto.conf with `{port}` for the port. Its paths are relative to `folder`.
    """

    def __init__(self, settings: str = PRIVATE_SETTINGS, port: int | None = None, folder: Path | None = None) -> None:
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        with tempfile.TemporaryDirectory(prefix="chargecast-", ignore_cleanup_errors=True) as scratch:
            configuration, log = Path(scratch, "mosquitto.conf"), Path(scratch, "log")
            configuration.write_text(settings.replace("{port}", str(self.port)), encoding="utf-8")
            watchdog = [sys.executable, "-I", "-S", str(Path(__file__).with_name("watchdog.py"))]
            command = [*watchdog, find_mosquitto(), "-c", str(configuration)]
            with log.open("wb") as output:
                # In a session of its own it is spared the terminal's Ctrl-C, and outlasts our goodbye.
                process = subprocess.Popen(
                    command, cwd=folder, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True
                )
            self._finalizer = weakref.finalize(self, _stop, process)
            try:
                _await_start(process, log)
            except BaseException:
                self.stop()
                raise

    def stop(self) -> None:
        self._finalizer()


def _await_start(process: subprocess.Popen[bytes], log: Path) -> None:
    """Goes by the log, because an open port might be another program's."""
    deadline_s = time.monotonic() + START_S
    while " running\n" not in log.read_text(errors="replace"):
        if process.poll() is not None or time.monotonic() > deadline_s:
            last_lines = log.read_text(errors="replace").splitlines()[-3:]
            raise ChargecastError(f"Mosquitto did not start: {'; '.join(last_lines) or 'it gave no reason'}")
        time.sleep(0.005)


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        process.communicate(b"\n")
