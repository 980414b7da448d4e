"""One station's plugs and queue."""

import math
from dataclasses import dataclass

from .forecast import available_times


@dataclass(eq=False)
class Session:
    """One EV's stay. `charge_kwh` is its charge at `since_s`, from when it has drawn `power_kw`."""

    charge_kwh: float
    target_kwh: float
    plugged_s: float | None = None
    power_kw: float = 0.0
    since_s: float = 0.0
    finish_s: float = math.inf

    def charge_at(self, now_s: float) -> float:
        return min(self.target_kwh, self.charge_kwh + self.power_kw * (now_s - self.since_s) / 3600)

    def draw(self, power_kw: float, now_s: float) -> None:
        self.charge_kwh, self.since_s, self.power_kw = self.charge_at(now_s), now_s, power_kw
        self.finish_s = now_s + (self.target_kwh - self.charge_kwh) / power_kw * 3600 if power_kw else math.inf


class Site:
    """First come first served, at a constant rate. Call `advance` at `next_change_s`."""

    def __init__(self, slots: int, port_kw: float) -> None:
        self.slots = slots
        self.port_kw = port_kw
        self.plugged: list[Session] = []
        self.waiting: list[Session] = []
        self._metered_kwh = 0.0
        self._metered_s = 0.0

    @property
    def power_kw(self) -> float:
        return math.fsum(session.power_kw for session in self.plugged)

    @property
    def next_change_s(self) -> float:
        return min((session.finish_s for session in self.plugged), default=math.inf)

    def delivered_kwh(self, now_s: float) -> float:
        """The station's own meter."""
        return self._metered_kwh + self.power_kw * (now_s - self._metered_s) / 3600

    def available_times(self, now_s: float) -> list[float]:
        waiting_s = [(session.target_kwh - session.charge_kwh) / self.port_kw * 3600 for session in self.waiting]
        return available_times(now_s, self.slots, [session.finish_s for session in self.plugged], waiting_s)

    def arrive(self, session: Session) -> None:
        self.waiting.append(session)

    def clear(self, now_s: float) -> list[Session]:
        """Send everybody away, and return them."""
        self._read_meter(now_s)
        gone, self.plugged, self.waiting = self.plugged + self.waiting, [], []
        for session in gone:
            session.draw(0.0, now_s)
        return gone

    def _read_meter(self, now_s: float) -> None:
        self._metered_kwh, self._metered_s = self.delivered_kwh(now_s), now_s

    def advance(self, now_s: float) -> list[Session]:
        """Unplug the EVs that have finished and return them, and plug in those who wait."""
        self._read_meter(now_s)
        finished = [session for session in self.plugged if session.finish_s <= now_s]
        for session in finished:
            self.plugged.remove(session)
            session.draw(0.0, now_s)
        while self.waiting and len(self.plugged) < self.slots:
            session = self.waiting.pop(0)
            session.plugged_s = now_s
            session.draw(self.port_kw, now_s)
            self.plugged.append(session)
        return finished
