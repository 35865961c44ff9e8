"""The table of options: each one's name, type, default, help and group.

A class with a docstring is a group, and that is its title. A verb's class lists its groups. They
are typed dictionaries, so editors and mypy read a verb's keywords from here too.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, get_args

# The standard library's does not record its bases before Python 3.12.
from typing_extensions import TypedDict

from designplanner import designs
from designplanner.core import checks, defaults
from designplanner.core.estimands import PAPE, QUESTIONS
from designplanner.core.limits import (
    MAX_ATTRITION,
    MAX_FOLDS,
    MAX_HEADER_ROW,
    MAX_JOBS,
    MAX_MAGNITUDE,
    MAX_N,
    MAX_REPEATS,
    MAX_REPLICATES,
    MAX_SLOTS,
    MAX_UNITS,
)
from designplanner.options import parsers, varied
from designplanner.options.kinds import (
    Option,
    choice,
    column,
    columns,
    flag,
    number,
    pair,
    path,
    repeated,
    whole,
    words,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from designplanner.core.record import Progress, Record

Number: TypeAlias = float | None
Whole: TypeAlias = int | None
Text: TypeAlias = str | None
Names: TypeAlias = str | Sequence[str] | None
Label: TypeAlias = str | float | bool | None
Labels: TypeAlias = str | Sequence[str | float] | None
Each: TypeAlias = float | str | Sequence[float] | None
Pair: TypeAlias = float | str | Sequence[float] | None
PathLike: TypeAlias = str | os.PathLike[str]
Score: TypeAlias = "str | ArrayLike | None"
Stored: TypeAlias = "PathLike | Mapping[str, Any] | Record | None"  # a file, or its content

_TINY = 1 / MAX_MAGNITUDE
_ARRAY = "Or an array, with a number for each row."
_size = partial(whole, "N", at_least=4, at_most=MAX_N)
_cost = partial(number, "C", at_least=0)
_switch = partial(Option, "flag", "", default=False)  # takes any value that is true or false

# Options that stand in more than one group.
_OUTCOME = column("The outcome: a number, or 0/1, yes/no.")
_TREATMENTS = Option(
    "columns",
    "LABEL,LABEL",
    "The labels of several treatments, beside --control.",
    parsers.treatments,
)
_RULE = column("1 for those whom the rule treats, or the treatment that it picks.")
_TARGETED = column("The rule's value for them, unless it is 1, yes or true.", "LABEL")
_SCORE = column("A score: the rule treats those above the threshold. Or one for each treatment.")
_BUDGET = number("SHARE", "Treat this share, highest scores first.", above=0, below=1)
_STRATA = columns("Sites, blocks or pairs within which treatment is randomized.")
_CLUSTER = column("Groups that are randomized whole, such as schools.")
_ID = column("Each person's identifier. Nobody may count twice, and --where joins their rows.")
_POOL_ARMS = flag("Analyse an ex-ante trial by the treatment received, across arms.")
_MIN_N = _size("The least that the new n may be. Default: the planned n.")
_MAX_N = _size("The most. Default: twice the planned n, if registered.")
_DESIGNS = choice("", ("all", *designs.NAMES), "all")
_PROGRESS = Option("function", "", "A function that is told the amount done, and the total.")
_OWN_MODEL = Option("function", "", "The plan's own model, if it was made with one.")


class Guesses(TypedDict, total=False):
    """With no pilot (in A,B the targeted come first; one number serves for both)."""

    share_targeted: Annotated[
        Number, number("P", "The share of people whom the rule treats.", above=0, below=1)
    ]
    control_rate: Annotated[
        Pair, pair("For an event: its rate without treatment.", above=0, below=1)
    ]
    control_mean: Annotated[Pair, pair("For a number: its mean without treatment, if known.")]
    sd: Annotated[Pair, pair("For a number: its standard deviation.", above=_TINY)]
    control_median: Annotated[
        Pair, pair("For a time to an event: its median without treatment.", above=_TINY)
    ]
    hazard_ratio: Annotated[
        Pair, pair("And the treatment's hazard ratio.", at_least=1e-3, at_most=1e3)
    ]
    r_squared: Annotated[
        Number,
        number(
            "R", "The share of the variance that --adjust will explain.", at_least=0, at_most=0.99
        ),
    ]
    baseline: Annotated[bool, flag("The file is baseline data, in which nobody has been treated.")]
    moments: Annotated[
        Stored,
        path("FILE", "An assumptions file (TOML) with all four cells.").in_python("Or a mapping."),
    ]


class DataColumns(TypedDict, total=False):
    """Columns."""

    outcome: Annotated[Text, _OUTCOME]
    secondary: Annotated[Names, columns("Other outcomes, tested with Holm's correction.")]
    treatment: Annotated[Text, column("Who was randomized to treatment.")]
    treated: Annotated[
        Label, column("The treated arm's label, unless it is 1, yes, true or treated.", "LABEL")
    ]
    control: Annotated[Label, column("The control arm's label.", "LABEL")]
    treatments: Annotated[Labels, _TREATMENTS]
    lower_is_better: Annotated[
        bool | None, flag("Report a fall in the outcome as a benefit.").usually(False)
    ]
    adjust: Annotated[
        Names,
        columns(
            "Baseline columns to adjust for, which saves participants. With several rows for "
            "each person, write COL@VISIT."
        ),
    ]
    summary: Annotated[
        bool, flag("The file is a table of cells: n, with mean and sd, events, or rate.")
    ]


class PlannedColumns(DataColumns, total=False):
    """Columns."""

    trial_outcome: Annotated[
        Text, column("The outcome's column in the trial to come, if it is not the data's own.")
    ]


class Rule(TypedDict, total=False):
    """The rule."""

    rule: Annotated[Text, _RULE]
    targeted: Annotated[Label, _TARGETED]
    score: Annotated[Score, _SCORE.in_python(_ARRAY)]
    threshold: Annotated[Number, number("X", "The score's cut-off.").usually(0)]
    budget: Annotated[Number, _BUDGET]
    treat_below: Annotated[bool | None, flag("Treat the low scores instead.").usually(False)]


class TimeToEvent(TypedDict, total=False):
    """A time to an event (--outcome is the time)."""

    event: Annotated[
        Text, column("1 where the time ends in the event, and 0 where it is censored.")
    ]
    event_label: Annotated[
        Label, column("The event's value there, unless it is 1, yes or dead.", "LABEL")
    ]
    horizon: Annotated[
        Number, number("H", "The time up to which the arms are compared.", above=_TINY)
    ]
    measure: Annotated[Text, choice("", defaults.MEASURES).usually(defaults.MEASURES[0])]


class FollowUp(TimeToEvent, total=False):
    """A time to an event (--outcome is the time)."""

    accrual: Annotated[Number, number("A", "How long enrolment takes.", at_least=0).usually(0)]
    follow_up: Annotated[
        Number, number("F", "From the last entry to the end. Default: the horizon.", at_least=0)
    ]
    loss_rate: Annotated[
        Number,
        number("L", "The hazard of being lost, for each unit of time.", at_least=0).usually(0),
    ]


class Randomized(TypedDict, total=False):
    """The randomization (by default, complete)."""

    strata: Annotated[Names, _STRATA]
    random_strata: Annotated[bool, flag("Speak of new sites, and not only of these.")]
    cluster: Annotated[Text, _CLUSTER]
    probability: Annotated[
        Text,
        column("Each row's known chance of treatment or, among more than two arms, of its own."),
    ]
    complete: Annotated[
        bool, flag("Individuals were completely randomized: look for no other signs.")
    ]
    id: Annotated[Text, _ID]


class Target(TypedDict, total=False):
    """The goal."""

    effect: Annotated[
        Number,
        number(
            "X",
            "The smallest benefit worth detecting, in the outcome's units. A PAPE is p (1 - p) "
            "times the gap in treatment effect between the targeted share p and the rest.",
        ),
    ]
    effect_targeted: Annotated[
        Each, number("X", "In place of --effect: the benefit to the targeted.").or_one_each()
    ]
    effect_untargeted: Annotated[Each, number("X", "And the benefit to the rest.").or_one_each()]
    relative: Annotated[
        bool, flag("Those two, or with no rule --effect, are fractions of the control level.")
    ]
    power: Annotated[
        float, number("P", "The chance of detecting the effect.", 0.8, above=0, below=1)
    ]
    n: Annotated[Whole, _size("Give the power and the detectable effect at this size.")]
    enrol: Annotated[Whole, _size("The same, for the number enrolled before --attrition.")]
    half_width: Annotated[
        Number, number("W", "Size the trial for an interval of the estimate +/- W.", above=0)
    ]


class Cases(TypedDict, total=False):
    """The goal."""

    vary: Annotated[
        Names | Mapping[str, Any],
        repeated(
            "NAME=A,B,C",
            "Add a table of plans over a numeric option.",
            lambda _, value: varied.parsed(options_of(PlanOptions), value),
        ).in_python("Or a mapping."),
    ]


class Question(TypedDict, total=False):
    """The question, and its test."""

    estimand: Annotated[Text, choice("The primary question.", QUESTIONS).usually(PAPE.name)]
    alpha: Annotated[
        Number,
        number("A", "The significance level.", at_least=1e-12, below=0.5).usually(defaults.ALPHA),
    ]
    alternative: Annotated[
        Text, choice("By default two-sided, or greater with --margin.", defaults.ALTERNATIVES)
    ]
    margin: Annotated[
        Number, number("M", "Test non-inferiority: that the rule loses less than this.", above=0)
    ]
    test: Annotated[
        Text,
        choice(
            "The second is safe for a skewed or rare outcome with unequal arms.", defaults.TESTS
        ).usually(defaults.TESTS[0]),
    ]
    lost_outcomes: Annotated[
        Text,
        choice(
            "Let similar people stand in for those with no outcome, or leave them out.",
            defaults.LOST_OUTCOMES,
        ).usually(defaults.WEIGHT),
    ]


class Design(TypedDict, total=False):
    """The design."""

    design: Annotated[str, _DESIGNS]
    allocation: Annotated[
        str,
        words(
            "RATIO",
            "optimal, equal, simple (the best small whole numbers), A:B for treated : control, or "
            "A:B:C for rule : random treated : random control.",
            parsers.allocation,
            defaults.ALLOCATION,
        ),
    ]
    holdout: Annotated[
        Number,
        number(
            "SHARE", "Treat nobody in this share, and the rest by the rule.", at_least=1e-4, below=1
        ),
    ]
    min_following: Annotated[
        Number,
        number("SHARE", "This share must get what the rule recommends.", above=0, at_most=0.99),
    ]
    pool_arms: Annotated[bool, _POOL_ARMS]
    shift: Annotated[
        str | float,
        words(
            "auto|X",
            "A constant added to every outcome, or the one with least noise.",
            partial(checks.word_or_number, words=("auto",)),
            "auto",
        ),
    ]
    refit: Annotated[
        bool, flag("Estimate the shift and any adjustment in the trial, so drift costs nothing.")
    ]
    calibrate: Annotated[bool, flag("Set n by simulation.")]
    assurance: Annotated[
        Number,
        number(
            "P",
            "The chance that the trial really has its power, given the pilot.",
            at_least=0.05,
            at_most=0.995,
        ),
    ]
    attrition: Annotated[
        float,
        number("SHARE", "The share expected to be lost.", 0, at_least=0, at_most=MAX_ATTRITION),
    ]
    cost_per_participant: Annotated[Number, _cost("The cost of enrolling one participant.")]
    cost_per_treatment: Annotated[Each, _cost("The further cost of treating one.").or_one_each()]
    value_per_outcome: Annotated[
        Number,
        number(
            "V", "What a unit of benefit is worth. Size for the gain net of costs.", above=_TINY
        ),
    ]
    cost_per_screening: Annotated[Number, _cost("The cost of finding one person's rule value.")]
    total_cost: Annotated[Number, number("C", "Give the most power for this cost.", above=0)]
    max_treated_share: Annotated[
        Number,
        number("SHARE", "Treat at most this share of the participants.", at_least=1e-4, at_most=1),
    ]


class Clusters(TypedDict, total=False):
    """Clusters (by default, as in a pilot with --cluster)."""

    cluster_size: Annotated[
        Number, number("M", "The mean number enrolled in a cluster.", at_least=1, at_most=MAX_N / 4)
    ]
    cluster_cv: Annotated[
        Number,
        number("CV", "The sizes' standard deviation, over their mean.", at_least=0, at_most=3),
    ]
    icc: Annotated[
        Number,
        number(
            "R",
            "The outcome's intracluster correlation, before any adjustment.",
            at_least=0,
            below=1,
        ),
    ]
    rule_icc: Annotated[
        Number,
        number(
            "R",
            "The rule's: 0 if every cluster has the same mix, 1 if it targets whole clusters.",
            at_least=0,
            at_most=1,
        ),
    ]
    gap_sd: Annotated[
        Number,
        number(
            "SD",
            "How much the outcome's gap between targeted and untargeted varies by cluster.",
            at_least=0,
        ),
    ]
    level_corr: Annotated[
        Number,
        number(
            "R",
            "The correlation of a cluster's share targeted with its level of the outcome.",
            at_least=-1,
            at_most=1,
        ),
    ]
    clusters: Annotated[
        Whole,
        whole("J", "Give the power with this many clusters in all.", at_least=2, at_most=MAX_UNITS),
    ]
    cost_per_cluster: Annotated[Number, _cost("The cost of enrolling one cluster.")]


class OverTime(TypedDict, total=False):
    """During the trial."""

    looks: Annotated[
        int | str | Sequence[float] | None,
        words(
            "K|F,F,1",
            "Analyses that may stop it: how many, or at what fractions.",
            parsers.look_fractions,
        ),
    ]
    spending: Annotated[
        str, choice("How the looks share the error.", defaults.SPENDINGS, defaults.SPENDINGS[0])
    ]
    futility: Annotated[bool, flag("Also advise stopping when a benefit has become unlikely.")]
    reestimate: Annotated[
        Number,
        number(
            "F", "Register a blinded check of the size at this fraction.", at_least=0.05, below=1
        ),
    ]
    min_n: Annotated[Whole, _MIN_N]
    max_n: Annotated[Whole, _MAX_N]


class OtherRules(TypedDict, total=False):
    """Comparing and learning rules."""

    versus_rule: Annotated[Text, column("A second rule, to compare with the first.")]
    versus_score: Annotated[
        Score, column("A second score, with the same threshold or budget.").in_python(_ARRAY)
    ]
    learner: Annotated[
        Any,
        replace(
            choice("Learn the rule by cross-fitting.", defaults.LEARNERS), check=parsers.as_given
        ).in_python("Or a model."),
    ]
    features: Annotated[Names, columns("The baseline columns that the learner may use.")]
    meta_learner: Annotated[
        Text,
        choice("A model for each arm, or a single one.", defaults.META_LEARNERS)
        .usually("t")
        .late(),
    ]
    folds: Annotated[
        Whole, whole("K", "The number of folds.", at_least=2, at_most=MAX_FOLDS).usually(5).late()
    ]
    fold: Annotated[Text, column("Each row's fold, for scores that you computed out of fold.")]


class CrossFitting(OtherRules, total=False):
    """Comparing and learning rules."""

    repeats: Annotated[
        Whole,
        whole("R", "Average this many splits into folds.", at_least=1, at_most=MAX_REPEATS)
        .usually(1)
        .late(),
    ]
    fold_variance: Annotated[
        str,
        choice(
            "The second is the paper's capped estimator.", ("stability", "paper"), "stability"
        ).late(),
    ]


class Units(TypedDict, total=False):
    """Your words."""

    unit: Annotated[Text, words("TEXT", "The outcome's unit, such as mmHg or dollars.")]
    time_unit: Annotated[Text, words("TEXT", "The unit of a time to an event, such as months.")]


class Words(Units, total=False):
    """Your words, for the pre-registration."""

    title: Annotated[Text, words("TEXT", "The study's title.")]
    outcome_description: Annotated[
        Text, words("TEXT", "What is measured, in which units, and when.")
    ]
    rule_description: Annotated[Text, words("TEXT", "How the rule was built.")]
    justification: Annotated[Text, words("TEXT", "Why the target effect matters.")]
    words: Annotated[
        Stored,
        path("FILE", "A TOML file of these and more. Default: words.toml in --out.").in_python(
            "Or a mapping."
        ),
    ]


class Reading(TypedDict, total=False):
    """Reading a file (detected unless given)."""

    sheet: Annotated[Text, words("NAME", "The sheet or table, in a file that holds several.")]
    encoding: Annotated[Text, words("NAME", "The text encoding, such as cp1250.")]
    delimiter: Annotated[Text, words("CHAR", "What separates the columns.")]
    decimal: Annotated[Text, words(".|,", "The decimal mark.")]
    header_row: Annotated[
        Whole,
        whole("N", "The row that holds the column names.", at_least=1, at_most=MAX_HEADER_ROW),
    ]
    missing: Annotated[
        Names, repeated("CODE", "A further code for a missing value.", parsers.codes)
    ]
    where: Annotated[
        Names | Mapping[str, Any],
        repeated(
            "COL=VALUE", "Use only these rows, such as one visit or endpoint.", parsers.conditions
        ).in_python("Or a mapping."),
    ]
    blank_means_no: Annotated[
        Names, repeated("COL", "A column that holds yes or nothing.", parsers.codes)
    ]


class Running(TypedDict, total=False):
    """Running."""

    seed: Annotated[
        int, whole("S", "The seed for simulation, folds and redraws.", 0, at_least=0).late()
    ]
    jobs: Annotated[
        Whole,
        whole(
            "N", "Threads to use. Results do not depend on it.", at_least=1, at_most=MAX_JOBS
        ).late(),
    ]
    progress: Annotated["Progress | None", _PROGRESS]


class Population(TypedDict, total=False):
    """The population."""

    population: Annotated[
        Any,
        path(
            "FILE",
            "A pilot to resample, a file of y0, y1 and rule, or paper-model. Default: the plan's "
            "moments.",
        ).in_python("Or a frame."),
    ]
    noise_sd: Annotated[float, number("SD", "Normal noise to add to y0 and y1.", 0, at_least=0)]
    shape: Annotated[
        Number,
        number(
            "K", "For a time to an event: Weibull curves of this shape.", at_least=0.2, at_most=5
        ),
    ]
    delay: Annotated[
        Number, number("D", "For a time to an event: no effect until then.", at_least=0)
    ]
    rule: Annotated[Text, _RULE]
    targeted: Annotated[Label, _TARGETED]
    score: Annotated[Text, _SCORE]
    budget: Annotated[Number, _BUDGET]
    learner: Annotated[Any, _OWN_MODEL]


class Schedule(TypedDict, total=False):
    """With no roster."""

    schedule: Annotated[
        bool, flag("Draw permuted blocks for participants who arrive one at a time.")
    ]
    levels: Annotated[
        Names | Mapping[str, str | Sequence[Any]],
        repeated("NAME=A,B", "A stratum and its levels.", parsers.levels).in_python(
            "Or a mapping."
        ),
    ]
    block_sizes: Annotated[
        str | int | Sequence[int] | None,
        words("A,B", "Default: small multiples of the plan's ratio.", parsers.block_sizes),
    ]
    slots: Annotated[
        Whole,
        whole(
            "N",
            "For each stratum. Default: enough, with many to spare.",
            at_least=1,
            at_most=MAX_SLOTS,
        ),
    ]
    extend: Annotated[
        Any,
        path(
            "KEY_FILE", "Add --slots or --levels to the schedule that has this statistician's file."
        ).in_python("Or its frame."),
    ]
    redcap: Annotated[bool, flag("Write the table that REDCap's randomization module imports.")]


class Roster(Rule, total=False):
    """The roster's rule and randomization (by default, as in the plan)."""

    pilot: Annotated[
        Any, path("FILE", "For a plan made with --learner: the pilot to fit the rule on.")
    ]
    learner: Annotated[Any, _OWN_MODEL]
    strata: Annotated[Names, _STRATA]
    cluster: Annotated[Text, _CLUSTER]
    id: Annotated[Text, column("Each person's identifier, so that nobody is randomized twice.")]


