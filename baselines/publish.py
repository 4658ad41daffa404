"""Rewrite the manual's tables and figures from the committed results: python baselines/publish.py [--check | --tables]

A table stands between the comments `table: NAME` and `end`. Each file here whose name ends in `_tables.py` has a
function `tables`, which returns the text of some by name. --tables draws no figure, and --check writes nothing.
"""

import importlib
import re
import sys

from findings import load_study
from markup import ROOT


def tables():
    modules = [importlib.import_module(path.stem) for path in sorted(ROOT.glob("baselines/*_tables.py"))]
    return {name: text for module in modules for name, text in module.tables().items()}


def main(check=False, draw=True):
    made, stale = tables(), []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text(encoding="utf-8")
        fresh = re.sub(
            r"(<!-- table: (\S+) -->\n).*?(<!-- end -->)",
            lambda m: f"{m[1]}{made[m[2]]}\n\n{m[3]}",
            text,
            flags=re.DOTALL,
        )
        if fresh != text:
            stale.append(page.name)
            if not check:
                page.write_text(fresh, encoding="utf-8")
    if check:
        if stale:
            sys.exit(f"Out of date: {', '.join(stale)}. Run python baselines/publish.py.")
        print("up to date")
    elif draw:
        import figures

        figures.draw_radius(load_study(), ROOT / "docs/figures/radius.png")
        figures.draw_attack(ROOT / "docs/figures/attack.gif")


if __name__ == "__main__":
    main(check="--check" in sys.argv, draw="--tables" not in sys.argv)
