"""The command line. Nothing heavy is imported until a command runs."""

import codecs
import io
import logging
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress

from cyclopts import App, CycloptsError, Parameter

from raincore.version import __version__
from rainfuse.cli import commands
from rainfuse.cli.options import PartlyDone

_IN_ASCII = {"−": "-", "–": "-", "×": "x", "±": "+-", "°": "deg", "τ": "tau", "\N{COMBINING MACRON}": "bar"}


def _app() -> App:
    app = App(
        name="rainfuse",
        help="Rain from a weather radar and a microwave radiometer on one beam.",
        version=__version__,
        default_parameter=Parameter(negative=()),
    )
    for order, command in enumerate(commands.ALL):
        app.command(command, sort_key=order)
    return app


def _refuse(message: object) -> int:
    sys.stderr.write(f"rainfuse: error: {' '.join(str(message).split())}\n")
    return 2


def _nearest_spelling(error: UnicodeError) -> tuple[str, int]:
    """What stands for letters that the terminal's encoding lacks: km2 for km², and else their escapes."""
    assert isinstance(error, UnicodeEncodeError)
    spelt = ""
    for letter in error.object[error.start : error.end]:
        plain = _IN_ASCII.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        spelt += plain or letter.encode("ascii", "backslashreplace").decode()
    return spelt, error.end


def _print_in_any_encoding() -> None:
    codecs.register_error("rainfuse", _nearest_spelling)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="rainfuse")
        elif isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")  # a file's name need not be text


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 after one line on standard error for each bad input."""
    _print_in_any_encoding()
    try:
        command, bound, _ = _app().parse_args(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        return _refuse(f"{error} See 'rainfuse COMMAND --help'.")
    if command not in commands.ALL:  # help or version
        command(*bound.args, **bound.kwargs)
        return 0

    from raincore.errors import CalibrationWarning, InputError

    # Notes wait for success, so that a refusal stays one line.
    notes: list[str] = []
    failed: list[str] = []
    logger = logging.getLogger("rainfuse")

    def keep(record: logging.LogRecord) -> bool:
        notes.append(record.getMessage())
        return False

    logger.addFilter(keep)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CalibrationWarning)  # it is among the notes
            report = command(*bound.args, **bound.kwargs)
    except PartlyDone as partly:
        report, failed = partly.args
    except InputError as error:
        return _refuse(error)
    except OSError as error:  # of a file that is neither input nor output, such as a library's cache
        return _refuse(f"{error}. Check the path, the free space and the permissions.")
    except MemoryError:
        return _refuse("There is not enough memory. Take fewer files or sweeps at a time.")
    except KeyboardInterrupt:
        sys.stderr.write("rainfuse: interrupted. With many files or scenes, the same command goes on from here.\n")
        return 130
    finally:
        logger.removeFilter(keep)
    sys.stderr.writelines(f"{note}\n" for note in dict.fromkeys(notes))
    try:
        sys.stdout.write(f"{report}\n")
        sys.stdout.flush()
    except OSError as error:
        with suppress(OSError):  # or Python would try again as it ends
            sys.stdout.close()
        if not isinstance(error, BrokenPipeError):  # a reader such as head has seen enough
            return _refuse(f"Standard output cannot be written ({error.strerror}). Make room, or send it elsewhere.")
    return max((_refuse(f"{message} The other files were done.") for message in failed), default=0)
