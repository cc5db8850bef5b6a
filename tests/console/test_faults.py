"""Whatever goes wrong while hlogit runs, earlier results stay whole."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from support import ENVIRONMENT, PROGRAM, edit, run_batch, run_hlogit, set_commands

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")
RESULTS = ("nested.out", "nested.spo", "results.json")
BATCH = ["/B", "nested.pro", "--json", "results.json"]
ENDLESS = "ESTIM(1,0,999999999)"


@pytest.fixture
def earlier(travel):
    for name in RESULTS:
        (travel / name).write_text("earlier")
    return travel


def untouched(folder):
    return [name for name in RESULTS if (folder / name).read_text(encoding="utf-8") == "earlier"]


def run_after(folder, sabotage, *arguments):
    """Run hlogit in a process that has first executed `sabotage`."""
    code = f"import os, signal, sys\n{sabotage}\nimport hlogit.__main__"
    done = subprocess.run(
        [sys.executable, "-P", "-c", code, *BATCH, *arguments],
        cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=120,
    )  # fmt: skip
    assert "Traceback" not in done.stderr
    return done


def signal_at(function, name):
    """Sends ourselves a signal when a function of this name is entered."""
    return (
        "def watch(frame, event, _):\n"
        f"    if event == 'call' and frame.f_code.co_name == '{function}':\n"
        f"        sys.setprofile(None); os.kill(os.getpid(), signal.{name})\n"
        "sys.setprofile(watch)"
    )


def test_killed_just_before_a_file_is_complete(earlier):
    kill = "os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)"
    assert run_after(earlier, kill).returncode == -signal.SIGKILL
    assert untouched(earlier) == list(RESULTS)
    assert run_batch(earlier, "nested.pro").status == 0


def test_no_room_for_the_results(earlier):
    done = run_after(
        earlier, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))"
    )
    assert (done.returncode, "could not be written" in done.stderr) == (2, True)
    assert untouched(earlier) == list(RESULTS)
    assert not list(earlier.glob(".*"))


def test_a_read_only_folder_is_noticed_before_any_work(earlier):
    earlier.chmod(0o555)
    # Root may write anywhere, so there we answer as the system would for anybody else.
    as_a_user = "os.access = lambda path, mode: bool(os.stat(path).st_mode & 0o200)"
    done = run_after(earlier, as_a_user if os.geteuid() == 0 else "")
    earlier.chmod(0o755)
    assert (done.returncode, done.stdout, "read-only" in done.stderr) == (2, "", True)


def test_a_closed_pipe_does_not_cost_the_results(earlier):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*PROGRAM, *BATCH], cwd=earlier, stdout=writer, stderr=subprocess.PIPE, env=ENVIRONMENT
    )
    os.close(writer)
    assert (done.returncode, done.stderr, untouched(earlier)) == (0, b"", [])


@pytest.mark.parametrize(
    ("phase", "commands"),
    [
        ("read_parameter_file", None), ("to_data", None), ("column_means", None),
        ("check_identification", ["ESTIM"]), ("advance", ["ESTIM"]), ("judge", ["ESTIM"]),
        ("write_estimates", ["ESTIM"]), ("summarise_predictions", ["ESTIM"]),
        ("punch_predictions", ["ESTIM"]), ("try_all", ["ESTIM", "PREDI", "TREES"]),
        ("render_json", ["ESTIM", "PREDI", "TREES"]),
    ],
)  # fmt: skip
def test_ctrl_c_in_each_phase(earlier, phase, commands):
    set_commands(earlier / "nested.pro", "ESTIM", "PREDI(1)", "TREES")
    assert run_after(earlier, signal_at(phase, "SIGINT")).returncode == 130
    assert not list(earlier.glob(".*"))
    if commands is None:
        assert untouched(earlier) == list(RESULTS)
        return
    records = json.loads((earlier / "results.json").read_text())["commands"]
    assert [record["command"] for record in records] == commands
    edit(earlier / "nested.pro", "=nested.par", "=nested.out")
    assert run_hlogit(earlier, "check", "nested.pro").status == 0


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_long_estimation_is_resumed_from_its_checkpoint(travel, name):
    set_commands(travel / "nested.pro", ENDLESS)
    checkpoint = travel / "nested.pro.checkpoint"
    code = (
        "import hlogit.commands.session as s, sys; s.CHECKPOINT_SECONDS = 0.05\n"
        "from hlogit.console.main import main; sys.exit(main())"
    )
    with subprocess.Popen([sys.executable, "-P", "-c", code, *BATCH, "-q"], cwd=travel) as process:
        while not checkpoint.exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
    assert process.returncode == (130 if name == "SIGTERM" else -signal.SIGKILL)

    saved = [parameter["value"] for parameter in json.loads(checkpoint.read_text())["parameters"]]
    set_commands(travel / "nested.pro", "COVAR", "ESTIM")
    start, end = run_batch(travel, "nested.pro", "--resume").commands
    assert [parameter["value"] for parameter in start["parameters"]] == saved
    assert (end["loglik"], checkpoint.exists()) == (pytest.approx(-194.943939), False)
    assert run_batch(travel, "nested.pro", "--resume").status == 2
