"""The page's steps: each one's verb, its files, and which of its fields apply when.

A condition is a list of facts that must all hold: `a|b` is either, and `!a` is not. The facts are
the answers to the step's own questions, and the names of the fields that have a value.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from designplanner.app.labels import CHOICES, SET_BY
from designplanner.core.own_words import WORDS_FILE
from designplanner.options import Option, Verb
from designplanner.options.table import Reading

WORDS = "words"
_ROWS = "from-baseline|from-pilot"
_FILE = f"from-table|{_ROWS}"
_RULE = "!plain"
_GAIN = "gain-over-none|gain-over-all|gain-over-best"
_SCORED = f"{_RULE} score|learner|budget|threshold|versus_score"
_CLUSTERED = "cluster|cluster_size|icc"
# The server's own business, or a path on it.
_NEVER = ("jobs", "force", *SET_BY)

_AFTER = {
    "targeted": f"{_RULE} !score|versus_rule|targeted",
    "treat_below": _SCORED,
    "threshold": _SCORED,
    "features": "learner",
    "meta_learner": "learner",
    "folds": "learner",
    "repeats": "learner",
    "random_strata": "strata",
    **dict.fromkeys(("rule", "score", "budget", "learner", "fold", "pool_arms", "arm"), _RULE),
    **dict.fromkeys(("versus_rule", "versus_score"), _RULE),
}
_COLUMNS_FIRST = {
    "outcome": "",
    "event": "a-time",
    "treatment": "!from-baseline",
    "treated": "!from-baseline !treatments",
    "treatments": "!from-baseline",
    "control": "!from-baseline treatments",
    "rule": "!score|rule",
    "targeted": "rule",
    "score": "!rule|score",
    "threshold": "",
    "budget": "score|learner",
    "treat_below": "",
    "versus_rule": "difference",
    "versus_score": "difference",
    "strata": "",
    "cluster": "",
    "adjust": "",
}


def holds(condition: str, facts: Collection[str]) -> bool:
    return all(
        any((fact.removeprefix("!") in facts) != fact.startswith("!") for fact in term.split("|"))
        for term in condition.split()
    )


@dataclass(frozen=True)
class Download:
    file: str  # with the suffix of the chosen format, where it has none
    label: str
    is_secret: bool = False


@dataclass(frozen=True)
class Step:
    title: str
    verb: Verb
    intro: str
    questions: Mapping[str, tuple[str, ...]]  # the page's own, with their answers
    files: Mapping[str, str]  # each with its condition
    data: str  # the file whose columns the fields name
    first: Mapping[str, str]  # the fields that stand in the open, and when
    needs: Mapping[str, str] = field(default_factory=dict)  # any other field always applies
    # What must be filled in before there is anything to ask: one of the fields, and when.
    required: Mapping[str, str] = field(default_factory=dict)
    optional: tuple[str, ...] = ()  # files
    downloads: tuple[Download, ...] = ()
    button: str = ""  # if it runs only when asked

    @property
    def name(self) -> str:
        return self.verb.name.lower()

    @cached_property
    def fields(self) -> dict[str, Option]:
        """No option that takes a path is among them."""
        by_question = ("summary",) if "known" in self.questions else ()
        return {
            name: option
            for name, option in self.verb.options.items()
            if option.kind not in ("path", "function") and name not in (*_NEVER, *by_question)
        }


def _all(name: str, *, but: str | None = None) -> tuple[str, ...]:
    return tuple(each for each in CHOICES[name] if each != but)


_UNDER = {"under": _all("under", but="no-plan")}
_READING = Reading.__annotations__
_DOCUMENTS = (
    Download("report.html", "Pre-registration"),
    Download("report.docx", "The same for Word"),
    Download("plan.json", "Plan file"),
)

PLAN = Step(
    title="Plan",
    verb=Verb.PLAN,
    intro="How many people does it take to test a rule that says whom to treat?",
    questions={
        "question": _all("question", but=""),
        "measured": _all("measured"),
        "known": _all("known"),
    },
    files={"pilot": _FILE, "moments": "from-moments", WORDS: ""},
    data="pilot",
    first={
        **{name: f"{_ROWS} {when}" for name, when in _COLUMNS_FIRST.items()},
        "treatments": "from-pilot|from-guesses",
        "control": "from-pilot|from-guesses treatments",
        **dict.fromkeys(("share_targeted", "control_rate", "control_mean", "sd"), ""),
        **dict.fromkeys(("control_median", "hazard_ratio", "horizon", "accrual", "follow_up"), ""),
        "time_unit": "",
        "effect_targeted": "!hazard_ratio",
        "effect_untargeted": "!hazard_ratio",
        "effect": "!hazard_ratio !pav !effect_targeted",
        "relative": "!hazard_ratio !pav",
        "half_width": "pav",
        **dict.fromkeys(("cost_per_treatment", "value_per_outcome"), _GAIN),
        "lower_is_better": "",
        "power": "!pav",
        "n": "",
        "attrition": "",
        "vary": "",
    },
    needs={
        **_AFTER,
        **dict.fromkeys(_READING, _FILE),
        "where": "",
        "missing": "",
        "blank_means_no": "",
        "share_targeted": f"from-guesses {_RULE}",
        "control_rate": "from-guesses an-event",
        **dict.fromkeys(("control_mean", "sd"), "from-guesses a-number"),
        **dict.fromkeys(("control_median", "hazard_ratio"), "from-guesses a-time"),
        **dict.fromkeys(("event", "event_label", "horizon", "measure", "time_unit"), "a-time"),
        **dict.fromkeys(("accrual", "follow_up", "loss_rate"), "a-time"),
        **dict.fromkeys(("effect_targeted", "effect_untargeted", "min_following"), _RULE),
        **dict.fromkeys(("holdout", "value_per_outcome", "rule_description"), _RULE),
        **dict.fromkeys(("versus_rule", "versus_score"), "difference"),
        **dict.fromkeys(("rule_icc", "gap_sd", "level_corr"), f"{_RULE} {_CLUSTERED}"),
        **dict.fromkeys(("cluster_cv", "clusters", "cost_per_cluster"), _CLUSTERED),
        **dict.fromkeys(("probability", "complete"), "from-pilot|from-table"),
        **dict.fromkeys(("spending", "futility"), "looks"),
        **dict.fromkeys(("min_n", "max_n"), "reestimate"),
        "learner": f"{_RULE} from-pilot",
        "assurance": _FILE,
        "trial_outcome": _FILE,
        "unit": "a-number",
    },
    required={
        "share_targeted|budget": f"from-guesses {_RULE}",
        "control_rate": "from-guesses an-event",
        "sd": "from-guesses a-number",
        "control_median": "from-guesses a-time",
        "outcome": _ROWS,
        "event": f"{_ROWS} a-time",
        "horizon": "a-time",
        "treatment": "from-pilot",
        "rule|score|learner": f"{_ROWS} {_RULE}",
    },
    optional=(WORDS,),
    downloads=(
        *_DOCUMENTS,
        Download("table.csv", "Table"),
        Download(WORDS_FILE, "Gaps to fill in"),
    ),
)
SIMULATE = Step(
    title="Simulate",
    verb=Verb.SIMULATE,
    intro="Run the planned trial many times, to see whether it keeps its promise.",
    questions=_UNDER,
    files={"plan": "uploaded", "population": ""},
    data="population",
    first={"replicates": ""},
    needs=dict.fromkeys((*_READING, "rule", "targeted", "score", "noise_sd"), "population"),
    optional=("population",),
    button="Simulate",
)
ASSIGN = Step(
    title="Randomize",
    verb=Verb.ASSIGN,
    intro="Finish the plan first: a list belongs to one plan. Each draw is a new one.",
    questions=_UNDER | {"enrolment": _all("enrolment"), "format": _all("format")},
    files={
        "plan": "uploaded",
        "roster": "at-once",
        "pilot": "at-once learned",
        "extend": "in-turn",
    },
    data="roster",
    first=dict.fromkeys(("id", "levels", "redcap", "seed"), ""),
    needs={
        **dict.fromkeys((*_READING, "rule", "targeted", "score", "threshold"), "at-once"),
        **dict.fromkeys(("budget", "treat_below", "strata", "cluster", "id"), "at-once"),
        **dict.fromkeys(("levels", "block_sizes", "slots", "redcap"), "in-turn"),
    },
    optional=("extend",),
    downloads=(
        Download("list", "List"),
        Download("schedule", "Schedule"),
        Download("schedule-statistician", "Statistician's key", is_secret=True),
    ),
    button="Draw",
)
REESTIMATE = Step(
    title="Check the size",
    verb=Verb.REESTIMATE,
    intro="Part of the way through, see whether the size is still right. Leave out the treatments.",
    questions=_UNDER,
    files={"plan": "uploaded", "blinded": ""},
    data="blinded",
    first=dict.fromkeys(("outcome", "rule"), ""),
    downloads=_DOCUMENTS,
)
EVALUATE = Step(
    title="Evaluate",
    verb=Verb.EVALUATE,
    intro="Give the trial's data, for a look or for the result. Empty fields are as planned.",
    questions={"under": _all("under"), "question": _all("question")},
    files={"plan": "uploaded", "trial": "", "previous": "has-looks look"},
    data="trial",
    first={
        "look": "",
        **{name: f"no-plan {when}" for name, when in _COLUMNS_FIRST.items()},
        "outcome": "",
        "lower_is_better": "no-plan",
        "summary": "",
        **dict.fromkeys(("cost_per_treatment", "value_per_outcome", "population_size"), ""),
    },
    needs={
        **_AFTER,
        "treat_below": f"{_SCORED}|made|uploaded",
        "threshold": f"{_SCORED}|made|uploaded",
        "look": "has-looks",
        **dict.fromkeys(("cost_per_treatment", "value_per_outcome"), _RULE),
        "population_size": f"{_RULE} value_per_outcome|has-prices",
    },
    optional=("previous",),
    downloads=(
        Download("report.html", "Report"),
        Download("report.docx", "The same for Word"),
        Download("results.json", "Results file"),
    ),
)
STEPS = {each.name: each for each in (PLAN, SIMULATE, ASSIGN, REESTIMATE, EVALUATE)}
