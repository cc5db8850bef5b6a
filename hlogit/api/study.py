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
from hlogit.commands.session import Session
from hlogit.errors import InputError, Location, Message
from hlogit.likelihood.engine import Engine
from hlogit.modelfile.design import Design
from hlogit.modelfile.loading import TableStudy, make_study, read_table_study
from hlogit.opening import StudyKind, find_study, open_study
from hlogit.reports.document import Document
from hlogit.reports.layouts import lay_out


class Study(Displayable):
    """A model with its data, read and checked. It writes none of the files that a profile names."""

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
        """All that can be found wrong without estimating."""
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
        """A bare ESTIM, from the study's starting values. See `hlogit.estimate`."""
        return self._fit(["ESTIM"], covariance, verbose)

    def run(self, *commands: str, verbose: bool = False) -> Report:
        """These commands, or else the study's own, from its starting values."""
        lines = command_lines(commands) or self._session.study.commands
        _, results = run_commands(self._session, lines, MessageLog(verbose))
        warn_of_failures(results)
        return Report(results)


def define(
    data: Any,
    *,
    covariance: CovarianceKind | None = None,
    threads: int | None = None,
    client: Any = None,
    verbose: bool = False,
    **keywords: Unpack[Keywords],
) -> Study:
    """Read and check as `estimate` does, but estimate nothing yet."""
    runner, log = make_engine(threads, client), MessageLog(verbose)
    if isinstance(data, str | Path) and Path(data).suffix.lower() in (".toml", ".pro", ".alo"):
        raise InputError(f"{data} is a study, and no table.", "Use hlogit.load(path).estimate().")
    specification = specify_keywords({**keywords, "covariance": covariance})
    table = as_table(data, specification.data.options, specification.column_names, log)
    return Study(make_study(specification, table, log, threads), runner, log.messages)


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

    Args:
        data: A data frame of pandas, polars or Arrow, a dict of columns, or a table's file name.
        covariance: "hessian", "bhhh" or "robust". By default the first; with `cluster`, robust.
        threads: By default one for each core. The result is the same for any number.
        client: A dask.distributed client, on whose workers the likelihood is computed.
        verbose: Print the iterations, the results and any messages.
        **keywords: The keys of a model file. The most used are:
            choice: The column that says what was chosen.
            case, alternative: For a table with a row for each alternative of each case.
            alternatives: Their names in order; needed for a table with a row for each case.
            attributes: Variables that differ between alternatives, with one coefficient each.
            characteristics: Variables of the chooser, with a coefficient for each alternative
                but the reference; or, as a dict, for the alternatives listed.
            utility, utilities: Formulas that are added to the utility of all alternatives, or of
                some, such as {"car": "asc_car + b * log(time)"}.
            coefficients: The names of the parameters in those formulas.
            variables, keep: New variables, and the rows to use, as formulas.
            constants, reference: By default all alternatives but the first have a constant.
            nests: Each nest's members, which are alternatives or other nests.
            available, weight, panel, cluster: Names of columns.
            parameters: Such as {"theta:ground": {"value": 0.8, "upper": 1}}.
            ratios: Such as {"value_of_time": ["time", "cost"]}.
            derived: Formulas of the parameters, such as {"value_of_time": "60 * time / cost"}.
            join, alternative_table, matrices: Linked files or frames, as in destination choice.
            sample, sample_weight: Estimate on so many alternatives drawn for each case.
            family, random, draws: For probit, ordered and mixed models.

    Raises:
        InputError: The keywords or the data are at fault; the message says where and what to do.

    Warns:
        ConvergenceWarning: There is no unique maximum, or it was not reached.
    """
    if covariance is not None:
        covariance_command(covariance)  # a misspelling should not cost a long read
    study = define(data, threads=threads, client=client, verbose=verbose, **keywords)
    commands = [line.text for line in study._session.study.commands]
    return study._fit(commands, covariance, verbose)


def load(
    path: PathName, *, threads: int | None = None, client: Any = None, verbose: bool = False
) -> Study:
    """Read a model file (.toml), an ALOGIT control file (.alo) or an HLOGIT profile."""
    runner, log = make_engine(threads, client), MessageLog(verbose)
    found: Path = find_study(str(path), log)
    if found.suffix.lower() == ".json":
        raise InputError(
            "This is not a study.", "Read a saved fit with hlogit.load_fit.", Location(found)
        )
    if StudyKind.of(found) is StudyKind.MODEL_FILE:
        return Study(read_table_study(found, log, threads), runner, log.messages)
    return Study(open_study(found, log, threads), runner, log.messages)
