"""The ways in: from a data frame and keywords, or from a study's file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from hlogit import study as engine
from hlogit.analysis.overview import check_data, describe
from hlogit.api.fit import CovarianceKind, Fit, covariance_command, fit_of, warn_of_failures
from hlogit.api.keywords import Keywords, PathName, as_table, specify_keywords
from hlogit.api.results import Displayable, Report
from hlogit.api.running import MessageLog, command_lines, make_engine, run_commands
from hlogit.api.signatures import shows_keywords
from hlogit.commands.session import Session
from hlogit.errors import InputError, Location, Message
from hlogit.likelihood.engine import Engine
from hlogit.modelfile.design import Design
from hlogit.modelfile.loading import TableStudy, make_study, read_table_study
from hlogit.opening import StudyKind, find_study, open_study
from hlogit.reports.document import Document
from hlogit.reports.layouts import lay_out


class Study(Displayable):
    """A model with its data, read and checked but not estimated. `define` and `load` return one.

    It writes none of the parameter and spool files that a profile names.

    Attributes:
        alternatives: Their names, in order.
        parameter_names: The names of all parameters, free or fixed.
        observations: The number of cases.

    Examples:
        >>> study = hlogit.load("model.toml")
        >>> study.observations, study.alternatives
        (210, ('air', 'train', 'bus', 'car'))
    """

    def __init__(
        self, source: engine.Study | TableStudy, runner: Engine, messages: Sequence[Message]
    ) -> None:
        self._design: Design | None = None
        if isinstance(source, TableStudy):
            self._design, source = source.design, source.study
        self._session, self._messages = Session(source, runner), tuple(messages)
        self.alternatives: tuple[str, ...] = tuple(source.model.all_alternatives)
        self.parameter_names: tuple[str, ...] = source.model.names
        self.observations: int = source.data.count

    def _document(self) -> Document:
        return lay_out(describe(self._session.likelihood))

    def check(self) -> tuple[str, ...]:
        """Look for faults in the model and the data without estimating, as `hlogit check` does.

        Returns:
            A text for each note, warning or error, with its remedy.

        Examples:
            >>> study = hlogit.define(frame, **keys | {"attributes": ["gc", "2 * gc"]})
            >>> print(*study.check())
            error: gc and 2 * gc are not identified: their variables are collinear. ...
        """
        findings = check_data(self._session.likelihood)
        return tuple(map(str, (*self._messages, *(finding.message for finding in findings))))

    def _fit(self, commands: Sequence[str], kind: CovarianceKind | None, verbose: bool) -> Fit:
        log, design = MessageLog(verbose, self._messages), self._design
        errors = [] if kind is None else [covariance_command(kind)]
        session, results = run_commands(self._session, command_lines(commands), log)
        clustered = design and design.specification.data.cluster
        is_settled = session.study.settings.covariance or any(r.command == "COVAR" for r in results)
        if clustered and not is_settled:
            errors = errors or [covariance_command("robust")]
        session, more = run_commands(session, command_lines(errors), log)
        results += more
        warn_of_failures(results)
        return fit_of(session, self._design, log.messages, results)

    def estimate(self, *, covariance: CovarianceKind | None = None, verbose: bool = False) -> Fit:
        """Estimate the model from its starting values, without running the study's own commands.

        Args:
            covariance: "hessian", "bhhh" or "robust", in place of the study's kind of errors.
            verbose: Print the iterations, the results and any messages.

        Returns:
            The fit. If it did not converge, there is also a `ConvergenceWarning`.

        Examples:
            >>> round(hlogit.load("model.toml").estimate().loglik, 4)
            -194.9439
        """
        return self._fit(["ESTIM"], covariance, verbose)

    def run(self, *commands: str, verbose: bool = False) -> Report:
        """Run commands as a batch run does, beginning at the study's starting values.

        Args:
            *commands: Commands as they are typed, such as "ESTIM". By default the study's own.
            verbose: Print the iterations, the results and any messages.

        Returns:
            A record for each command.

        Examples:
            >>> hlogit.load("model.toml").run("ESTIM", "PREDI")["ESTIM"]["converged"]
            True
        """
        lines = command_lines(commands) or self._session.study.commands
        _, results = run_commands(self._session, lines, MessageLog(verbose))
        warn_of_failures(results)
        return Report(results)


@shows_keywords
def define(
    data: Any,
    *,
    covariance: CovarianceKind | None = None,
    threads: int | None = None,
    client: Any = None,
    verbose: bool = False,
    **keywords: Unpack[Keywords],
) -> Study:
    """Read and check a model and its data as `estimate` does, but estimate nothing yet.

    Args:
        data: A data frame of pandas, polars or Arrow, a dict of columns, or a table's file name.
        covariance: "hessian", "bhhh" or "robust": the errors that an estimation will report.
        threads: How many threads compute, by default one for each core.
        client: A dask.distributed client, on whose workers the likelihood is computed.
        verbose: Print the notes and warnings that come from reading the data.
        **keywords: The model, in the keywords that `estimate` describes.

    Returns:
        A study, which can be checked, estimated, or given commands.

    Examples:
        >>> hlogit.define(frame, **keys).parameter_names
        ('gc', 'ttme', 'hinc:air', 'asc:air', 'asc:train', 'asc:bus')
    """
    runner, log = make_engine(threads, client), MessageLog(verbose)
    if isinstance(data, str | Path) and Path(data).suffix.lower() in (".toml", ".pro", ".alo"):
        raise InputError(f"{data} is a study, and no table.", "Use hlogit.load(path).estimate().")
    specification = specify_keywords({**keywords, "covariance": covariance})
    table = as_table(data, specification.data.options, specification.column_names, log)
    return Study(make_study(specification, table, log, threads), runner, log.messages)


@shows_keywords
def estimate(
    data: Any,
    *,
    covariance: CovarianceKind | None = None,
    threads: int | None = None,
    client: Any = None,
    verbose: bool = False,
    **keywords: Unpack[Keywords],
) -> Fit:
    """Estimate a discrete-choice model by maximum likelihood.

    The keywords are the keys of a model file, and None is the same as leaving one out.

    What the table holds:

    - `choice`: The column that says what was chosen.
    - `rank`, `counts`: In its place, each alternative's rank, or how many chose it.
    - `worst`: Beside `choice`, the column that says what was liked least.
    - `case`, `alternative`: The columns that tell cases and alternatives apart in a long table,
      which has a row for each alternative of each case. A wide table has neither.
    - `alternatives`: Their names, in order.
    - `codes`, `first_code`: The numbers by which the table means them, or the first of these.
    - `available`: The variable that is 1 where an alternative could be chosen, and else 0.
    - `weight`, `weight_kind`: The column of weights, and "frequency" or "sampling".
    - `panel`: The column that names the person, where people make several choices.
    - `cluster`: The column within whose values robust errors sum; by default the panel.
    - `columns`: A wide table's columns for a variable, such as `{"time": {"car": "drive"}}`.
    - `join`: Other tables, whose columns are looked up by a key.
    - `alternative_table`: A table with a row for each alternative, such as a zone.
    - `matrices`: Files with a value for each pair of origin and alternative.

    How it is read:

    - `keep`: A condition that the rows to use must meet.
    - `missing`: "error", the default, or "drop" to leave out cases that lack a value.
    - `variables`: New variables, each as a formula.
    - `scale`: Factors for variables, such as `{"income": 0.001}`.
    - `categorical`: Variables of numbers that are to become dummies.
    - `base`: For such a variable, or one of text, the level that gets no dummy.
    - `header`, `names`: False for a file without a row of names, and the names to use.
    - `sheet`: A workbook's sheet or an R file's data frame.
    - `separator`, `decimal`, `encoding`: For a text file that leaves them unclear.

    The utilities:

    - `attributes`: Variables that differ between alternatives, with one coefficient each; or,
      as a dict, with one for each alternative listed.
    - `characteristics`: Variables of the chooser, with a coefficient for each alternative but
      the reference; or, as a dict, for the alternatives listed.
    - `constants`: True, False or a list of alternatives. True unless utilities are written.
    - `reference`: The alternative without a constant, by default the first.
    - `utility`: A formula that is added to the utility of every alternative.
    - `utilities`: Formulas for single ones, such as `{"car": "asc_car + b * log(time)"}`.
    - `coefficients`: The names of the parameters in those formulas.
    - `parameters`: Starting values, bounds and ties, such as `{"gc": {"upper": 0}}`.

    The kind of model:

    - `family`: "logit", the default, "paired-logit", "probit",
      "ordered-probit" or "ordered-logit".
    - `nests`: Each nest's members, which are alternatives or other nests.
    - `random`: A distribution for each random coefficient, such as `{"gc": "-lognormal"}`.
    - `correlated`: Groups of random coefficients that are correlated.
    - `draws`, `draw_kind`, `seed`: How they are simulated; by default with 500 Halton draws.
    - `errors`: A probit's: "iid", "heteroscedastic", "unrestricted" or "differenced".
    - `scale_alternative`: The alternative whose error sets a probit's scale.
    - `classes`: The number of latent classes, or a dict with `count` and `membership`.
    - `best_worst`: "sequential" or "maxdiff", the model of best and worst answers.
    - `sample`, `sample_weight`: How many alternatives each case draws, and by what weight.

    What is run and reported:

    - `starts`: How many starting points are tried, by default 1.
    - `commands`: The commands that lead to the fit, by default `["ESTIM"]`.
    - `ratios`: Quotients of parameters, such as `{"value_of_time": ["time", "cost"]}`.
    - `derived`: Formulas of the parameters, such as `{"value_of_time": "60 * time / cost"}`.
    - `title`, `labels`: The heading of reports, and how they print each parameter.
    - `scenarios`, `forecast`: The scenarios of `Fit.forecast`, and its `money` and `by`.
    - `targets`: The shares for `Fit.calibrate`.

    Args:
        data: A data frame of pandas, polars or Arrow, a dict of columns, or a table's file name.
        covariance: "hessian", "bhhh" or "robust". By default the first; with `cluster`, robust.
        threads: By default one for each core. The result is the same for any number.
        client: A dask.distributed client, on whose workers the likelihood is computed.
        verbose: Print the iterations, the results and any messages.
        **keywords: Those listed above.

    Returns:
        The fit, with the estimates and the methods that apply and test them.

    Raises:
        InputError: The keywords or the data are at fault; the message says where and what to do.

    Warns:
        ConvergenceWarning: There is no unique maximum, or it was not reached.

    Examples:
        >>> logit = hlogit.estimate(
        ...     "travelmode.csv", case="individual", alternative="mode", choice="choice",
        ...     attributes=["gc", "ttme"], characteristics={"hinc": ["air"]}, reference="car")
        >>> round(logit.loglik, 4), round(logit.values["gc"], 4)
        (-199.1284, -0.0155)
    """
    if covariance is not None:
        covariance_command(covariance)  # a misspelling should not cost a long read
    study = define(data, threads=threads, client=client, verbose=verbose, **keywords)
    commands = [line.text for line in study._session.study.commands]
    return study._fit(commands, covariance, verbose)


def load(
    path: PathName, *, threads: int | None = None, client: Any = None, verbose: bool = False
) -> Study:
    """Read a study and its data from a file.

    Args:
        path: A model file (.toml), an ALOGIT control file (.alo) or an HLOGIT profile.
        threads: How many threads compute, by default one for each core.
        client: A dask.distributed client, on whose workers the likelihood is computed.
        verbose: Print the notes and warnings that come from reading the files.

    Returns:
        A study, which can be checked, estimated, or given commands.

    Raises:
        InputError: A file is missing or at fault; the message says where and what to do.

    Examples:
        >>> hlogit.load("model.toml").estimate().description
        'Nested logit with 2 levels'
    """
    runner, log = make_engine(threads, client), MessageLog(verbose)
    found: Path = find_study(str(path), log)
    if found.suffix.lower() == ".json":
        raise InputError(
            "This is not a study.", "Read a saved fit with hlogit.load_fit.", Location(found)
        )
    if StudyKind.of(found) is StudyKind.MODEL_FILE:
        return Study(read_table_study(found, log, threads), runner, log.messages)
    return Study(open_study(found, log, threads), runner, log.messages)
