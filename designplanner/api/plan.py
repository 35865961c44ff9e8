"""The verb `plan`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from designplanner.analysis.method import Significance
from designplanner.api import options as shared
from designplanner.api.options import Label, Names, Options
from designplanner.api.pilots import PilotReader
from designplanner.api.results import SOFTWARE, PathLike, Plan
from designplanner.core import checks
from designplanner.core.assumptions import Assumptions
from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.core.estimands import ESTIMANDS, direction
from designplanner.core.moments import Moments
from designplanner.core.record import Progress
from designplanner.core.version import SCHEMA_VERSION
from designplanner.data import Table, TableSource, read_assumptions
from designplanner.planning.planner import Planner
from designplanner.planning.request import Request, checked_goal, designs_for
from designplanner.reporting.folder import check_plan_folder


def plan(
    pilot: TableSource | None = None,
    *,
    moments: PathLike | Mapping[str, Any] | Moments | None = None,
    summary: bool = False,
    outcome: str | None = None,
    treatment: str | None = None,
    treated: Label = None,
    control: Label = None,
    lower_is_better: bool = False,
    rule: str | None = None,
    score: str | None = None,
    threshold: float | None = None,
    budget: float | None = None,
    treat_below: bool = False,
    versus_rule: str | None = None,
    versus_score: str | None = None,
    adjust: Names = None,
    learner: Any = None,
    features: Names = None,
    folds: int | None = None,
    fold: str | None = None,
    meta_learner: str | None = None,
    estimand: str | None = None,
    design: str = "all",
    effect: float | None = None,
    power: float = 0.8,
    n: int | None = None,
    half_width: float | None = None,
    alpha: float = 0.05,
    alternative: str | None = None,
    margin: float | None = None,
    allocation: str = "optimal",
    shift: str | float = "auto",
    calibrate: bool = False,
    assurance: float | None = None,
    attrition: float = 0.0,
    cost_per_participant: float | None = None,
    cost_per_treatment: float | None = None,
    total_cost: float | None = None,
    max_treated_share: float | None = None,
    title: str | None = None,
    outcome_description: str | None = None,
    rule_description: str | None = None,
    justification: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Names = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Plan:
    """Plan a trial of a rule: its design, size, allocation and outcome shift.

    `pilot` is a path or a frame from a randomized pilot. Without one, `moments` is an assumptions
    file or a mapping of the same shape. `effect` is the smallest benefit worth detecting. The other
    options are those of `designplanner plan --help`. Read the result's `warnings` before using it.

    Raises InputError for a mistake in the data or the options.
    """
    options = shared.checked(plan, locals())
    if (pilot is None) == (moments is None):
        raise InputError(
            "Give a pilot file, or assumptions with --moments FILE.toml, but not both."
        )
    if isinstance(pilot, str | Path) and Path(pilot).suffix.lower() == ".toml":
        raise InputError(f"{Path(pilot).name} looks like assumptions. Give it as --moments FILE.")
    if out is not None:
        check_plan_folder(Path(out).expanduser(), force=force)
    columns = Columns(**shared.given_columns(options))
    shared.check_rule(columns, learns=learner is not None, needed=pilot is not None and not summary)
    shared.check_learning(options, learns=learner is not None)
    if moments is None:
        fields = _from_pilot(columns, options)
    else:
        fields = _from_assumptions(read_assumptions(moments), columns, options)
    source = fields.get("pilot")
    draft = Plan(
        schema_version=SCHEMA_VERSION,
        fingerprint="",
        software=SOFTWARE,
        lower_is_better=bool(lower_is_better),
        columns=columns,
        reading=shared.reading(options),
        command=shared.command_line(
            plan,
            options,
            "-" if isinstance(pilot, str) and pilot == "-" else source and source.name,
        ),
        text=shared.own_words(options),
        **fields,
    )
    result = draft.model_copy(update={"fingerprint": draft.content_fingerprint()})
    if out is not None:
        result.save(out, force=force)
    return result


def _request(columns: Columns, options: Options, *, two_rules: bool) -> Request:
    default = "difference" if two_rules else "pape"
    estimand = checks.choice("estimand", options["estimand"] or default, ESTIMANDS)
    if (estimand == "difference") != two_rules:
        raise InputError(
            "--estimand difference goes with a second rule, and no other estimand does. Name that "
            "rule with --versus-rule or --versus-score, or with p_g in an assumptions file."
        )
    return Request(
        estimand=estimand,
        designs=designs_for(options["design"], estimand),
        effect=checks.optional("effect", options["effect"]),
        test=Significance.checked(options["alpha"], options["alternative"], options["margin"]),
        goal=checked_goal(dict(options)),
        sign=direction(estimand, options["lower_is_better"]),
        budget=columns.budget,
        seed=checks.seed(options["seed"]),
        progress=options["progress"],
    )


def _from_pilot(columns: Columns, options: Options) -> dict[str, Any]:
    request = _request(columns, options, two_rules=shared.compares(columns))
    reader = PilotReader(
        Table(options["pilot"], shared.reading(options)), columns, request, options
    )
    pilot, source = reader.read()
    planner = Planner(
        request,
        pilot.assumed,
        pilot,
        reader.slopes,
        reader.notes,
        reader.warnings,
    )
    return planner.fields() | {
        "pilot": source,
        "adjustment": reader.terms,
        "learning": reader.learning,
    }


def _from_assumptions(moments: Moments, columns: Columns, options: Options) -> dict[str, Any]:
    if columns.adjust or columns.features or options["summary"]:
        raise InputError("--adjust, --learner and --summary need a pilot, not --moments.")
    if columns.budget is not None and moments.p_g is not None:
        raise InputError("Comparing two rules under a --budget needs a pilot, not --moments.")
    if columns.budget is not None and abs(columns.budget - moments.p_f) > 1e-9:
        raise InputError(
            f"--budget is {columns.budget:g} but the assumptions have p_f = {moments.p_f:g}. "
            "A budget is the share targeted, so make them equal."
        )
    request = _request(columns, options, two_rules=moments.p_g is not None)
    return Planner(request, Assumptions.of(moments)).fields()
