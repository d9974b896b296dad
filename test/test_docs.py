"""The manual's links, paths and length, and the README's example."""

import re

import pytest
from support.cli import lomp
from support.data import PROJECT

README = PROJECT / "README.md"
MANUAL = sorted(PROJECT.glob("docs/**/*.md"))
PAGES = [*PROJECT.glob("*.md"), *MANUAL]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))


def leads_somewhere(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_every_link_within_the_project_leads_somewhere(page):
    assert [link for link in links(page) if not leads_somewhere(link, page)] == []


def test_the_readme_links_every_page():
    assert set(MANUAL) - {PROJECT / link for link in links(README)} == set()


def test_the_users_part_stays_short_enough_to_read():
    """Examples count as words. A table's rules and a drawing's lines do not."""
    words = {
        page.name: len(re.findall(r"\S*\w\S*", page.read_text(encoding="utf-8")))
        for page in [README, *PROJECT.glob("docs/*.md")]
    }
    assert sum(words.values()) <= 16_000, words


def test_every_source_file_that_the_manual_names_exists():
    folders = ("lomp_planner", "test", "benchmarks", "launch")
    files = [f"/{path}" for folder in folders for path in (PROJECT / folder).rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"`(\w+/[\w/]+\.py)`", prose(page))}
    assert named
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()


@pytest.mark.slow
def test_the_readme_shows_the_plan_that_its_mission_gets(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "mission.yaml").write_text(blocks["yaml"], encoding="utf-8")
    assert lomp("plan", tmp_path / "mission.yaml").stdout == blocks["text"]
