"""What the keys and the table add to the record of an estimation."""

from hlogit.modelfile.design import Design
from hlogit.modelfile.linked.table import links_of
from hlogit.names import Names
from hlogit.provenance import Provenance
from hlogit.tables.table import Table


def _reference(design: Design) -> str:
    """Empty unless some coefficient is left out for it."""
    specification, names = design.specification, design.coding.alternatives
    for_others = specification.constants is True or any(
        not (entry.is_attribute or entry.listed) for entry in specification.entries
    )
    if specification.family.is_ordered or not (for_others or design.model.family.errors):
        return ""
    return names[Names(names).index(specification.reference or names[0], "alternative")]


def provenance_of(design: Design, table: Table, left_out: int) -> Provenance:
    specification, coding = design.specification, design.coding
    data = specification.data
    everyones = {"all": specification.utility} if specification.utility else {}
    codes = dict(zip(coding.alternatives, coding.codes, strict=False))
    main = (data.file or str(table.path)) if table.path else "a data frame"
    return Provenance(
        title=specification.title,
        data=(main, *(link.title for link in links_of(table))),
        choice=f"{data.choice}, and the worst {data.worst}" if data.worst else data.choice,
        panel=data.panel or "",
        cluster=data.cluster or "",
        weight=data.weight or "",
        weight_kind=(data.weight_kind or "frequency") if data.weight else "",
        keep=data.keep or "",
        left_out=left_out,
        reference=_reference(design),
        base_levels={variable: levels[0] for variable, levels in coding.levels.items()},
        codes={} if coding.codes == coding.alternatives else codes,
        variables=dict(specification.variables),
        utilities=everyones | dict(specification.utilities),
    )
