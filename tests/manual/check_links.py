"""Checks the manual of the source tree in argv[1], prints each fault, and fails if there is one.

Every relative link must lead to a file, and to a heading if it names one. Every page of docs/ itself must be listed
in the README and in the index. Every page that the source, a message or a manual page names must exist.
"""

import re
import sys
from pathlib import Path

ROOT = Path(sys.argv[1]).resolve()
DOCS = ROOT / "docs"
LISTS = [ROOT / "README.md", DOCS / "README.md"]
SOURCE_FOLDERS = ["config", "examples", "libbase", "libpac", "libtoken", "packaging", "schemas", "services", "systemd",
                  "tests", "tools"]


def prose_of(page):
    """Returns the page without its fenced blocks, and with its lines still in their places."""
    text = page.read_text(encoding="utf-8")
    return re.sub(r"^ *```.*?^ *```", lambda block: "\n" * block[0].count("\n"), text, flags=re.M | re.S)


def anchors_of(page):
    """Returns the anchors that GitHub gives the page's headings."""
    anchors = set()
    for heading in re.findall(r"^#+ (.*)", prose_of(page), flags=re.M):
        anchor = first = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        repeats = 0
        while anchor in anchors:
            repeats += 1
            anchor = f"{first}-{repeats}"
        anchors.add(anchor)
    return anchors


def links_of(page):
    """Yields the line, the file and the anchor of each relative link."""
    for number, line in enumerate(prose_of(page).split("\n"), start=1):
        for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", line)):
            path, _, anchor = link.partition("#")
            if "://" not in path:
                yield number, (page.parent / path).resolve() if path else page, anchor


def broken_links():
    for page in [*ROOT.glob("*.md"), *DOCS.rglob("*.md")]:
        for number, target, anchor in links_of(page):
            if not target.exists():
                yield f"{page}:{number}: there is no {target}"
            elif anchor and anchor not in anchors_of(target):
                yield f"{page}:{number}: {target.name} has no heading #{anchor}"


def unlisted_pages():
    for listing in LISTS:
        listed = {target for _, target, _ in links_of(listing)} | {listing}
        for page in set(DOCS.glob("*.md")) - listed:
            yield f"{listing}: {page.name} is not listed"


def missing_pages():
    for folder in SOURCE_FOLDERS:
        for source in filter(Path.is_file, (ROOT / folder).rglob("*")):
            for name in re.findall(rb"(?:docs|doc/sesame)/([\w-]+\.md)", source.read_bytes()):
                if not (DOCS / name.decode()).exists():
                    yield f"{source}: there is no page {name.decode()}"


faults = sorted([*broken_links(), *unlisted_pages(), *missing_pages()])
sys.exit("\n".join(faults) or None)
