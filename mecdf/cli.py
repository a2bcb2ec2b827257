"""The `mecdf` command."""

import io
import os
import sys
from collections.abc import Sequence

from mecdf._version import __version__
from mecdf.commands import batch, estimate, report, template, tutorials
from mecdf.commands.options import Parser
from mecdf.exceptions import InputError

COMMANDS = {
    "estimate": estimate,
    "report": report,
    "batch": batch,
    "template": template,
    "tutorials": tutorials,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand. The exit code is 0 for success and 2 for bad input."""
    parser = Parser(
        prog="mecdf",
        description="Population distributions from surveys whose values were measured with error.",
    )
    parser.add_argument("--version", action="version", version=f"mecdf {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        about = (module.__doc__ or "").splitlines()[0]
        subparser = subparsers.add_parser(name, help=about, description=about)
        module.add_arguments(subparser)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # labels can be in any script
    try:
        arguments = parser.parse_args(argv)
        code = COMMANDS[arguments.command].execute(arguments)
        sys.stdout.flush()
    except InputError as problem:
        print(f"mecdf: error: {problem}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as problem:
        print(f"mecdf: error: {problem}", file=sys.stderr)
        return 1
    except MemoryError:
        print("mecdf: error: out of memory; keep fewer rows or columns", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mecdf: interrupted", file=sys.stderr)
        return 130
    return int(code)
