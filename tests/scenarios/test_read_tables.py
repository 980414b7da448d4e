import pytest

from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.tables import read_table
from chargecast.scenarios.readers.text import read_text

CLEAN = "id,lat,power_kw\nTöölö,60.125,22\nb,-3.5,1000\n"
VALUES = [("Töölö", 60.125, 22), ("b", -3.5, 1000)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        table = read_table(tmp_path / "t.csv", ["id", "lat"], optional=["power_kw"])
        return [
            (name, row.number("lat", -90, 90), row.integer("power_kw", 1, 5000) if row.has("power_kw") else None)
            for name, row in table.by_id().items()
        ]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_any_unicode_encoding_is_read(read, encoding):
    assert read(CLEAN, encoding) == VALUES


def test_a_code_page_is_assumed_aloud(read):
    with pytest.warns(InputWarning, match="line 2: .*Windows-1252"):
        assert read(CLEAN, "cp1252") == VALUES


def test_one_stray_byte_spoils_no_other_text(tmp_path):
    (tmp_path / "t").write_bytes("Töölö\r\n".encode() + b"Caf\xe9")
    with pytest.warns(InputWarning, match="line 2"):
        assert read_text(tmp_path / "t") == "Töölö\nCafé"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").rstrip(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
        CLEAN.replace("1000", '"1,000"').replace("22", "22.0").replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("60.125", '"60,125" ').replace("-3.5", ' "-3,5"'),
        CLEAN.replace("id,lat,power_kw", " ID ,Latitude,Power (kW)"),
        "sep=,\nStations; by id, 2026\n,,\n\n" + CLEAN.replace("\n", ",,\n\n") + ",,\n",
        'name,power_kw,lat,id\n"two\nlines, ""quoted""",22,60.125,Töölö\nx,1e3,-3.5,b',
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one(read, text):
    assert read(text) == VALUES


def test_a_misspelt_optional_column_is_pointed_out(read):
    with pytest.warns(InputWarning, match="'powr_kw' is not used; did you mean 'power_kw'"):
        assert read("id,lat,powr_kw\na,1,22\n") == [("a", 1, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (" \n", "no header row"),
        ("a,1,2\n", "no header row; .* id, lat"),
        ("\x89PNG\0\0\0", "not a text file"),
        ("PK\3\4\0\0", "workbook is damaged or cut off"),
        ("id,lat\n", "no rows"),
        ("Title\nid,height\na,1\n", "line 2: the header lacks lat"),
        ("id,lat,LAT\na,1,2\n", "2 columns are called lat"),
        ("id,lat\na,60,125\n", "line 2: 3 cells under 2 headings"),
        ('id,lat\n"a,1\nb,2\n', "line 2: .*quotation marks"),
        (CLEAN[:-8], "line 3: .*cut off"),
        (
            'Title\n\nid,lat\n"a\nb",1\nc,NaN\n',
            "line 6, column lat: 'NaN' is not a number; give a number from -90 to 90",
        ),
        ("id,lat\na,1e999\n", "'1e999' is out of range"),
        ("id,lat\na,\n", "an empty cell is not a number"),
        ("id,lat\n,1\n", "column id: an empty cell"),
        ("id,lat\na,1\na,2\n", "line 3, column id: 'a' is already used on line 2"),
        ("id,lat,power_kw\na,1,2.5\n", "not a whole number"),
        ("id;lat;power_kw\na;1;1,250\n", "could be 1250 or 1.25"),
    ],
)
def test_a_bad_table_is_refused_with_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(text)


def test_a_path_that_is_no_text_file_is_refused(tmp_path):
    (tmp_path / "cut").write_bytes(CLEAN.encode("utf-16")[:-1])
    for name, cause in [("", "is a folder"), ("absent", "no such file"), ("cut", "cut off"), ("x" * 999, "the path")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
