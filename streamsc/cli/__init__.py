"""The command line. Nothing here imports the numerical stack until a command runs."""

import ctypes
import io
import os
import platform
import sys

import click

from streamsc import __version__
from streamsc.cli import commands
from streamsc.cli.console import report_error
from streamsc.cli.help import InOrder
from streamsc.errors import StreamSCError
from streamsc.wording import naming_flags

# For glibc's mallopt: one heap for all threads, arrays of a megabyte and more outside it, and no
# hurry to shrink it. By default, what reclusters have freed piles up to some 100 MiB.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_HEAP = {_M_ARENA_MAX: 1, _M_MMAP_THRESHOLD: 1 << 20, _M_TRIM_THRESHOLD: 1 << 24}


@click.group(
    cls=InOrder, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="streamsc")
def cli() -> None:
    """Find the kinds of row in a stream of texts, log lines, vectors or sensor readings."""


for command in commands.ALL:
    cli.add_command(command)


def _keep_the_heap_small() -> None:
    """Unless the user has set glibc's allocator up."""
    if platform.libc_ver()[0] == "glibc" and not any(n.startswith("MALLOC_") for n in os.environ):
        for option, value in _HEAP.items():
            ctypes.CDLL(None).mallopt(option, value)


def main() -> None:
    """Run a command. A user's mistake is one line on standard error and a non-zero exit."""
    _keep_the_heap_small()
    if isinstance(sys.stdout, io.TextIOWrapper):  # its encoding may lack a text's letters
        sys.stdout.reconfigure(errors="replace")
    try:
        with naming_flags():
            sys.exit(cli.main(prog_name="streamsc", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        report_error(error.format_message())
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        report_error("interrupted before the end")
        sys.exit(130)
    except StreamSCError as error:
        report_error(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        report_error(f"{where}{error.strerror or error}")
    sys.exit(1)
