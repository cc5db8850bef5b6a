"""Runs the program in a fork of a process that has its libraries loaded, which saves a second."""

import atexit
import multiprocessing
import os
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

AVAILABLE = sys.platform == "linux"
# Not the modules that the program loads on demand, or a forgotten import would go unseen.
PRELOADED = ["hlogit.console.main", "hlogit.console.batch", "pyarrow.csv", "support.forked"]


def _as_the_program(arguments, folder, answers, environment, outputs):
    from hlogit.console.main import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    reading, writing = os.pipe()
    os.write(writing, answers.encode())
    os.close(writing)
    os.dup2(reading, 0)
    for number, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.stdin, sys.stdout, sys.stderr = (
        os.fdopen(number, mode, encoding="utf-8", errors=errors, closefd=False)
        for number, mode, errors in ((0, "r", None), (1, "w", None), (2, "w", "backslashreplace"))
    )
    try:
        sys.exit(main(arguments))
    except Exception:
        traceback.print_exc()
        sys.exit(1)
    finally:
        atexit._run_exitfuncs()  # multiprocessing would skip them


def run(arguments, folder, answers, environment, timeout):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, "out"), Path(scratch, "err")]
        given = (arguments, Path(folder).resolve(), answers, environment, outputs)
        process = context.Process(target=_as_the_program, args=given)
        process.start()
        process.join(timeout)
        process.kill()
        texts = (path.read_text(encoding="utf-8") for path in outputs)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)
