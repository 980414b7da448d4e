"""Which column of a log holds what: told from the words of its heading, and checked against its first cells."""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import msgspec

from ....errors import InputError, suggest
from ...schema import LogColumns
from ..sheets import Sheet
from ..tables import Header
from . import cells

SAMPLE_ROWS = 300

# All patterns are for a heading as `words` gives it. Those of places must match in full, and the others anywhere.
PERSONAL = re.compile(
    r"\b(user|driver|customer|client|member|account|owner|person|employee|card|badge|rfid|tag|token|e?mail|phone|vin"
    r"|licen[cs]e|plate|emaid|contract|kunde|nutzer|benutzer|fahrer|vertrag|kennzeichen|utilisateur|carte|gebruiker"
    r"|klant|pas\b|bruker|usuario|utente)|karte|card\b|userid|idtag"
)
START = re.compile(
    r"start|begin|anfang|ankunft|\b(debut|demarrage|arriv|aankomst|inicio|inizio|alku|aloitus|connect(ion|ed)?\b"
    r"|connect(ion)?time|plug(ged)? ?in\b|created|from\b|von\b)"
)
END = re.compile(
    r"stop|ende\b|beendet|abfahrt|\b(end(ed|time|date|zeit|datum)?\b|finish|fin(e|al)?\b|eind|slut|depart|vertrek"
    r"|lop[pe]|disconnect|unplug|plug(ged)? ?out|to\b|bis\b)"
)
WHEN = re.compile(r"(date|day|datum|dato|fecha|data|jour|time|timestamp|uhrzeit|zeit|heure|tijd|hora|ora| )+")
DURATION = re.compile(
    r"duration|dauer|duur|standzeit|ladezeit|\b(duree|duracion|durata|varighet|kesto|stay|dwell|length|elapsed)"
    r"|(connect\w*|charg\w+|plug\w*( in)?|park\w*|session|total) (time|hours|hrs|minutes)"
)
CHARGING_ONLY = re.compile(r"charg(e|ing)\b|\blade|laad")
NOT_A_STAY = re.compile(r"idle|inactiv|categor|fee|cost|price|max|avg|zone")
ENERGY = re.compile(r"\b([km]?wh|consum|consomm|volume|forbruk|kulutus)|energ|verbrauch|verbruik|lademenge")
NOT_DELIVERED = re.compile(
    r"price|cost|fee|tarif|prix|preis|kosten|\bper\b|\bpro\b|meter|zahler|start|stop|\bend\b|request|battery|capacit"
    r"|saving|max|\bsoc\b|limit|unit\b|source|cumul|\brate\b"
)
FILLERS = re.compile(
    r"\b(id|ids|name|nom|naam|no|nr|num|number|code|ref|display|description|of|de|du|la|ev|charging|charge|recharge)\b"
)
_STATION = "(lade|laad|ladd|charging)?sta(tion|sjon)(id|s?name)?|estacion|stazione|asema"
_UNIT = "cp(id)?|(charge)?point(id)?|charger(id)?|evse(id)?|box|unit|borne|pdc|lade(punkt|saule|r)|laad(paal|punt)"
SITES = (
    "(site|location)(id|name)?|standort(name)?|ladeort|locatie|lieu|emplacement|ubicacion"
    "|hub|garage|car park|parking|place",
    _STATION,
    "(street )?ad+res+e?( 1)?",
    _UNIT,
)
PLUGS = (_STATION, _UNIT, "(connector|port|plug)(id)?|socket|outlet|connecteur( borne)?|prise|anschluss|stecker")
KIND = re.compile(r"typ|kind|model|current|level|speed|connector|plug|\bart\b|ac dc")
ZONE = re.compile(r"time ?zone|\btz\b|zeitzone|fuseau")
COORDINATES = {"lat": "lat|latitude|breitengrad", "lon": "lon|lng|long|longitude|langengrad"}
NEEDED = {"site": "the site", "start": "the start", "end": "the end or the duration", "energy": "the energy"}


