"""A driver asks the EV's protocols where to charge, and drives on while waiting."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...charging.selection.policies import Option
from ...errors import suggest
from ...protocols import Advice, EvPart
from ...protocols.port.parts import hooks
from ...pubsub.clock import NO_TIMER, Clock

# What each adviser said, under the reason that its advice goes by.
Answers = list[tuple[str, Advice]]


class Consultation:
    """Asks each part that gives advice in turn, the last one attached first, until one names a station in reach.

    It then calls `then` once, with that advice or with an empty one.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        drive_on: Callable[[float], None],
        clock: Clock,
        options: Callable[[], list[Option]],
        then: Callable[[Advice, Answers], None],
    ) -> None:
        self._advisers: list[EvPart] = [part for part in parts if hooks([part], "advise")]
        self._drive_on = drive_on
        self._clock = clock
        self._options = options
        self._then = then
        self._answers: Answers = []
        self._asked: EvPart | None = None
        self._timer = NO_TIMER

    def begin(self) -> None:
        if not self._advisers:
            self._then(Advice(), self._answers)
            return
        adviser = self._asked = self._advisers.pop()
        self._drive_on(adviser.advice_s)
        if adviser.advise(partial(self._take, adviser)) is not None:  # type: ignore[func-returns-value]
            raise TypeError("advise must not return its advice: call answer(advice), at once or later")
        if self._asked is adviser:
            self._timer = self._clock.after(adviser.advice_s, self._take, adviser, Advice(failure="no answer"))

    def cancel(self) -> None:
        self._asked = None
        self._timer.cancel()

    def _take(self, adviser: EvPart, advice: Advice) -> None:
        """An answer that comes late, or a second time, is ignored."""
        if not isinstance(advice, Advice):
            raise TypeError(f"the answer must be an Advice, such as Advice() or Advice('cs1'), not {advice!r}")
        if advice.station is not None and advice.station not in (known := adviser.port.map.addresses):
            raise ValueError(
                f"the advice names {advice.station!r}, which is no station; {suggest(str(advice.station), known)}"
            )
        if adviser is not self._asked:
            return
        self.cancel()
        # The EV has driven on meanwhile, so it checks that the station is still in reach.
        if advice.station and not any(each.station == advice.station and each.reachable for each in self._options()):
            advice = Advice(advice.station, failure="out of reach")
        self._answers.append((adviser.advice_reason, advice))
        if advice.station and not advice.failure:
            self._then(advice, self._answers)
        else:
            self.begin()
