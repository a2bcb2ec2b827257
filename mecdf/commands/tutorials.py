"""Copy the tutorial notebooks, with the manual and the example data, into a folder."""

import argparse
import json
import posixpath
import re
from pathlib import Path

from mecdf.commands.options import tell
from mecdf.datasets import bundle
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted

_PATTERNS = (
    "notebooks/*.ipynb",
    "notebooks/*.md",
    "README.md",
    "docs/*.md",
    "docs/*.png",
    "data/*.csv",
    "data/*.md",
    "examples/*.yml",
)
_LINK = re.compile(r"(!?)\[([^\[\]]*)\]\(([\w./-]+\.[a-z]+)(#[^)]*)?\)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if need be; files in it are kept")


def execute(arguments: argparse.Namespace) -> int:
    if not arguments.folder:
        raise InputError("DIR is empty; name a folder, or . for this one")
    folder, places = Path(arguments.folder).expanduser(), _places()
    for parent in {parent for place in places.values() for parent in (folder / place).parents}:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent} is a file, where a folder is needed; name another DIR")

    copied, changed = 0, []
    for source, place in places.items():
        content, path = _content(source, places), folder / place
        if _create(path, content):
            copied += 1
        elif not path.is_file() or path.read_bytes() != content:
            changed.append(place)
    notes = [f"Copied {counted(copied, 'file')}; {len(places) - copied} were there already."]
    if changed:
        notes.append(f"These differ from mecdf's, and were left as they are: {', '.join(changed)}.")
    first = folder / next(iter(places.values()))
    tell([*notes, "Open this in Jupyter (pip install jupyterlab, then jupyter lab):"])
    print(first)
    return 0


def _places() -> dict[str, str]:
    """Where each file goes: the notebooks and their index to the top, the README to docs."""
    found = [path for pattern in _PATTERNS for path in sorted(bundle().glob(pattern))]
    sources = [path.relative_to(bundle()).as_posix() for path in found]
    places = {source: source.removeprefix("notebooks/") for source in sources}
    return places | {"README.md": "docs/README.md"}


def _content(source: str, places: dict[str, str]) -> bytes:
    content = (bundle() / source).read_bytes()
    if source.endswith(".md"):
        return _relink(content.decode(), source, places).encode()
    if not source.endswith(".ipynb"):
        return content
    notebook = json.loads(content)
    notebook["metadata"].pop("jupytext", None)  # the copy has no script to be paired with
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = _relink("".join(cell["source"]), source, places).splitlines(True)
    return f"{json.dumps(notebook, indent=1, ensure_ascii=False)}\n".encode()


def _relink(text: str, source: str, places: dict[str, str]) -> str:
    """Point links at the copies. A link to a file that is not copied becomes its words."""

    def moved(link: re.Match[str]) -> str:
        mark, words, target, heading = link.groups("")
        place = places.get(posixpath.normpath(posixpath.join(posixpath.dirname(source), target)))
        if place is None:
            return words
        path = posixpath.relpath(f"/{place}", posixpath.dirname(f"/{places[source]}"))
        return f"{mark}[{words}]({path}{heading})"

    return _LINK.sub(moved, text)


def _create(path: Path, content: bytes) -> bool:
    """Write a new file whole. False if something has that name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() or path.is_symlink():
        return False
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
    return True
