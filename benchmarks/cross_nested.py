"""Swissmetro's cross-nested logit, beside Biogeme."""

import studies
from harness import HERE, Row, measure, peer, print_table
from nested import BIOGEME, agreement, ours, ratio, theirs

MODEL = """\
[data]
file = "swissmetro.csv"
choice = "choice"
alternatives = ["train", "sm", "car"]
available = "av"

[model]
attributes = ["time", "cost"]
reference = "sm"

[nests]
existing = ["train", "car"]
public = ["train", "sm"]
"""


def rows() -> list[Row]:
    folder = studies.swissmetro_study(peer("larch", "larch==6.0.46"))
    (folder / "cross_nested.toml").write_text(MODEL)
    own = ours(folder, "cross_nested.toml")
    script = [peer("biogeme", *BIOGEME), HERE / "peers" / "fit_biogeme.py"]
    other = theirs(measure([*script, "swissmetro.csv", "cross-nested"], folder))
    work = "Cross-nested Swissmetro"
    return [
        ratio(f"{work}: whole process, against Biogeme", own.process, other.process),
        agreement(work, own, other, "Biogeme"),
    ]


if __name__ == "__main__":
    print_table(rows())
