"""Finds the links of a site that lead nowhere, and whatever it would load from a network."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.links: set[tuple[str, str]] = set()  # the tag, and where it points
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name in ("id", "name"):
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                self.links.add((tag, value))


def broken_links(site: Path) -> list[str]:
    """Returns one message for each. A link that a reader may follow to the web is not checked."""
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    problems = []
    for path, page in pages.items():
        for tag, link in sorted(page.links):
            parts = urlsplit(link)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.scheme or parts.netloc:
                problem = "" if tag == "a" or parts.scheme == "javascript" else "needs a network"
            elif not target.is_file() or not target.is_relative_to(site):
                problem = "leads to no file"
            elif parts.fragment and target in pages:
                found = unquote(parts.fragment) in pages[target].anchors
                problem = "" if found else "leads to no heading"
            else:
                problem = ""
            if problem:
                problems.append(f"{path.relative_to(site)}: {link} {problem}")
    return problems
