import contextlib
import re
import signal

import pytest

from support import ENVIRONMENT, PROGRAM, copy_sample, edit, run_hlogit

OPENING = "\n" * 5  # parameter file, data file, data mode, observations, spool file


class Terminal:
    """The program on a real pseudo-terminal."""

    def __init__(self, folder, *arguments, rows=200):
        pexpect = pytest.importorskip("pexpect")
        environment = ENVIRONMENT | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
        self.child = pexpect.spawn(
            PROGRAM[0], [*PROGRAM[1:], *arguments], cwd=folder, env=environment,
            dimensions=(rows, 80), encoding="utf-8", timeout=60,
        )  # fmt: skip
        self.end = pexpect.EOF

    def see(self, text):
        self.child.expect_exact(text)

    def type(self, keys):
        """Once a prompt is listening: it turns bracketed paste on as it starts."""
        self.see("\x1b[?2004h")
        self.child.send(keys)

    def open(self):
        for _ in OPENING:
            self.type("\r")

    def quit(self):
        self.type("\x04")
        self.child.expect(self.end)
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def terminal(travel):
    with contextlib.ExitStack() as stack:

        def start(*arguments, **options):
            started = Terminal(travel, *arguments, **options)
            stack.callback(started.child.close, force=True)
            return started

        yield start


def test_option_1_with_more_iterations_by_another_algorithm(terminal, travel):
    menu = terminal("nested.pro")
    menu.open()
    for answer in ("1", "n", "nine"):
        menu.type(answer + "\r")
    menu.see("IALG is 'nine'")
    for answer in ("4", "", "2"):
        menu.type(answer + "\r")
    menu.see("NOT CONVERGED")
    for answer in ("", "n", "5", "", "50"):
        menu.type(answer + "\r")
    menu.see("-194.943939")
    for answer in ("", "mine.out"):
        menu.type(answer + "\r")
    assert menu.quit() == 0
    assert "-194.943939" in (travel / "mine.out").read_text()
    spooled = (travel / "nested.spo").read_text(encoding="utf-8")
    assert ("hlogit> 1" in spooled, "\x1b" in spooled) == (True, False)


def test_completion_and_history(terminal):
    menu = terminal("nested.pro")
    menu.type("\r")
    menu.type("trav\t")
    menu.see("el.dat")
    menu.child.send("\r")
    for _ in range(3):
        menu.type("\r")
    menu.type("ico\t")
    menu.see("rr")
    menu.child.send("\r")
    menu.see("Correlations")
    menu.type("\x1b[A")
    menu.see("icorr")
    menu.child.send("\r")
    menu.see("Correlations")
    assert menu.quit() == 0


def test_ctrl_c_stops_an_estimation_and_keeps_its_best_point(terminal, travel):
    menu = terminal("nested.pro")
    menu.open()
    menu.type("estim(1,0,99999999)\r")
    menu.child.expect(r" 20 +1 +-2\d\d\.")
    menu.child.sendintr()
    menu.see("interrupted")
    menu.type("predi\r")
    menu.see("Rho squared")
    assert menu.quit() == 3
    loglik = re.search(r"Log likelihood: +(\S+)", (travel / "nested.out").read_text())[1]
    assert -291 < float(loglik) < -194.9


def test_a_pause_waits_between_screens(terminal, travel):
    edit(travel / "nested.pro", "scr_pause=0 ", "scr_pause=60")
    menu = terminal("nested.pro", rows=24)
    menu.open()
    menu.see("more")
    assert "Means of the" not in menu.child.before
    menu.child.send("\r")
    menu.see("Means of the")


def test_ctrl_c_at_a_pause_or_a_question_does_not_lose_the_estimates(terminal, travel):
    edit(travel / "nested.pro", "scr_pause=0 ", "scr_pause=60")
    menu = terminal("nested.pro", rows=24)
    menu.open()
    for keys in ("\x03", "1\r", "\r", "\x03", "\x03", "\r"):
        menu.type(keys)
    menu.see("written to nested.out")
    assert menu.quit() == 0


