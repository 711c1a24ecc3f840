"""Builds the manual and the API reference into one site that needs no network.

Usage: build.py DIRECTORY. It fails if a tool warns, or if a link leads nowhere.
The site mirrors the repository: docs/state.md becomes docs/state.html.
"""

import html
import os
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path
from string import Template
from urllib.parse import unquote, urlsplit

from links import broken_links

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
README = ROOT / "README.md"
REFERENCE = Path("reference")

# Each heading of the menu has its entries: a title, and a path within the site.
Menu = dict[str, list[tuple[str, Path]]]


def convert(source: Path, text: str, *command: str) -> str:
    """Gives a tool the text of `source`. Whatever it says on standard error is a failure."""
    done = subprocess.run(command, cwd=ROOT, input=text, capture_output=True, encoding="utf-8",
                          check=False)
    if done.returncode or done.stderr:
        sys.exit(f"{done.stderr}{source}: {command[0]} failed or warned; mend what it names above.")
    return done.stdout


def is_man_page(source: Path) -> bool:
    return source.parent == ROOT / "docs/man"


def place_of(source: Path) -> Path:
    """Tells where in the site a file or a folder of the repository is shown."""
    path = source.relative_to(ROOT)
    if source == README:
        return Path("index.html")
    if source.is_dir():
        return path / "folder.html"
    return path.with_suffix(".html") if path.suffix == ".md" else Path(f"{path}.html")


def title_of(source: Path) -> str:
    if is_man_page(source):
        return f"{source.stem}({source.suffix[1:]})"
    heading = re.search(r"^# (.*)", source.read_text(), re.M) if source.suffix == ".md" else None
    return heading[1].replace("`", "") if heading else str(source.relative_to(ROOT))


def make_menu(pages: list[Path], man_pages: list[Path]) -> Menu:
    """Follows the README's table of pages, which is its table with the most links to them."""
    tables: list[str] = re.findall(r"(?:^\|.*\n)+", README.read_text(), re.M)
    menu: Menu = {}
    unlisted = list(pages)
    heading = "The manual"
    for row in max(tables, key=lambda table: table.count("](docs/")).splitlines()[2:]:
        first_cell = row.split("|")[1].strip()
        if first_cell and "](" not in first_cell:
            heading = first_cell
        for title, path in re.findall(r"\[([^]]+)\]\((docs/[^)#]+)\)", row):
            if ROOT / path in unlisted:
                unlisted.remove(ROOT / path)
                menu.setdefault(heading, []).append((title.replace("`", ""), place_of(ROOT / path)))
    for page in unlisted:
        menu.setdefault("More", []).append((title_of(page), place_of(page)))
    menu["Man pages"] = [(title_of(page), place_of(page)) for page in man_pages]
    return menu


def add_anchors(body: str) -> str:
    """Names each heading as GitHub does, so that one link works in both places."""
    seen: list[str] = []

    def named(heading: re.Match[str]) -> str:
        text = html.unescape(re.sub(r"<[^>]*>", "", heading[2]))
        name = re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
        suffix = f"-{seen.count(name)}" if name in seen else ""
        seen.append(name)
        return f'<{heading[1]} id="{name}{suffix}">{heading[2]}</{heading[1]}>'

    return re.sub(r"<(h[1-6])>(.*?)</\1>", named, body)


def render(source: Path) -> str:
    """Returns a page's content. Its links still name files of the repository."""
    if source.suffix == ".md":
        return add_anchors(convert(source, source.read_text(), "cmark-gfm", "-e", "table",
                                   "-e", "tasklist"))
    if is_man_page(source):
        # Our man pages have no date, and mandoc wants one.
        dated = re.sub(r'^(\.TH \S+ \d) ""', rf"\1 {date.today()}", source.read_text(), flags=re.M)
        return convert(source, dated, "mandoc", "-T", "html", "-O", "fragment", "-W", "warning")
    heading = f"<h1>{html.escape(title_of(source))}</h1>\n"
    if source.is_file():
        return f"{heading}<pre><code>{html.escape(source.read_text(errors='replace'))}</code></pre>"
    names = sorted(html.escape(path.name) for path in source.iterdir() if path.name != "__pycache__")
    items = "".join(f'<li><a href="{name}">{name}</a></li>\n' for name in names)
    return f"{heading}<ul>\n{items}</ul>"


class Site:
    """Writes pages, and with them every file of the repository that they link to."""

    def __init__(self, directory: Path, menu: Menu) -> None:
        self.directory = directory
        self.menu = menu
        self.added: set[Path] = set()

    def add(self, source: Path) -> Path:
        """Returns the place of `source` in the site. A public header's is in the reference."""
        path = source.relative_to(ROOT)
        if source.suffix == ".h" and "include" in path.parts:
            for name in str(path), path.name:  # Doxygen uses the path where a name is not unique
                escaped = name.replace("_", "__").replace("/", "_2").replace(".", "_8")
                if (self.directory / REFERENCE / f"{escaped}.html").exists():
                    return REFERENCE / f"{escaped}.html"
        if source not in self.added:
            self.added.add(source)
            self.write(source)
        return place_of(source)

    def relink(self, source: Path, link: str) -> str:
        """Leaves a link to a missing file as it is, for the link check to report."""
        parts = urlsplit(link)
        folder = source if source.is_dir() else source.parent
        target = (folder / unquote(parts.path)).resolve()
        if parts.scheme or not parts.path or not target.exists() or not target.is_relative_to(ROOT):
            return link
        path = os.path.relpath(self.add(target), place_of(source).parent)
        return f"{path}#{parts.fragment}" if parts.fragment else path

    def render_menu(self, here: Path) -> str:
        lines = []
        for heading, entries in self.menu.items():
            lines.append(f"<h2>{html.escape(heading)}</h2>")
            for title, place in entries:
                mark = ' aria-current="page"' if place == here else ""
                link = os.path.relpath(place, here.parent)
                lines.append(f'<a href="{link}"{mark}>{html.escape(title)}</a>')
        return "\n".join(lines)

    def write(self, source: Path) -> None:
        place = place_of(source)
        body = re.sub(r'(?<=<a href=")[^"]*', lambda link: self.relink(source, link[0]),
                      render(source))
        page = Template((HERE / "page.html").read_text()).substitute(
            title=html.escape(title_of(source)), top=os.path.relpath(".", place.parent),
            menu=self.render_menu(place), body=body)
        (self.directory / place).parent.mkdir(parents=True, exist_ok=True)
        (self.directory / place).write_text(page, encoding="utf-8")


def build(directory: Path) -> None:
    if (directory / "manual.css").exists():  # an earlier site, whose pages could hide a bad link
        shutil.rmtree(directory)
    directory.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "manual.css", directory)
    (version,) = re.findall(r"project\(librpmc VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    settings = f'PROJECT_NUMBER = {version}\nHTML_OUTPUT = "{directory / REFERENCE}"\n'
    convert(HERE / "Doxyfile", (HERE / "Doxyfile").read_text() + settings, "doxygen", "-")

    pages = sorted(ROOT.glob("docs/*.md"))
    man_pages = sorted(ROOT.glob("docs/man/*.[1-8]"))
    site = Site(directory, make_menu(pages, man_pages))
    for source in README, *pages, *man_pages:
        site.add(source)
    if problems := broken_links(directory):
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    build(Path(sys.argv[1]).resolve())