def words(heading: str) -> str:
    """In lower case, without accents, and with a space between any two words: "kWhDelivered" is "kwh delivered"."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading[:200]))
    text = re.sub(r"(?i)(\b[km][ _]|[km])wh", lambda unit: f" {unit[0][0].lower()}wh ", text)
    text = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


@dataclass(frozen=True)
class Column:
    """`sample` has its first cells, empty ones too."""

    index: int
    heading: str
    words: str
    sample: tuple[str, ...]

    def mostly(self, fits: Callable[[str], object]) -> bool:
        filled = list(filter(None, self.sample))
        return 2 * sum(map(bool, map(fits, filled))) > len(filled)

    @cached_property
    def has_days(self) -> bool:
        # An id may look like a count of days or seconds.
        return not re.search(r"\bid\b|meter", self.words) and self.mostly(lambda cell: cells.moment(cell).day)

    @cached_property
    def has_times(self) -> bool:
        """A workbook gives a plain date the time 00:00."""
        return self.mostly(lambda cell: cells.moment(cell).time_s)

    def names(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, " ".join(FILLERS.sub("", self.words).split())))


class Headings:
    """A sheet's likeliest row of headings, and `found`: its columns by their roles, which are the keys of evs.columns.

    `doubts` has the columns that fit a role equally well. No cell under a heading about people is looked at.
    """

    def __init__(self, path: Path, sheets: Sequence[Sheet], given: LogColumns) -> None:
        self.path, self._given = path, given
        named = {role: text for role, text in msgspec.structs.asdict(given).items() if text and "_unit" not in role}
        rows = [Header(sheet, line, row, (), []) for sheet in sheets for line, row in sheet.head]
        if not rows:
            raise InputError(f"{path}: found no header row; give a log as a CSV, XLSX or JSON file")
        self.header = header = max(rows, key=lambda row: _promise(row.cells, named.values()))
        body = (row for line, row in header.sheet.records() if line > header.line)
        sample = list(islice(body, SAMPLE_ROWS))
        self.is_empty = not sample
        self.columns = [
            Column(i, heading, its_words, tuple(row[i] if i < len(row) else "" for row in sample))
            for i, heading in enumerate(header.cells)
            if heading and not PERSONAL.search(its_words := words(heading))
        ]
        self.found = {role: self._named(role, text) for role, text in named.items()}
        self.doubts: dict[str, list[Column]] = {}
        self._find_moments("start", START)
        if "duration" not in named:
            self._find_moments("end", END)
        self._find_amounts()
        self._find_places()

    @property
    def missing(self) -> list[str]:
        known = {*self.found, *self.doubts}
        return [role for role in NEEDED if role not in known and not (role == "end" and "duration" in known)]

    def check(self) -> None:
        """Refuse a log whose columns are not settled, and propose the key that settles them."""
        if self.is_empty:
            raise InputError(f"{self.path}: there are no rows under the header; export the log again")
        problems = [f"no heading names {NEEDED[role]}" for role in self.missing]
        problems += [
            f"{role} could be {' or '.join(repr(each.heading) for each in columns)}"
            for role, columns in self.doubts.items()
        ]
        if not problems:
            return
        proposal = {role: columns[0].heading for role, columns in self.doubts.items()}
        for role in self.missing:
            likely = (each.heading for each in self._free() if _could_be(role, each))
            proposal[role] = next((heading for heading in likely if heading not in proposal.values()), "HEADING")
        headings = ", ".join(repr(each.heading) for each in self.columns[:40])
        raise InputError(
            f"{self.path}, line {self.header.line}: as a session log, {', and '.join(problems)}; "
            f"check and set {self.setting(**proposal)}. The headings are {headings}"
        )

    def setting(self, **more: str) -> str:
        """The key evs.columns as it is, with `more`."""
        values = msgspec.structs.asdict(self._given) | more
        entries = (f"{role} = {json.dumps(text, ensure_ascii=False)}" for role, text in values.items() if text)
        return f"evs.columns = {{ {', '.join(entries)} }}"

    def _named(self, role: str, heading: str) -> Column:
        fitting = [each for each in self.columns if each.heading == heading.strip()]
        if fitting := fitting or [each for each in self.columns if each.words == words(heading)]:
            return fitting[0]
        if PERSONAL.search(words(heading)):
            problem = "and columns about people or cards are never read; if it is not one, give it another heading"
        else:
            problem = f"which is no heading there; {suggest(heading, [each.heading for each in self.columns])}"
        raise InputError(f"{self.path}: evs.columns has {role} = {heading!r}, {problem}")

    def _free(self, pattern: re.Pattern[str] | None = None) -> list[Column]:
        """The columns that have no role yet, and are not empty."""
        free = (each for each in self.columns if each not in self.found.values() and any(each.sample))
        return [each for each in free if not pattern or pattern.search(each.words)]

    def _take(self, role: str, columns: Sequence[Column], rank: Callable[[str], object] = lambda _: 0) -> None:
        """The column whose words rank lowest. Several of that rank are a doubt, unless they say the same."""
        if role in self.found or not columns:
            return
        best = min(map(rank, (each.words for each in columns)))  # type: ignore[type-var]
        equal = [each for each in columns if rank(each.words) == best]
        if len({each.sample for each in equal}) > 1:
            self.doubts[role] = equal
        else:
            self.found[role] = equal[0]

    def _find_moments(self, role: str, pattern: re.Pattern[str]) -> None:
        """The day and the time may be apart, and a plain "Date" may serve both the start and the end."""
        own = [each for each in self._free(pattern) if role == "end" or not END.search(each.words)]
        times = [each for each in own if not each.has_days and each.has_times and not _is_length(each, role)]
        plain = [each for each in self._free() if WHEN.fullmatch(each.words)] if role == "start" else []
        days = [each for each in own if each.has_days] or [each for each in plain if times and each.has_days]
        self._take(role, [each for each in days if each.has_times] or days, _rank_of_moment)
        if role not in self.found and role not in self.doubts:
            # Cells that cannot be read are best reported under the heading that is plainly meant.
            meant = [each for each in own if WHEN.fullmatch(pattern.sub(" ", each.words))]
            self._take(role, times or meant, _rank_of_moment)
        if not (column := self.found.get(role)):
            return
        if column.has_times and not column.has_days:
            if role == "start" and (day := next((each for each in (*own, *plain) if each.has_days), None)):
                self.found |= {"start": day, "start_time": column}
        elif not column.has_times:
            clocks = [each for each in plain if each.has_times and not each.has_days]
            self._take(f"{role}_time", times or clocks, _rank_of_moment)

    def _find_amounts(self) -> None:
        amounts = [each for each in self._free(ENERGY) if each.mostly(_has_digit)]
        self._take("energy", [each for each in amounts if not NOT_DELIVERED.search(each.words)], _rank_of_energy)
        lengths = [each for each in self._free(DURATION) if each.mostly(_has_digit) and not each.has_days]
        stays = [each for each in lengths if not NOT_A_STAY.search(each.words)]
        self._take("duration", stays, lambda text: (bool(CHARGING_ONLY.search(text)), "total" not in text))
        if "end" in self.found:
            self.doubts.pop("duration", None)

    def _find_places(self) -> None:
        def filled(patterns: Sequence[str]) -> list[Column]:
            """In the order of the patterns, and names before ids."""
            columns = [each for each in self._free() if 2 * sum(map(bool, each.sample)) > len(each.sample)]
            columns.sort(key=lambda each: bool(re.search(r"id\b|\bcode", each.words)))
            return [each for pattern in patterns for each in columns if each.names(pattern)]

        self._take("site", filled(SITES)[:1])
        kinds = [each for each in self._free(KIND) if each.mostly(cells.current) and not each.mostly(str.isdigit)]
        self._take("current", kinds[:1])
        if site := self.found.get("site"):
            plugs, sites = filled(PLUGS), len(set(site.sample))
            several = [each for each in plugs if len(set(zip(site.sample, each.sample, strict=True))) > sites]
            self._take("plug", (several or plugs)[:1])
        for role, pattern in COORDINATES.items():
            self._take(role, [each for each in self._free() if _ends(each, pattern)][:1])
        for zone in self._free(ZONE):
            self._take("end_zone" if END.search(zone.words) else "start_zone", [zone])


def _promise(row: Sequence[str], named: Iterable[str]) -> tuple[int, int, int]:
    """How likely a row is to be the header. Of equals the first is taken."""
    texts = [words(cell) for cell in row[:500] if cell]
    kinds = sum(any(map(pattern.search, texts)) for pattern in (START, END, DURATION, ENERGY))
    labels = sum(not _has_digit(text[:1]) for text in texts)
    return sum(words(text) in texts for text in named), kinds if labels > 2 else 0, labels


def _rank_of_moment(text: str) -> tuple[bool, ...]:
    """Plugging in comes before the start of charging, and local time before UTC."""
    return "created" in text, not re.search("connect|plug", text), "utc" in text, bool(CHARGING_ONLY.search(text))


def _rank_of_energy(text: str) -> tuple[bool, ...]:
    return not re.search("total|deliver", text), "kwh" not in text, "wh" not in text


def _is_length(column: Column, role: str) -> bool:
    """As ElaadNL's ConnectedTime is, though its words could name a start."""
    return role == "start" and bool(re.search("duration|connected time", column.words))


def _ends(column: Column, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, column.words.rpartition(" ")[2]))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _could_be(role: str, column: Column) -> bool:
    """By its cells alone."""
    if role in ("start", "end"):
        return column.has_days and column.has_times
    if role == "energy":
        return column.mostly(re.compile(r"\d+[.,]\d+").fullmatch)
    return not column.has_days and column.mostly(re.compile(r"[^\W\d]{2}").search)
