"""A view's server and a Chromium, both on loopback. The benchmark of the view uses these too."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

# Without these, Chromium itself calls its maker.
QUIET = ("background-networking", "component-update", "sync", "quic", "gpu")


@contextmanager
def serving(*arguments):
    """The process of `chargecast view`, with its `url`. Afterwards `said` has what it printed beyond that."""
    command = [sys.executable, "-m", "chargecast", "view", "--port=0", "--no-open", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            printed = ""
            while not (found := re.search(r"The view is at (\S+)", printed)):
                line = server.stdout.readline()
                assert line, printed
                printed += line
            server.url = found[1]
            yield server
        finally:
            server.terminate()
            server.said = server.communicate()[0]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


def settle(page):
    """Wait until the page has had all that it asked for, and has drawn it."""
    page.wait_for_selector(".cc-view[aria-busy=false]", timeout=120_000)
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
