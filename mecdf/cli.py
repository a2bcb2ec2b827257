"""The `mecdf` command."""

import io
import os
import sys
import textwrap
from collections.abc import Sequence

from mecdf._version import __version__
from mecdf.commands.copy_commands import TEMPLATE, TUTORIALS
from mecdf.commands.estimate_command import ESTIMATE
from mecdf.commands.flags import Parser, tell
from mecdf.commands.job_commands import BATCH, REPORT
from mecdf.commands.regress_command import REGRESS
from mecdf.commands.suggest_command import SUGGEST
from mecdf.exceptions import InputError

_ABOUT = """\
Population distributions from surveys whose values were measured with error.

examples:
  mecdf suggest lakes.csv       which options does my file need?
  mecdf estimate --help         the options of one command
  mecdf tutorials learn         notebooks to learn from"""

COMMANDS = {
    "suggest": SUGGEST,
    "estimate": ESTIMATE,
    "regress": REGRESS,
    "report": REPORT,
    "batch": BATCH,
    "template": TEMPLATE,
    "tutorials": TUTORIALS,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit code.

    That is 0 for success, 2 for bad input, 130 after an interruption and 1 for any other failure.
    """
    parser = Parser(
        prog="mecdf",
        description=_ABOUT,
    )
    parser.add_argument("--version", action="version", version=f"mecdf {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        about = textwrap.fill(command.about, 78)
        if command.examples:
            about += f"\n\nexamples:\n{textwrap.indent(command.examples, '  ')}"
        command.add_arguments(subparsers.add_parser(name, help=command.about, description=about))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # labels can be in any script
    try:
        arguments = parser.parse_args(argv)
        code = COMMANDS[arguments.command].execute(arguments)
        sys.stdout.flush()
    except InputError as refusal:
        tell(f"mecdf: error: {refusal}")
        return 2
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        tell(f"mecdf: error: {error}")
        return 1
    except MemoryError:
        tell("mecdf: error: out of memory; keep fewer rows or columns")
        return 1
    except KeyboardInterrupt:
        tell("mecdf: interrupted")
        return 130
    return code