class BlindedColumns(TypedDict, total=False):
    """Columns (by default, as in the plan)."""

    outcome: Annotated[Text, _OUTCOME]
    rule: Annotated[Text, _RULE]
    targeted: Annotated[Label, _TARGETED]
    score: Annotated[Text, _SCORE]
    id: Annotated[Text, _ID]


class SizeLimits(TypedDict, total=False):
    """Limits, if the plan registered none."""

    min_n: Annotated[Whole, _MIN_N]
    max_n: Annotated[Whole, _MAX_N]


class Analysis(TypedDict, total=False):
    """The analysis."""

    plan: Annotated[
        Stored,
        path("FILE", "Analyse as this plan.json registered, and list any departures.").in_python(
            "Or a Plan."
        ),
    ]
    look: Annotated[
        int | str | None,
        words(
            "K|final",
            "Which of the plan's looks this is.",
            partial(checks.word_or_number, words=("final",)),
        ),
    ]
    previous: Annotated[
        Stored, path("FILE", "The results.json of the look before.").in_python("Or its Evaluation.")
    ]
    design: Annotated[Text, choice("", designs.NAMES).usually(designs.NAMES[0])]
    arm: Annotated[Text, column("In an ex-ante trial: 1 in the rule's arm, 0 elsewhere.")]
    pool_arms: Annotated[bool | None, _POOL_ARMS.usually(False)]
    screened: Annotated[
        Whole,
        whole(
            "N",
            "In an enriched trial whose file lacks them: all screened.",
            at_least=4,
            at_most=1000 * MAX_N,
        ),
    ]
    shift: Annotated[
        str | float | None,
        words(
            "auto|mean|X",
            "A constant added to every outcome. Default: the plan's, or auto.",
            partial(checks.word_or_number, words=("auto", "mean")),
        ),
    ]
    refit: Annotated[bool, flag("Estimate the shift, and a shrunk adjustment, from this trial.")]
    curves: Annotated[
        bool,
        flag(
            "With a score: the budget curve, its areas and score groups. Without them a file is "
            "streamed.",
            default=True,
        ),
    ]
    groups: Annotated[int, whole("K", "The number of score groups.", 4, at_least=2, at_most=100)]
    cost_per_treatment: Annotated[
        Each, _cost("For a verdict in money: what one treatment costs.").or_one_each()
    ]
    value_per_outcome: Annotated[
        Number, number("V", "And what one unit of benefit is worth.", above=0)
    ]
    population_size: Annotated[
        Whole,
        whole("N", "Give the net gains for so many people.", at_least=1, at_most=1000 * MAX_N),
    ]
    describe: Annotated[Names, columns("More columns for the report's baseline table.")]


