"""Redraw the figures of two pages, at a size for the page.

Those of docs/papers.md come from a folder of study results. docs/two-strains.md is run there for its own.
"""

import contextlib
import re
import runpy
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
PAPERS, EXAMPLE = HERE.with_suffix(".md"), HERE.with_name("two-strains.md")
#: In pixels. A figure with a second panel or a legend beside it is given more.
WIDTH, WIDE = 640, 960
COLOURS = 64

results = Path(sys.argv[1]).resolve()
(results / EXAMPLE.stem).mkdir(parents=True, exist_ok=True)
with contextlib.chdir(results / EXAMPLE.stem):
    runpy.run_path(str(HERE.parents[1] / "tests" / "test_docs.py"))["run_page"](EXAMPLE)

for page in (EXAMPLE, PAPERS):
    for name in re.findall(r"\(papers/(\S+\.png)\)", page.read_text(encoding="utf-8")):
        image = Image.open(results / name).convert("RGB")
        side = WIDE if image.width > 1.6 * image.height else WIDTH
        image.thumbnail((side, side), Image.Resampling.LANCZOS)
        (HERE / name).parent.mkdir(exist_ok=True)
        image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(HERE / name, optimize=True)
