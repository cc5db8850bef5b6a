"""The command line. Nothing heavy is imported until the arguments are known."""

import gc
import importlib
import os
import re
import signal
import sys
from argparse import (
    Action,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from hlogit import resources
from hlogit._version import VERSION
from hlogit.console import status
from hlogit.errors import HlogitError, Message, quoted

# Each is a module of this package with `add_arguments(parser)` and `run(options, screen)`.
TOOLS = {
    "demo": "write a sample study to a folder, and run it",
    "init": "write a model file to start from, for a table",
    "predict": "apply a fitted model to a table",
    "export": "write a study as HLOGIT's three files",
    "compare": "set the models in JSON results side by side",
    "reshape": "convert a table between long and wide",
    "generate": "draw choices from a model",
    "montecarlo": "estimate a model again and again on generated choices",
}
LIBRARY_BYTES = 200 << 20  # with less to spare, a library may fail to load or to start a thread
DESCRIPTION = """\
Estimates discrete-choice models. STUDY is an HLOGIT profile (by default
HLOGIT.PRO), a model file (.toml) or an ALOGIT control file (.alo).

  hlogit [STUDY]         open the menu
  hlogit /B [STUDY]      run the study's commands
  hlogit check [STUDY]   check everything, estimate nothing
""" + "".join(f"  hlogit {name + ' ...':<15} {summary}\n" for name, summary in TOOLS.items())
EPILOGUE = """\
exit status: 0 all is well, 2 bad input, 3 not converged or not identified,
130 interrupted. `hlogit TOOL --help` explains each tool."""


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(status.BAD_INPUT, f"error: {message}. See `{self.prog} --help`.\n")


class ShowVersion(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from hlogit._ext import instruction_set

        print(f"hlogit {VERSION} ({instruction_set()} kernels)")
        parser.exit()


def _thread_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 5 and 1 <= int(text) <= 1024):
        raise ArgumentTypeError(f"{text!r} is not a number from 1 to 1024")
    return int(text)


def add_thread_option(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--threads", type=_thread_count, metavar="N", help="by default, one for each core")


def add_engine_options(parser: ArgumentParser) -> None:
    add_thread_option(parser)
    add = parser.add_argument
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def add_result_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", type=Path, metavar="FILE", help="write all results as JSON")
    add(
        "--report", type=Path, metavar="FILE", action="append", default=[],
        help="write a report: .html, .tex, .md, .csv, .xlsx, .txt or .F12; may be repeated",
    )  # fmt: skip
    add("--title", default="", metavar="TEXT", help="that of the reports; by default the study's")


def _load(module: str, name: str) -> Callable[..., Any]:
    return getattr(importlib.import_module(f"hlogit.console.{module}"), name)


def _parse(words: Sequence[str]) -> tuple[Namespace, Callable[..., int]]:
    words = [
        "--batch" if word in ("/B", "/b", "-B") else "--help" if word == "/?" else word
        for word in words
    ]
    for word in words:
        if re.fullmatch(r"/[A-Za-z]", word):
            Parser(prog="hlogit").error(f"there is no switch {word}, only /B")
    if words and not os.path.exists(words[0]):  # noqa: PTH110
        if words[0] == "help":
            words = [*words[1:], "--help"]
        elif words[0].lower() in ("estimate", "estim", "run", "fit"):
            Parser(prog="hlogit").error(
                f"there is no tool {words[0]}; `hlogit /B STUDY` runs a study"
            )
    tool = words.pop(0) if words and words[0] in ("check", *TOOLS) else ""
    parser = Parser(
        prog=f"hlogit {tool}".strip(),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    if tool in TOOLS:
        parser.description = f"{TOOLS[tool].capitalize()}."
        _load(tool, "add_arguments")(parser)
    else:
        add("study", nargs="?", default="HLOGIT.PRO", metavar="STUDY", help="the study's file")
    if tool == "check":
        parser.description = "Read and check a study and its data, and estimate nothing."
    if not tool:
        parser.description, parser.epilog = DESCRIPTION, EPILOGUE
        parser.usage = "hlogit [/B] [STUDY] [options]"
        add("-b", "--batch", action="store_true", help="the same as /B")
        add("--resume", action="store_true", help="go on from the study's checkpoint")
        add(
            "--version", action=ShowVersion, nargs=0, help="show the version and the kernels in use"
        )
    if tool not in TOOLS:
        add_result_options(parser)
        add_engine_options(parser)
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")
    options = parser.parse_args(words)

    if tool in TOOLS:
        return options, _load(tool, "run")
    if tool:
        return options, _load("batch", "run_check")
    return options, _load("batch", "run_batch") if options.batch else _load("menu", "run_menu")


def _run(words: Sequence[str]) -> int:
    resources.claim_blas_buffer()
    options, run = _parse(words)
    from hlogit.console.screen import Screen

    if not gc.get_freeze_count():
        gc.freeze()
    gc.enable()
    screen = Screen(options.quiet)
    try:
        result = run(options, screen)
        if screen.out.failure:
            raise HlogitError(
                f"Standard output could not be written: {screen.out.failure.strerror}.",
                "Make room, or send it elsewhere.",
            )
    except HlogitError as error:
        screen.message(error.message)
        return status.BAD_INPUT
    finally:
        screen.bar.clear()
    return result


def _say(message: Message) -> None:
    print(message, file=sys.stderr)


def _out_of_memory(error: Exception) -> Message:
    text = "There is not enough memory."
    remedy = "For large data, set HLOGIT_MEMORY lower, such as 500M, so that it stays on disk."
    if not isinstance(error, MemoryError):
        text = f"There is not enough memory, it seems: {quoted(repr(error))}."
    if limit := resources.address_limit():
        remedy = f"The process is limited to {limit >> 20:,} MB: raise that with ulimit. {remedy}"
    return Message(text, remedy, severity="error")


def main(arguments: Sequence[str] | None = None) -> int:
    # Our matrices are small, and BLAS threads that wait for more of them take our cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # imports make much and free nothing
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except HlogitError as error:
        _say(error.message)
        return status.BAD_INPUT
    except KeyboardInterrupt:
        _say(Message("Interrupted.", severity="note"))
        return status.INTERRUPTED
    except Exception as error:
        if isinstance(error, MemoryError) or not resources.has_room(LIBRARY_BYTES):
            _say(_out_of_memory(error))
            return status.BAD_INPUT
        if os.environ.get("HLOGIT_DEBUG"):
            raise
        remedy = "This is a fault in hlogit. Please run again with HLOGIT_DEBUG=1 and report it."
        _say(Message(f"Internal error: {error!r}.", remedy, severity="error"))
        return status.INTERNAL_ERROR
    finally:
        gc.enable()