class Studied(TypedDict, total=False):
    study: Annotated[PathLike | None, path("FILE", "A TOML file of options, which flags override.")]


# The verbs.


def options_of(verb: Any) -> dict[str, Option]:
    """In the table's order, each with the title of its group."""
    titles = {name: base.__doc__ for base in verb.__orig_bases__ for name in _fields(base)}
    found = {}
    for name, entry in _fields(verb).items():
        annotation, option = get_args(entry)
        group = (titles.get(name) or "Options").removesuffix(".")
        found[name] = replace(option, name=name, group=group, annotation=annotation)
    return found


def _fields(group: object) -> dict[str, Any]:
    return getattr(group, "__annotations__", {})


class PlanOptions(
    Guesses,
    PlannedColumns,
    Rule,
    FollowUp,
    Randomized,
    Target,
    Cases,
    Question,
    Design,
    Clusters,
    OverTime,
    OtherRules,
    Words,
    Reading,
    Running,
    Studied,
    total=False,
):
    out: Annotated[PathLike | None, path("DIR", "Write plan.json and the pre-registration here.")]
    force: Annotated[bool, flag("Replace an existing plan.")]


class SimulateOptions(Population, Reading, Running, Studied, total=False):
    design: Annotated[
        Text, choice("Another of the plan's designs than the recommended one.", designs.NAMES)
    ]
    pool_arms: Annotated[bool, _POOL_ARMS]
    replicates: Annotated[
        Whole,
        whole(
            "R",
            "The number of trials. Where each must be drawn row by row, a tenth of the default.",
            at_least=2,
            at_most=MAX_REPLICATES,
        ).usually(10_000),
    ]


