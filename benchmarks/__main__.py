"""Prints every ratio as a Markdown table. Name some of the parts to run only those."""

import compileall
import importlib
import sys

import designplanner

PARTS = ("startup", "simulating", "solving", "ranking", "grouped_curves", "reading", "clusters")
PARTS += ("assigning", "planning", "looks", "survival", "treatments", "page")

# As pip does on installing. The baselines are compiled already.
compileall.compile_dir(designplanner.__path__[0], quiet=1)

print(
    "| What | Measured | Baseline | Ratio | Target | Met |\n| --- | ---: | ---: | ---: | ---: | "
    "--- |"
)
for part in sys.argv[1:] or PARTS:
    for what, measured, baseline, unit, target in importlib.import_module(
        f"benchmarks.{part}"
    ).measure():
        ratio = measured / baseline
        met = "yes" if ratio <= float(target.removeprefix("<=")) else "NO"
        amounts = (f"{float(f'{value:.3g}'):g} {unit}".strip() for value in (measured, baseline))
        print("|", " | ".join([what, *amounts, f"{ratio:.3g}", target, met]), "|", flush=True)
