"""The dialects of OpenStreetMap XML, on a street of 0.02 degrees along the equator with a side street."""

import gzip

import pytest

from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.osm import read_roads

PLACES = {1: 'lat="0" lon="0"', 2: 'lat="0" lon="0.01"', 3: 'lat="0" lon="0.02"', 4: 'lat="0.01" lon="0.01"'}
NODES = "".join(f'<node id="{node}" {place}/>' for node, place in PLACES.items())
MAIN_M, SIDE_M = 2 * 1113.2, 1105.7
CHARGER = '<tag k="amenity" v="charging_station"/><tag k="capacity" v="2"/>'


def way(number, refs, marks="", point='ref="{ref}"', tags='<tag k="highway" v="residential"/>'):
    points = "".join(f"<nd {point.format(ref=ref, place=PLACES[ref])}/>" for ref in refs)
    return f'<way id="{number}" {marks}>{points}{tags}</way>'


def osm(*parts, version="0.6"):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="{version}">{"".join(parts)}</osm>'


def streets_m(path):
    return read_roads(path)[0].length_m / 2


@pytest.mark.parametrize("marks", ["action='delete' visible='true'", 'visible="false"'])
@pytest.mark.parametrize("save", [str.encode, lambda text: text.encode("utf-16"), lambda t: gzip.compress(t.encode())])
def test_what_is_marked_as_deleted_is_left_out(write, marks, save):
    text = osm(NODES, way(1, [1, 2, 3], "action='modify'"), way(2, [2, 4], marks))
    with pytest.warns(InputWarning, match=r"1 highway .* deleted .*'way 2'"):
        assert streets_m(write(save(text))) == pytest.approx(MAIN_M, abs=0.5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("point", ['ref="{ref}" {place}', "{place}"])
def test_positions_may_stand_inside_the_ways(write, point):
    text = osm("<note>x</note>", way(1, [1, 2, 3], point=point), way(2, [2, 4], point=point))
    assert streets_m(write(text)) == pytest.approx(MAIN_M + SIDE_M, abs=0.5)


def test_the_version_that_osmnx_wrote_is_read(write):
    text = osm(NODES, way(1, [1, 2, 3], 'timestamp="2017-01-01 00:00"'), version="1")
    assert streets_m(write(text)) == pytest.approx(MAIN_M, abs=0.5)


def test_a_remark_is_quoted(write):
    with pytest.raises(InputError, match=r"cut short.*'runtime error: Query ran out of memory'"):
        read_roads(write(osm(NODES, way(1, [1, 3]), "<remark> runtime error: Query ran out of memory </remark>")))
    with pytest.warns(InputWarning, match="'areas are old'"):
        read_roads(write(osm(NODES, way(1, [1, 3]), "<remark>areas are old</remark>")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (osm(NODES, way(1, [1, 3], 'version="1"'), way(1, [], 'version="2" visible="false"')), "versions of way 1"),
        (f'<osmChange version="0.6"><delete>{NODES}{way(1, [1, 3])}</delete></osmChange>', "list of changes"),
    ],
    ids=["history", "changes"],
)
def test_what_is_not_the_map_of_one_date_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_roads(write(text))


def test_a_history_without_deletions_is_refused_too(write):
    with pytest.raises(InputError, match="versions of way 1"):
        read_roads(write(osm(NODES, way(1, [1, 3], 'version="1"'), way(1, [1, 4], 'version="2"'))))


@pytest.mark.parametrize(
    "charger",
    [
        f'<node id="8" {PLACES[2]}>{CHARGER}</node><node id="9" action="delete" {PLACES[4]}>{CHARGER}</node>',
        way(8, [1, 3], point='ref="{ref}" {place}', tags=CHARGER),
        way(8, [1, 4], tags=f"<center {PLACES[2]}/>{CHARGER}"),
        f'<relation id="8"><center {PLACES[2]}/><member type="way" ref="5" role=""/>{CHARGER}</relation>',
        f'<relation id="8"><member type="way" ref="5"><nd {PLACES[1]}/><nd {PLACES[3]}/></member>{CHARGER}</relation>',
    ],
    ids=["deleted", "way", "centre of a way", "centre of a relation", "relation"],
)
def test_chargers_are_read_in_the_same_dialects(cli, write, charger):
    found = cli("inspect", write(osm(charger)), "--json").json
    assert (found["count"], found["plugs"], found["bounds"]) == (1, 2, [0.01, 0, 0.01, 0])
