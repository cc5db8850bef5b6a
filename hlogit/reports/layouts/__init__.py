"""For each kind of record, its report and its JSON."""

from hlogit.reports.document import lay_out
from hlogit.reports.json_results import to_json
from hlogit.reports.layouts import application, elasticities, estimation, overview, structure, trees

__all__ = [
    "application",
    "elasticities",
    "estimation",
    "lay_out",
    "overview",
    "structure",
    "to_json",
    "trees",
]
