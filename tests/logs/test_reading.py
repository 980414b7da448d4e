"""The rows are invented. Their headings and the way in which they are written are those of the publishers named."""

import io
import json
from datetime import datetime, timedelta

import openpyxl
import pytest

from chargecast import InputError
from chargecast.errors import recorded_warnings
from chargecast.scenarios.inspection import inspect_log, kind_of

HEAD = "Site,Start,End,kWh\n"
# Each has one session of 12.5 kWh at the site "A", from 14:30 to 16:00 local time on 23 April 2019.
PUBLISHED = {
    "ChargePoint, Palo Alto": (
        "Station Name,Org Name,Start Date,Start Time Zone,End Date,End Time Zone,Transaction Date (Pacific Time),"
        "Total Duration (hh:mm:ss),Charging Time (hh:mm:ss),Energy (kWh),GHG Savings (kg),Port Type,Port Number,"
        "Plug Type,Address 1,Latitude,Longitude,Ended By,Plug In Event Id,Driver Postal Code,User ID\n"
        "A,City,4/23/2019 14:30,PDT,4/23/2019 16:00,PDT,4/23/2019 16:01,1:30:00,1:10:00,12.5,5.2,Level 2,1,"
        "J1772,1 High St,37.4,-122.1,Plug Out at Vehicle,1234567890,94000,77"
    ),
    "Boulder": (
        "\ufeffStation_Name,Address,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,"
        "Charging_Time__hh_mm_ss_,Energy__kWh_\n"
        "A,9 Rd,2019/04/23 20:30:00+00,MDT,2019/04/23 22:00:00+00,MDT,0:20:00,12.5"
    ),
    "Cary": "start_date;station_name;charging_time_hh_mm_ss;energy_kwh\n2019-04-23T14:30:00-04:00;A;01:30:00;12.5",
    "ACN-Data": json.dumps(
        {
            "_meta": {"start": None, "end": None, "min_kWh": None, "site": "x"},
            "_items": [
                {
                    "_id": "5b",
                    "connectionTime": "Tue, 23 Apr 2019 21:30:00 GMT",
                    "disconnectTime": "Tue, 23 Apr 2019 23:00:00 GMT",
                    "doneChargingTime": "Tue, 23 Apr 2019 22:10:00 GMT",
                    "kWhDelivered": 12.5,
                    "siteID": "A",
                    "stationID": "2-39",
                    "timezone": "America/Los_Angeles",
                    "userInputs": [{"kWhRequested": 30, "requestedDeparture": "Tue, 23 Apr 2019 23:59:00 GMT"}],
                }
            ],
        }
    ),
    "ElaadNL": (
        "TransactionId;ChargePoint;Connector;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;ChargeTime;"
        "TotalEnergy;MaxPower\n3261657;A;2;23-04-2019 14:30:00;23-04-2019 16:00:00;0c2d;1,5;1,1;12,5;9,818"
    ),
    "Belib": (
        "Parc;Site;Station;Borne;Type de prise;Date de début;Jour de début;Heure de début ;Date de fin;Heure de fin;"
        "Durée (sec);L'énergie (Wh);Nom du client;UUID Badge\nVDP;;A;A-1;T2;Tue Apr 23 2019 14:30:00 GMT+0200 (CEST);"
        "23;14;Tue Apr 23 2019 16:00:00 GMT+0200 (CEST);16;5400;12500;;04D1"
    ),
    "SAP Labs": (
        "Type Lieu de charge;ID borne;ID connecteur borne;Date demarrage;Charge batterie demarrage (%);Date fin;"
        "Duree inactivite totale (s);Duree totale (s);Consommation totale (Wh)\n"
        "Travail;A;2;2019-04-23T14:30:00+02:00;20;2019-04-23T16:00:00+02:00;10.0;5400.0;12500"
    ),
    "Norwegian flats": (
        "session_ID;Garage_ID;User_ID;User_type;Shared_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;"
        "El_kWh;Duration_hours;month_plugin;Plugin_category;Duration_category\n"
        "1;A;A-4;Private;NA;23.04.2019 14:30;14;23.04.2019 16:00;16;12,5;1,5;Apr;early afternoon (12-15);Less than 3"
    ),
    "Department for Transport": (
        "ChargingEvent,CPID,StartDate,StartTime,EndDate,EndTime,Energy,PluginDuration\n"
        "16673806,A,2019-04-23,14:30:00,2019-04-23,16:00:00,12.5,1.5"
    ),
    "ChargePlace Scotland": (
        "SDR ID,Site,CP ID,Connector Type,Consum(kWh),Duration,Start,Postcode\n"
        "1,A ,50,rapid,12.5,01:30:00,23/04/2019 14:30,X"
    ),
    "German back end": (
        "Ladevorgangs-ID;Gestartet;Gestartet (UTC);Beendet;Beendet (UTC);meterValueStart (kWh);Verbrauch (kWh);"
        "Ladedauer (in Minuten);VertragsNummer;Standort\n"
        "7;23.04.2019 14:30;23.04.2019 12:30;23.04.2019 16:00;23.04.2019 14:00;900,1;12,500;90;DE-1;A"
    ),
    "one date for both times": "Location,Date,Start time,End time,Energy\nA,23-Apr-19,2:30 PM,4:00 PM,12.5 kWh",
    "Unix time": "site,started_at,stopped_at,energy_wh\nA,1556029800,1556035200000,12500",
    "a spreadsheet's days": "Report for April\n\nsite,start,duration (min),k Wh\nA,43578.6041666667,90,12.5",
    "ArcGIS": '{"features": [{"attributes": {"Site": "A", "Start": "2019-04-23 14:30", "Stay": "90m", "kWh": 12.5}}]}',
}


