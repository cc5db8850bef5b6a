"""The verdict of `hlogit check` on a study's data."""

from hlogit.analysis.overview import check_data
from hlogit.commands.session import Session
from hlogit.console import status
from hlogit.console.screen import Screen
from hlogit.errors import counted
from hlogit.reports.document import Facts, Paragraph
from hlogit.reports.specification import specification_lines


def report_checks(session: Session, screen: Screen) -> int:
    screen.show([Facts(specification_lines(session.provenance))])
    screen.progress("Checking the data", None)
    findings = check_data(session.likelihood)
    for finding in findings:
        screen.message(finding.message)
    if fatal := sum(finding.fatal for finding in findings):
        text = f"The model cannot be estimated as it stands: {counted(fatal, 'fault')}."
        screen.show([Paragraph(text, "bad")])
        return status.NOT_CONVERGED
    screen.show([Paragraph("The study is in order: no fault was found.", "good")])
    return status.OK
