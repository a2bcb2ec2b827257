"""`mecdf template` and `mecdf tutorials`, which copy files out of the package for the user."""

import argparse
import json
import posixpath
import re
from pathlib import Path

from mecdf.commands.flags import Command, tell
from mecdf.datasets import bundle
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted

_TUTORIAL_FILES = (
    "notebooks/*.ipynb",
    "notebooks/*.md",
    "README.md",
    "docs/*.md",
    "docs/**/*.png",
    "data/*.csv",
    "data/*.md",
    "examples/*.yml",
)
_MARKDOWN_LINK = re.compile(r"(!?)\[([^\[\]]*)\]\(([\w./-]+\.[a-z]+)(#[^)]*)?\)")


def _add_template_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="a new .ipynb, or .py for a Jupytext script")


def _template(arguments: argparse.Namespace) -> int:
    from mecdf.reports.template import copy_template

    path = Path(arguments.path).expanduser()
    copy_template(path)
    print(path)
    return 0


TEMPLATE = Command(
    "Copy the report's template, to edit and pass back with --template.",
    _add_template_arguments,
    _template,
)


def _add_tutorials_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if need be; files in it are kept")


def _tutorials(arguments: argparse.Namespace) -> int:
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
    tell(f"Copied {counted(copied, 'file')}; {len(places) - copied} were there already.")
    if changed:
        tell(f"These differ from mecdf's, and were left as they are: {', '.join(changed)}.")
    tell("Open this in Jupyter (pip install jupyterlab, then jupyter lab):")
    first_notebook = next(iter(places.values()))
    print(folder / first_notebook)
    return 0


TUTORIALS = Command(
    "Copy the tutorial notebooks, with the manual and the example data, into a folder.",
    _add_tutorials_arguments,
    _tutorials,
)


def _places() -> dict[str, str]:
    """Where each file goes: the notebooks and their index to the top, the README to docs."""
    found = [path for pattern in _TUTORIAL_FILES for path in sorted(bundle().glob(pattern))]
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

    return _MARKDOWN_LINK.sub(moved, text)


def _create(path: Path, content: bytes) -> bool:
    """Write a new file whole, unless something has that name. Return whether it was written."""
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
