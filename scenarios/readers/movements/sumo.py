"""SUMO's floating car data as XML: a `timestep` for each time, with a `vehicle` for each one that is driving."""

from pathlib import Path
from xml.parsers import expat

from ....errors import InputError, warn
from ..limits import MOST_LINE_CHARACTERS, MOST_NESTING, MOST_TRACE_BYTES
from ..text import stream_bytes
from .recording import Clock, Recorder, Recording, number
from .times import parse_time

SUMO_XML = "SUMO FCD (XML)"


def read_fcd(path: Path) -> Recording:
    return _Reader(path).read()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path, self.recorder = path, Recorder(path, SUMO_XML)
        self.time_s: float | None = None
        self.depth = self.others = self.first_other = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype

    def read(self) -> Recording:
        given = 0
        try:
            for piece in stream_bytes(self.path, MOST_TRACE_BYTES):
                self.parser.Parse(piece)
                given += len(piece)
                # The parser's index wraps round where a C long has 32 bits.
                if (given - self.parser.CurrentByteIndex) % 2**32 > MOST_LINE_CHARACTERS:
                    raise self._error(f"a tag is over the limit of {MOST_LINE_CHARACTERS:,} characters")
            self.parser.Parse(b"", True)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise InputError(f"{self.path}: the XML is damaged or cut off ({error}); let SUMO finish its run") from None
        if self.others:
            warn(
                f"{self.path}: skipped {self.others:,} fixes of persons and containers, such as line {self.first_other}"
            )
        return self.recorder.finish(None)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        line = self.parser.CurrentLineNumber
        if self.depth > MOST_NESTING:
            raise self._error(f"the XML is nested over the limit of {MOST_NESTING} levels")
        if tag == "vehicle":
            name, x, y = attributes.get("id"), attributes.get("x"), attributes.get("y")
            if not (name and x and y) or self.time_s is None:
                raise self._error(
                    "a vehicle needs id, x and y, within a timestep; check SUMO's --fcd-output.attributes"
                )
            self.recorder.add(line, name, self.time_s, number(self.path, line, x), number(self.path, line, y))
        elif tag == "timestep":
            self.time_s = self._seconds(line, attributes.get("time", ""))
        elif tag in ("person", "container"):
            self.others, self.first_other = self.others + 1, self.first_other or line

    def _close(self, tag: str) -> None:
        self.depth -= 1

    def _seconds(self, line: int, text: str) -> float:
        """SUMO's --human-readable-time writes days, hours, minutes and seconds since the start."""
        try:
            clock, seconds, _ = parse_time(text)
        except ValueError:
            return number(self.path, line, text)
        return seconds if clock is Clock.DAY else number(self.path, line, text)

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("floating car data has no DOCTYPE; remove it")

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.parser.CurrentLineNumber}: {problem}")
