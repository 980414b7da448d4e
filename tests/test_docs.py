import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import chargecast
from chargecast.cli.main import make_parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Added to the documented commands, to make them quick.
SMALL = ["--set=duration_s=900", "--set=evs.count=12", "--set=measure.warmup_s=0", "--set=measure.follow_s=0"]
SHRINK = {"run": SMALL, "sweep": [*SMALL, "--seeds=1", "--workers=1"], "size": ["--precision=0.05"]}
# These wait for a server or a person, or take minutes. They are only parsed here, and run in tests of their own.
ONLY_PARSED = re.compile(r"^(view|watch|study|plan) |(mqtt|ws)s?://|--broker |--scheduler ")
DOWNLOADS = {"town.osm.pbf": "roads.osm.pbf", "region.osm.pbf": "roads.osm.pbf", "gtfs.zip": "gtfs.zip"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def anchors(page):
    """Those that GitHub gives the page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.+)", prose)]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:\w+=\S+ )?chargecast ([^#>&]+)", line) for line in lines)
    return [match[1].strip() + " " for match in found if match]


def test_generated_pages_are_current():
    for file, text in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert file.read_text(encoding="utf-8") == text, "run python docs/generate.py"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) or blocks(page, "python")], ids=lambda page: page.name
)
def test_examples_run(page, cli, town, tmp_path, monkeypatch, request):
    """The commands come first, since a page's Python may open what they saved."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    text = " ".join(commands(page))
    if "gtfs.zip" in text:
        for name, source in (DOWNLOADS | {"stations.csv": "stations.csv"}).items():
            shutil.copy(request.getfixturevalue("shared_data") / "helsinki" / source, name)
    if " DIR " in text:
        chargecast.run(town()).save("DIR")
    if "evs.csv" in text:
        for name, content in zip(("evs.csv", "points.csv"), blocks(page, "csv"), strict=True):
            Path(name).write_text(content)
    if "inspect mine.toml" in text:
        Path("mine.toml").write_text(blocks(page, "toml")[0])

    for command in commands(page):
        arguments = shlex.split(command)
        make_parser().parse_args(arguments)
        if not ONLY_PARSED.search(command):
            small = [option for option in SHRINK.get(arguments[0], []) if f"vary {option.split('=')[1]}" not in command]
            outcome = cli(*arguments, *small)
            assert outcome.code == 0, (command, outcome.err)
    for code in blocks(page, "python"):
        exec(code, {"__name__": "example"})
