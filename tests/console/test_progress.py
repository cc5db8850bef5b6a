import io

from rich.progress import Progress

from hlogit.console.screen import ProgressBar, Stream


def test_work_of_unknown_length_does_not_inherit_a_full_bar():
    bar = ProgressBar(Stream(io.StringIO()))
    bar._bar = drawn = Progress()
    bar.update("Reading", 1.0)
    bar.update("Estimating", None)
    (task,) = drawn.tasks
    assert (task.description, task.total, task.finished) == ("Estimating", None, False)
