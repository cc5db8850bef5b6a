"""Makes report.png, the README's picture of a report. Needs Chromium and Pillow."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
TABLE = HERE.parents[1] / "samples" / "table" / "travelmode.csv"
WIDTH, HEIGHT, COLOURS = 1200, 1040, 64
MODEL = """
title = "Choice of travel mode"

[data]
file = "travelmode.csv"
case = "individual"
alternative = "mode"
choice = "choice"

[model]
attributes = ["gc", "ttme"]
characteristics = { hinc = ["air"] }
reference = "car"

[nests]
ground = ["train", "bus", "car"]

[ratios]
value_of_waiting = ["ttme", "gc"]

[labels]
gc = "Generalised cost"
ttme = "Waiting time"
"hinc:air" = "Income, air"
value_of_waiting = "Value of waiting"
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(TABLE, folder)
        (folder / "model.toml").write_text(MODEL, encoding="utf-8")
        estimate = [sys.executable, "-m", "hlogit", "/B", "model.toml", "-q", "--report", "r.html"]
        photograph = [
            "chromium", "--headless", "--no-sandbox", "--hide-scrollbars",
            "--disable-background-networking", f"--window-size={WIDTH},{2 * HEIGHT}",
            "--screenshot=page.png", (folder / "r.html").as_uri(),
        ]  # fmt: skip
        for command in (estimate, photograph):
            subprocess.run(command, cwd=folder, check=True)
        with Image.open(folder / "page.png") as page:
            top = page.convert("RGB").crop((0, 0, WIDTH, HEIGHT))
        top.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(HERE / "report.png", optimize=True)


if __name__ == "__main__":
    main()