@pytest.fixture
def read(write):
    """The facts of `inspect`, and the warnings as `said`."""

    def read(content, **keys):
        with recorded_warnings() as said:
            facts, _ = inspect_log(write(content), {key.replace("__", "."): value for key, value in keys.items()})
        return facts | {"said": " ".join(said)}

    return read


def essentials(facts):
    return facts["names"], facts["first"], facts["median_stay_s"], facts["energy_kwh"]


@pytest.mark.parametrize("publisher", PUBLISHED)
def test_publishers_logs_are_known_by_content_and_read_alike(publisher, read, write):
    assert kind_of(write(PUBLISHED[publisher] + "\n")) == "sessions"
    assert essentials(read(PUBLISHED[publisher] + "\n")) == (["A"], "2019-04-23T14:30:00", 5400, 12.5)


def test_a_workbook_with_dates_and_times_apart(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    start = datetime(2019, 4, 23, 14, 30)
    book.active.append(["Site", "Start Date", "Start Time", "Duration", "Total kWh"])
    book.active.append(["A", start.date(), start.time(), timedelta(hours=25.5), 12.5])
    book.save(file)
    assert essentials(read(file.getvalue())) == (["A"], "2019-04-23T14:30:00", 91_800, 12.5)


def test_unusable_rows_are_counted_by_reason(read):
    good = "A,2021-09-01 10:00,2021-09-01 11:00,5\n"
    facts = read(
        f"{HEAD}{good}{good}a ,2021-09-02 10:00,2021-09-02 12:00,7\nA,2021-09-03 10:00,2021-09-03 11:00,\n"
        "A,2021-09-03 10:00,2021-09-03 09:00,5\nA,soon,,5\n,2021-09-03 10:00,2021-09-03 11:00,5\n"
    )
    assert [facts[key] for key in ("count", "usable", "sites", "energy_kwh", "plug_hours")] == [7, 2, 1, 12, 3]
    for reason in ("repeat another (such as line 3)", "have no energy", "end before", "have no readable start"):
        assert f"1 {reason}" in facts["said"]


@pytest.mark.parametrize(
    ("content", "cause", "key", "value"),
    [
        (HEAD + "A,04/05/2019 14:30,04/05/2019 16:00,12.5", "read in two ways", "dates", "day-first"),
        ("site,start,duration,kwh\nA,2019-05-04 14:30,90,12.5", "has no unit", "columns", {"duration_unit": "min"}),
        (HEAD + "A,2019-05-04 14:30,2019-05-04 16:00,12500", "no likely sessions", "columns", {"energy_unit": "Wh"}),
        (
            "site,start,end,Energy A,Energy B\nA,2019-05-04 14:30,2019-05-04 16:00,12.5,9",
            "could be 'Energy A' or 'Energy B'",
            "columns",
            {"energy": "Energy A"},
        ),
        (
            "Τόπος,Έναρξη,Λήξη,Ενέργεια\nA,2019-05-04 14:30,2019-05-04 16:00,12.5",
            'start = "Έναρξη", end = "Λήξη", energy = "Ενέργεια"',
            "columns",
            {"site": "Τόπος", "start": "Έναρξη", "end": "Λήξη", "energy": "Ενέργεια"},
        ),
    ],
)
def test_what_the_file_cannot_settle_is_refused_with_the_key_that_does(content, cause, key, value, read, write):
    assert kind_of(write(content + "\n")) == "sessions"
    with pytest.raises(InputError, match=f"evs.{key}") as refusal:
        read(content + "\n")
    assert cause in str(refusal.value)
    assert essentials(read(content + "\n", **{f"evs__{key}": value})) == (["A"], "2019-05-04T14:30:00", 5400, 12.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEAD + "A,13/05/2019 14:30,05/13/2019 16:00,5\n", "has the day first, and"),
        (HEAD + "A,2019-05-04,2019-05-05,5\n", "has no time of day"),
        (HEAD + "A,0019-05-04 10:00,0019-05-04 11:00,5\n", "no date and time after 2005"),
        (HEAD + "A,2019-05-04 10:00,2019-05-04 11:00,0\n", "no row is a usable session"),
        ("Site,Start,End,Wh\nA,2019-05-04 10:00,2019-05-04 11:00,12.5\n", "no likely sessions in Wh"),
        (HEAD, "no rows"),
    ],
)
def test_other_refusals_name_the_cause(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def nightly(hours, swap):
    """A session at 22:00 on each day from September to November. `swap` is what a spreadsheet does to some dates."""
    starts = [datetime(2017, 9, 1, 22) + timedelta(days=day) for day in range(91)]

    def text(moment):
        return f"{moment:%Y-%d-%m %H:%M}" if swap and moment.day <= 12 else f"{moment:%Y-%m-%d %H:%M}"

    return HEAD + "".join(f"A,{text(start)},{text(start + timedelta(hours=hours))},9\n" for start in starts)


def test_swapped_days_and_months_are_mended_only_where_the_stays_prove_them(read):
    truth = ["2017-09-01T22:00:00", "2017-11-30T22:00:00", 91]

    def span(facts):
        return [facts[key] for key in ("first", "last", "usable")]

    assert span(sound := read(nightly(8, swap=False))) == truth
    assert span(mended := read(nightly(8, swap=True))) == truth
    assert ["seem to be swapped" in facts["said"] for facts in (sound, mended)] == [False, True]
    with pytest.raises(InputError, match=r'seem to be swapped.*evs\.dates to "swapped"'):
        read(nightly(1, swap=True))
    assert span(read(nightly(1, swap=True), evs__dates="swapped")) == truth
    assert read(nightly(1, swap=True), evs__dates="as-written")["first"] == "2017-01-09T22:00:00"


def test_utc_becomes_local_time_and_a_stay_keeps_its_length_when_the_clocks_change(read):
    log = HEAD + "A,2021-10-30T22:30:00Z,2021-10-31T06:30:00Z,9\n"
    assert "set traces.time_zone" in read(log)["said"]
    assert essentials(read(log, traces__time_zone="Europe/Berlin"))[1:3] == ("2021-10-31T00:30:00", 8 * 3600)
    local = HEAD + "A,2021-10-31T00:30:00+02:00,2021-10-31T07:30:00+01:00,9\n"
    assert essentials(read(local))[1:3] == ("2021-10-31T00:30:00", 8 * 3600)


def test_columns_about_people_are_never_read(read):
    log = "User location,Card start,Station,Start,End,kWh\nSECRET,1/1/21 9:00,A,2019-04-23 14:30,2019-04-23 16:00,5\n"
    assert "SECRET" not in json.dumps(facts := read(log))
    assert set(facts["columns"].values()) == {"Station", "Start", "End", "kWh"}
    with pytest.raises(InputError, match="people or cards are never read"):
        read(log, evs__columns={"site": "User location"})


def test_plugs_are_the_ids_or_else_the_most_sessions_at_once(read):
    rows = [("1", "10:00", "11:00", 45), ("2", "10:30", "11:30", 20), ("3", "11:00", "12:00", 30)]
    lines = [f"A,2021-09-01 {start},2021-09-01 {end},{kwh},{plug}\n" for plug, start, end, kwh in rows]
    assert read("Site,Start,End,kWh,Remark\n" + "".join(lines))["plugs_by_kw"] == {"50": 2}
    assert read("Site,Start,End,kWh,EVSE ID\n" + "".join(lines))["plugs_by_kw"] == {"22": 1, "50": 2}


def test_a_damaged_log_is_read_or_refused_but_never_crashes(read):
    whole = PUBLISHED["ChargePoint, Palo Alto"].encode()
    outcomes = set()
    for at in range(0, len(whole), 17):
        try:
            outcomes.add(read(whole[:at] + (b"9" * 30, b",", b"-", b":")[at % 4] + whole[at + 1 :] + b"\n")["usable"])
        except InputError:
            outcomes.add("refused")
    assert outcomes == {1, "refused"}
