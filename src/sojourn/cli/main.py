"""The `sojourn` command.

Its modules import the library only inside a command, so `--help` is instant.
"""

import gc
import os
import re
import sys
import warnings

import click

from sojourn import __version__
from sojourn.cli import (
    catalog_commands,
    draw_commands,
    file_commands,
    fit_command,
    solve_commands,
    study_commands,
)
from sojourn.cli.verbose import add_verbose_option
from sojourn.errors import SojournError, SojournWarning, ToleranceError

# Exit statuses. The last two are those of a shell for SIGINT and SIGPIPE.
MISSED_TOLERANCE = 1
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

COMPLETION_VARIABLE = "_SOJOURN_COMPLETE"

# A large model is millions of objects that all stay in use, so collect seldom.
COLLECTOR_THRESHOLDS = (200_000, 20, 20)

# How Python, the loader of libraries and the C++ runtime say that there is no room.
_NO_ROOM = re.compile(
    "can't start new thread|failed to map segment|cannot allocate memory|bad_alloc"
    "|resource temporarily unavailable|out of memory",
    re.IGNORECASE,
)


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="sojourn")
def cli() -> None:
    """How often a plant is down, how long it lasts and what that costs.

    MODEL is a file or a plant of the catalog. To begin:

    \b
      sojourn solve biofilm-fuel-cell
      sojourn new plant.yaml
      sojourn report plant.yaml -o plant.html

    The exit status is 0, 2 for bad input, or 1 where a result misses its tolerance.
    """


for module in (
    solve_commands,
    file_commands,
    fit_command,
    draw_commands,
    study_commands,
    catalog_commands,
):
    for command in module.COMMANDS:
        add_verbose_option(command)
        cli.add_command(command)


def _say(label: str, message: object) -> None:
    colour = "red" if label == "error" else "yellow"
    prefix = click.style(f"{label}:", fg=colour, bold=True)
    for line in str(message).splitlines():
        click.echo(f"{prefix} {line}", err=True)


def _shortage(error: BaseException | None) -> str | None:
    """Return a message if an error comes from a lack of memory or threads."""
    while error is not None:
        if isinstance(error, MemoryError):
            return (
                "the work does not fit in the memory that this process may use (see "
                "ulimit -v). Allow more, lump identical units, or simulate."
            )
        if found := _NO_ROOM.search(str(error)):
            return (
                f"the system refused more memory or another thread ({found[0]}). "
                "Raise the limits that ulimit -v and ulimit -u show, or set "
                "OPENBLAS_NUM_THREADS=1 to need less."
            )
        error = error.__cause__ or error.__context__
    return None


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    typed = sys.argv[1:] if arguments is None else list(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SojournWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            with cli.make_context("sojourn", typed) as context:
                cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except SojournError as error:
        _say("error", error)
        return MISSED_TOLERANCE if isinstance(error, ToleranceError) else BAD_INPUT
    except (KeyboardInterrupt, click.Abort) as interrupt:
        found = getattr(interrupt, "__notes__", [])
        click.echo("\n".join(["interrupted", *found]), err=True)
        return INTERRUPTED
    except (MemoryError, RuntimeError, ImportError, OSError) as error:
        if (message := _shortage(error)) is None:
            raise
        _say("error", message)
        return BAD_INPUT
    return 0


def main() -> None:
    if instruction := os.environ.get(COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        sys.exit(shell_complete(cli, {}, "sojourn", COMPLETION_VARIABLE, instruction))
    gc.set_threshold(*COLLECTOR_THRESHOLDS)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = run()
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = CLOSED_PIPE
    gc.freeze()  # or Python searches all objects once more on its way out
    sys.exit(status)
