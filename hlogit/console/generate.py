"""`hlogit generate`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from hlogit.console import status
from hlogit.console.truth import add_truth_options, open_truth
from hlogit.errors import counted

if TYPE_CHECKING:
    from hlogit.console.screen import Screen


def add_arguments(parser: ArgumentParser) -> None:
    add_truth_options(parser)
    parser.add_argument(
        "output", type=Path, metavar="TABLE",
        help="a .csv or .parquet file: the model file's table with the new choices in it",
    )  # fmt: skip


def run(options: Namespace, screen: "Screen") -> int:

    from hlogit.analysis.generation import generate_choices
    from hlogit.data.rosters import roster_totals
    from hlogit.data.totals import count_totals
    from hlogit.formats.output import check_output
    from hlogit.modelfile.generated import with_choices
    from hlogit.reports.document import Paragraph, matrix_table
    from hlogit.reports.excerpt import excerpt
    from hlogit.tables.writing import check_table_name, write_table

    check_table_name(options.output)
    truth = open_truth(options, screen)
    check_output(options.output, truth.in_use)
    model = truth.study.model
    generated = generate_choices(model, truth.study.data, truth.values, options.seed)
    choices, names = generated.choices(), model.all_alternatives
    if truth.table:
        whole = with_choices(truth.table, generated)
        write_table(options.output, whole.names, whole.columns)
    else:
        chosen = [model.alternatives[choice] for choice in choices.tolist()]
        write_table(
            options.output, ["observation", "choice"], [[*range(1, len(chosen) + 1)], [*chosen]]
        )
    counts = roster_totals(model, generated, count_totals(model.tree, generated)).times_chosen
    shown = excerpt(len(names), counts, largest="most chosen")
    text = f"Wrote {counted(len(choices), 'choice')} to {options.output}."
    screen.show(
        [
            matrix_table(
                model.description, model.names, ["True value"], truth.values[:, None], "g"
            ),
            matrix_table(
                "Generated", names, ["Chosen"], counts[:, None].astype(float), ",.0f", shown=shown
            ),
            Paragraph(text, "good"),
        ]
    )
    return status.OK
