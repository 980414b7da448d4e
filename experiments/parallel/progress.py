"""How far a batch has come, and how long it may still take."""

import math
import sys
import time
from typing import Never

from tqdm import tqdm

WORDS = "{n} of {total} runs done, {remaining} to go"
LINE_EVERY_S = 10

# Ends the message of whatever cuts a batch of runs short.
RESUMABLE = "The finished runs are kept, and the same command resumes"


class Progress:
    """On standard error: a bar on a terminal, and otherwise a line now and then, which suits a log."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._saved = self._made = self._total = 0
        self._bar: tqdm[Never] | None = None
        self._started_s, self._said_s = math.nan, -math.inf

    def expect(self, saved: int, to_make: int) -> None:
        """`saved` more runs were found on disk, and `to_make` are all that are still to be made."""
        self._saved += saved
        self._total = self._saved + self._made + to_make
        if self._bar is not None:
            self._bar.total, self._bar.initial, self._bar.n = self._total, self._saved, self._saved + self._made

    def start(self) -> None:
        """Called before each batch. The first call starts the clock."""
        if not math.isnan(self._started_s):
            return
        self._started_s = time.monotonic()
        self._say_saved()
        if self._shown and sys.stderr.isatty():
            layout = "{percentage:3.0f}% |{bar:40}| " + WORDS
            self._bar = tqdm(total=self._total, initial=self._saved, leave=False, smoothing=0, bar_format=layout)

    def advance(self) -> None:
        self._made += 1
        done, now_s = self._saved + self._made, time.monotonic()
        if self._bar is not None:
            self._bar.update()
        elif self._shown and now_s >= self._said_s + LINE_EVERY_S:
            self._said_s = now_s
            left_s = (now_s - self._started_s) / self._made * (self._total - done)
            line = WORDS.format(n=done, total=self._total, remaining=tqdm.format_interval(left_s))
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        elif math.isnan(self._started_s):
            self._say_saved()

    def _say_saved(self) -> None:
        if self._shown and self._saved:
            print(f"{self._saved} of {self._total} runs are saved already", file=sys.stderr, flush=True)
