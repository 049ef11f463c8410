"""Checks that the conformance tables name only tests and decisions that exist.

    check_tables.py ROOT

It reads docs/conformance.md and docs/conformance/*.md under ROOT. In each table whose last column has a heading that
begins with "Test", that column must name at least one test or decision in every row:

- A test is written `Suite.Name`. It must be defined, and not disabled, in a file that its folder's CMakeLists.txt builds.
- A decision is a link to a page with a table of decisions. The link's text must be how exactly one cell there begins.

Each fault is printed with its file and line, and makes the exit status 1.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

TEST_DEFINITION = re.compile(r"^TEST(?:_F|_P)?\(\s*(\w+),\s*(\w+)\s*\)", re.MULTILINE)
LINK = re.compile(r"\[([^\]]+)\]\(([^)#]+)(?:#([^)]+))?\)")
CODE = re.compile(r"`([^`]*)`")


def built_tests(root: Path) -> set[str]:
    tests = set()
    for listing in root.glob("tests/*/CMakeLists.txt"):
        for name in re.findall(r"[\w./]+\.cpp", re.sub(r"#.*", "", listing.read_text())):
            source = listing.parent / name
            code = re.sub(r"^\s*/\*.*?\*/", "", source.read_text() if source.exists() else "", flags=re.M | re.S)
            tests.update(f"{suite}.{test}" for suite, test in TEST_DEFINITION.findall(code))
    return {test for test in tests if "DISABLED_" not in test}


def rows_of(page: Path) -> Iterator[tuple[int, str, list[str], list[str]]]:
    """Yields each row of each table: its line, the anchor of its section, the table's headings, and its cells."""
    anchor = ""
    headings: list[str] = []
    for number, line in enumerate(page.read_text().splitlines(), start=1):
        cells = [cell.strip() for cell in line.strip().removeprefix("|").removesuffix("|").split("|")]
        if line.startswith("#"):
            anchor = re.sub(r"[^\w -]", "", line).strip().lower().replace(" ", "-")
        if not line.startswith("|"):
            headings = []
        elif not headings:
            headings = cells
        elif not line.startswith("|---"):
            yield number, anchor, headings, cells


def decision_fault(page: Path, words: str, target: str, anchor: str) -> str | None:
    decisions = page.parent / target
    if not decisions.is_file():
        return f"there is no page {target}"
    count = sum(
        any(cell.startswith(words) for cell in cells)
        for _, section, headings, cells in rows_of(decisions)
        if {"We do", "Decision"} & set(headings) and anchor in ("", section)
    )
    return None if count == 1 else f"{target} has {count} decisions that begin '{words}'"


def faults_in_cell(page: Path, cell: str, tests: set[str]) -> Iterator[str]:
    decisions = LINK.findall(cell)
    rest = LINK.sub("", cell)
    named = CODE.findall(rest)
    if not decisions and not named:
        yield "the row names no test and no decision"
    elif other := CODE.sub("", rest).strip(", "):
        yield f"'{other}' is neither a test nor a decision"
    yield from (f"there is no test {name}" for name in named if name not in tests)
    yield from filter(None, (decision_fault(page, *decision) for decision in decisions))


def faults_under(root: Path) -> Iterator[str]:
    tests = built_tests(root)
    for page in [root / "docs/conformance.md", *sorted(root.glob("docs/conformance/*.md"))]:
        place = page.relative_to(root)
        rows = [(line, cells) for line, _, headings, cells in rows_of(page) if headings[-1].startswith("Test")]
        if not rows:
            yield f"{place}: the page has no table of tests"
        for line, cells in rows:
            yield from (f"{place}:{line}: {fault}" for fault in faults_in_cell(page, cells[-1], tests))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    faults = list(faults_under(Path(sys.argv[1])))
    sys.stdout.writelines(f"{fault}\n" for fault in faults)
    sys.exit(1 if faults else 0)