def test_pasted_lines_run_one_by_one_and_sigterm_ends_the_menu(terminal):
    menu = terminal("nested.pro")
    menu.open()
    menu.type("\x1b[200~estim\rtests\x1b[201~\r")
    menu.see("14.6179")
    menu.type("")
    menu.child.kill(signal.SIGTERM)
    menu.child.expect(menu.end)
    menu.child.close()
    assert menu.child.exitstatus == 130


def piped(folder, *lines, study="nested.pro", opening=OPENING):
    answers = opening + "".join(f"{line}\n" for line in lines)
    return run_hlogit(folder, study, "--json", "results.json", answers=answers)


def test_every_option_by_its_number(travel):
    outcome = piped(
        travel, 1, "", "", "", 2, "n", 4, 1, "y", "y", 3, "", 4, 2, 5, "", 6, 7, "", 8, 0, 11, 2, 3,
        12, "n", "", 13, 3, 99, "never read",
    )  # fmt: skip
    assert (outcome.status, outcome.err) == (0, "")
    names = "ESTIM COVAR PREDI ELAST TESTS ICORR SIMUL TREES PRINT DERIV".split()  # noqa: SIM905
    assert [record["command"] for record in outcome.commands] == names
    assert (travel / "COVMAT.OUT").exists()
    spooled = (travel / "nested.spo").read_text(encoding="utf-8")
    assert ("Observation 3" in spooled, "Check of the derivatives" in spooled) == (True, False)
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_trying_specifications_needs_no_editor(travel):
    outcome = piped(
        travel, "tree 1,234", "es", "fix theta1 1", "es", "free 7", "es", "tree 1;23,4", "es",
        "tree", "12", "1234", "es", "trees", 1, "es", "load nested.pro", "", "", "", 100, "",
        "es",
        study="mnl.pro",
    )  # fmt: skip
    fits = [record for record in outcome.commands if record["command"] == "ESTIM"]
    nested, flat = -194.943939, -199.128369
    assert [fit["loglik"] for fit in fits[:3] + fits[4:6]] == pytest.approx(
        [nested, flat, nested, flat, nested]
    )
    assert (len(fits[3]["parameters"]), fits[-1]["observations"]) == (8, 100)


def test_a_tree_by_names(tmp_path):
    folder = copy_sample("table", tmp_path)
    outcome = piped(
        folder,
        "tree air train bus car",
        "es",
        "tree AIR, train bus car",
        "es",
        study="model.toml",
        opening="",
    )
    assert [fit["loglik"] for fit in outcome.commands] == pytest.approx([-199.128369, -194.943939])


def test_mistakes_return_to_the_prompt(travel):
    mistakes = (
        "estim(",
        "42",
        "fix nothing",
        "fix GROUND -1",
        "tree 123",
        "load lost.pro",
        "tests",
        "help x",
    )
    outcome = piped(
        travel, *mistakes, "help el", "model", "check", "es", opening="travel.dat\n" + OPENING
    )
    assert outcome.err.count("error:") == len(mistakes) + 1
    assert outcome.commands[0]["converged"]


def test_nothing_is_overwritten_without_asking(travel):
    for name in ("nested.out", "nested.spo"):
        (travel / name).write_text("earlier")
    outcome = piped(travel, "n", "none", "es", "n", "travel.dat", "load x", "other.out")
    assert "would replace" in outcome.err
    assert [(travel / name).read_text() for name in ("nested.out", "nested.spo")] == ["earlier"] * 2
    assert (travel / "other.out").exists()


def test_another_tree_on_a_control_file_leaves_its_coefficients_alone(tmp_path):
    folder = copy_sample("alogit", tmp_path)
    lines = ("trees(1,1)", "es", "save kept.json", "save kept.md")
    outcome = piped(folder, *lines, study="estimate.alo", opening="")
    assert outcome.commands[1]["loglik"] == pytest.approx(-194.943939)
    assert outcome.commands[1]["parameters"][-1]["name"] == "theta"
    assert not (folder / "estimate.F12").exists()
    assert all(
        "194.9439" in (folder / name).read_text("utf-8") for name in ("kept.json", "kept.md")
    )
