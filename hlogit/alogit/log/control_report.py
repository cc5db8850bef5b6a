"""The LOG's report of the control file."""

from hlogit.alogit.compiler.compilation import Compiled
from hlogit.alogit.files.sheets import Labels
from hlogit.alogit.language.options import OPTIONS, Controls
from hlogit.alogit.reading.control_file import ControlFile
from hlogit.model.model import Model
from hlogit.model.utilities import ONE
from hlogit.reports.document import Branch, Cell, Document, Facts, Heading, Number, Paragraph, Table
from hlogit.reports.layouts.overview import parameter_list, tree_outline


def summary(control: ControlFile) -> Document:
    facts: list[tuple[str, Cell]] = [("Run", control.task.value)]
    if control.controls.subtitle:
        facts.insert(0, ("Subtitle", control.controls.subtitle))
    if model := control.model:
        facts += [
            ("Model", model.description),
            ("Alternatives", Number(len(model.alternatives), ",d")),
            ("Coefficients", f"{len(model.parameters)}, of which {model.constraints.count} free"),
        ]
    return [Heading(control.controls.title), Facts(facts)]


def _settings(controls: Controls) -> Document:
    facts: list[tuple[str, Cell]] = [
        (
            command.upper(),
            ", ".join(f"{name.upper()}={controls.options[name]:g}" for name in options),
        )
        for command, options in OPTIONS.items()
        if command in controls.given
    ]
    if given := controls.estimation:
        switches = {
            "LATER": given.later,
            "DONE": given.done,
            "LIN.FIRST": given.linear_first,
            "GOGO": given.go_on,
        }
        words = [f"{name}={str(on).upper()}" for name, on in switches.items()]
        facts.append(("$ESTIMATE", ", ".join(words + [f"MODEL={given.model}"] * bool(given.model))))
    lists = {
        "$GEN.STATS": [
            *sorted(map(str.upper, controls.statistics_options)),
            *(n.name for n in controls.statistics),
        ],
        "$DIMENSION": [named.name for named in controls.dimensions],
        "$TAB.VARS": [named.name for named in controls.table_variables],
        "$ELAST": [f"{one.name} {other.name}" for one, other in controls.elasticities],
        "$KEEP": [named.name for named, _ in controls.kept],
    }
    facts += [(command, ", ".join(names)) for command, names in lists.items() if names]
    return [Facts(facts)] if facts else []


def _data(compiled: Compiled) -> Document:
    files: list[list[Cell]] = [
        [
            file.handle,
            file.name or "-",
            file.role.value,
            ", ".join(file.keys),
            Number(len(file.slots), ",d"),
        ]
        for file in compiled.files
    ]
    document: Document = [Table("Files", ["Handle", "Name", "Role", "Keys", "Numbers"], files)]
    items = [item for item in compiled.items.by_name.values() if not item.system]
    lists = {
        "Arrays": [f"{item.name}({item.length})" for item in items if item.length is not None],
        "From linked files": [item.name for item in items if item.from_linked_file],
        "Scenario files": [
            f"{s.file.name} ({s.label or 'no label'})" for s in compiled.requests.scenarios
        ],
    }
    facts: list[tuple[str, Cell]] = [
        (name, ", ".join(words)) for name, words in lists.items() if words
    ]
    document += [Facts(facts)] if facts else []
    if changed := [item.name for item in items if item.kept and item.writes]:
        text = f"Warning: these $KEEP items change from record to record: {', '.join(changed)}."
        document.append(Paragraph(text))
    return document


def _error_components(compiled: Compiled, model: Model) -> Document:
    if (random := model.mixing.components) is None:
        return []
    numbers = {column: number for number, column in compiled.components.items()}
    rows: list[list[Cell]] = [
        [
            model.tree.names[node],
            Number(numbers[column], "d"),
            "1" if index == ONE else model.names[index],
            form,
        ]
        for form, terms, nodes in (
            ("linear", random.linear, random.linear.node),
            ("exponentiated", random.shapes, random.exponentials.node[random.shapes.node]),
        )
        for index, column, node in zip(
            terms.parameter.tolist(), terms.column.tolist(), nodes.tolist(), strict=True
        )
    ]
    title = f"Error components, with {random.draws:,} draws"
    return [Table(title, ["Alternative", "Component", "Coefficient", "Form"], rows)]


def _whole_tree(model: Model, node: int) -> Branch:
    tree, index = model.tree, model.tree.dissimilarity(node)
    members = [_whole_tree(model, member) for member in tree.members[node]]
    return Branch(tree.names[node], "" if index is None else model.names[index], members)


def control_report(control: ControlFile, labels: Labels) -> Document:
    controls, compiled, model = control.controls, control.compiled, control.model
    document: Document = [Heading("The control file"), *_settings(controls)]
    if compiled:
        document += _data(compiled) + (_error_components(compiled, model) if model else [])
    if labels:
        rows: list[list[Cell]] = [
            [item, Number(value, "d"), label] for (item, value), label in labels.items()
        ]
        document.append(Table("Value labels", ["Item", "Value", "Label"], rows))
    if model and model.parameters:
        document.append(parameter_list(model, model.constraints.start))
    if model and model.tree.nests:
        document.append(
            _whole_tree(model, model.tree.root) if controls.is_on("tree") else tree_outline(model)
        )
    return document
