"""A fit's methods that write it out."""

from pathlib import Path
from typing import Any

from hlogit.analysis.overview import describe
from hlogit.api.fit_base import FitBase
from hlogit.api.keywords import PathName
from hlogit.api.results import (
    as_record,
)
from hlogit.commands.background import background
from hlogit.formats.output import check_output
from hlogit.modelfile.saved_fit import StoredFit, write_fit
from hlogit.reports.files import wants_figures, write_report
from hlogit.reports.json_results import Result


class FileMethods(FitBase):
    description: str

    def report(self, path: PathName, title: str = "") -> None:
        """Write the fit as a report, with what was estimated and any diagnosis.

        Args:
            path: Its extension names the format: .html, .tex, .md, .csv, .xlsx, .txt or .F12.
            title: By default the study's title, or else the kind of model.

        Examples:
            >>> fit.report("travel.html", title="Choice of travel mode")
        """
        target, session = self._output(path), self._session
        last = max((n for n, r in enumerate(self._results) if r.command == "ESTIM"), default=0)
        results = [Result("ESTIM", self._estimate)]
        results += [r for r in self._results[last:] if r.command not in ("ESTIM", "COVAR")]
        if session and wants_figures(target):
            results += background(session, results)
        overview = describe(session.likelihood) if session else None
        title = title or self._estimate.provenance.title or self.description
        write_report(target, title, overview, results, self._messages)

    def save(self, path: PathName) -> None:
        """Write the fit as JSON, without its data. `hlogit.load_fit` and `hlogit compare` read it.

        Args:
            path: The file to write.

        Examples:
            >>> fit.save("travel.json")
        """
        stored = StoredFit(self._estimate, self._design, self.description)
        write_fit(self._output(path), stored, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Give the estimation as plain data.

        Returns:
            The record of ESTIM, as --json writes it.

        Examples:
            >>> round(fit.to_dict()["loglik"], 4)
            -194.9439
        """
        return as_record(Result("ESTIM", self._estimate)) | {"model": self.description}

    def _output(self, path: PathName) -> Path:
        check_output(Path(path), self._protected)
        return Path(path)
