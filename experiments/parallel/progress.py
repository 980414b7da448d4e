"""How far a batch has come, and how long it may still take."""

import math
import sys
import time

from tqdm import tqdm

WORDS = "{n} of {total} runs done, {remaining} to go"
LINE_EVERY_S = 10

# Ends the message of whatever cuts a batch of runs short.
RESUMABLE = "The finished runs are kept, and the same command resumes"


class Progress:
    """On standard error: a bar on a terminal, and otherwise a line now and then, which suits a log."""

    def __init__(self, done: int, total: int, shown: bool) -> None:
        self._done, self._done_before, self._total = done, done, total
        self._lines = shown and not sys.stderr.isatty()
        self._started_s, self._said_s = time.monotonic(), -math.inf
        self._bar = tqdm(
            total=total,
            initial=done,
            disable=not shown or self._lines,
            leave=False,
            smoothing=0,
            bar_format="{percentage:3.0f}% |{bar:40}| " + WORDS,
        )

    def advance(self) -> None:
        self._done += 1
        self._bar.update()
        now_s = time.monotonic()
        if self._lines and now_s >= self._said_s + LINE_EVERY_S:
            self._said_s = now_s
            left_s = (now_s - self._started_s) / (self._done - self._done_before) * (self._total - self._done)
            line = WORDS.format(n=self._done, total=self._total, remaining=tqdm.format_interval(left_s))
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._bar.close()
