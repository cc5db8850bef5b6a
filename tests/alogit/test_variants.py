"""Other ways to write one model, each of which must give the published likelihood."""

import pytest

from support.alogit import ESTIMATION, MNL_LOGLIK, TRAVEL, UTILITIES, output, record


def before_utilities(lines, utilities=UTILITIES):
    return ESTIMATION.replace(UTILITIES, f"{lines}\n{utilities}")


FROM_TWO = UTILITIES
for number, name in enumerate(("air", "train", "bus", "car"), 2):
    FROM_TWO = FROM_TWO.replace(f"({name})", f"({number})")

VARIANTS = {
    "system arrays declared": "$array avail(alts) exclude(5)\n"
    + before_utilities("x = exclude(5)"),
    "a switch without a value": "$print transforms tree=.true.\n" + ESTIMATION,
    "a range of statistics": "$gen.stats d1 - d2\n" + before_utilities("d1 = 1\nd2 = 2"),
    "a line like a coefficient's": before_utilities("c = hinc\nhinc = 3 * c -\n 2 * c"),
    "a label like an item": "1 hinc\n" + ESTIMATION.replace("b_inc*", "p1*").replace(" b_inc", ""),
    "a label with blanks and =": "1 inc >= 0 F 0\n" + ESTIMATION.replace("b_inc*", "p1*"),
    "a label like an array": "1 gc\n" + ESTIMATION.replace("b_gc*", "p1*").replace(" b_gc", ""),
    "AVAIL without a utility": before_utilities(
        "choice = choice + 1\navail(1) = 0\navail(9) = 0", FROM_TWO
    ),
    "blanks and commas in the data": ESTIMATION.replace("travel.dat", "mixed.dat"),
}


def test_an_output_list_goes_on_with_a_constant(tmp_path):
    assert output(tmp_path, "file (nobs=1)\nx = 3", "count\n 7 x") == [[1, 7, 3]]


@pytest.mark.parametrize("text", VARIANTS.values(), ids=VARIANTS)
def test_the_same_model(tmp_path, text):
    lines = (",".join(f"{value:.0f}" for value in row).replace(",", " ", 1) for row in TRAVEL)
    (tmp_path / "mixed.dat").write_text("\n".join(lines))
    assert record(tmp_path, text)["loglik"] == pytest.approx(MNL_LOGLIK, abs=1e-4)