class AssignOptions(Schedule, Roster, Reading, Studied, total=False):
    out: Annotated[
        PathLike | None, path("FILE", "The list to write: .csv, .tsv, .xlsx, .dta or .parquet.")
    ]
    seed: Annotated[
        Whole, whole("S", "Default: an unguessable one, which the list records.", at_least=0)
    ]
    force: Annotated[bool, flag("Replace an earlier list, if it is unchanged.")]
    progress: Annotated["Progress | None", _PROGRESS]


class ReestimateOptions(BlindedColumns, SizeLimits, Reading, Studied, total=False):
    out: Annotated[PathLike | None, path("DIR", "Write the amended plan here.")]
    force: Annotated[bool, flag("Replace an earlier amendment.")]


class EvaluateOptions(
    DataColumns,
    Rule,
    TimeToEvent,
    Randomized,
    Analysis,
    Question,
    CrossFitting,
    Units,
    Reading,
    Running,
    Studied,
    total=False,
):
    out: Annotated[PathLike | None, path("DIR", "Write results.json and the report here.")]
    title: Annotated[Text, words("TEXT", "The report's title.")]


class DeriveOptions(Studied, total=False):
    design: Annotated[str, _DESIGNS]
    estimand: Annotated[str, choice("", ("all", *QUESTIONS), PAPE.name)]
    treatments: Annotated[Labels, _TREATMENTS]
    budget: Annotated[bool, _switch("The ex-post form for a rule with a budget.")]
    adjust: Annotated[bool, _switch("Add what covariate adjustment changes.")]
    strata: Annotated[bool, _switch("Add the variance when each stratum is randomized on its own.")]
    cluster: Annotated[bool, _switch("Add the design effect when whole clusters are randomized.")]
    pool_arms: Annotated[bool, _switch(_POOL_ARMS.help)]
    progress: Annotated["Progress | None", _PROGRESS]
