"""What the page calls each option and each choice. Their help comes from the table of options."""

from designplanner.core.keywords import renamed

_OWN = {
    # The page's own questions, and its files.
    "question": "What do you want to show?",
    "measured": "What is measured?",
    "known": "What do you know?",
    "under": "Which plan?",
    "enrolment": "How do people join?",
    "format": "File format",
    "plan": "Plan file",
    "roster": "Roster file",
    "trial": "Trial's data",
    "blinded": "Blinded data",
    "pilot": "Earlier data",
    "moments": "Assumptions file",
    "population": "Population file",
    "previous": "Results of the look before",
    "extend": "Statistician's key to extend",
    "words": "Your filled-in gaps",
    "study": "Open a study file",
    # Those whose names do not say enough.
    "control_rate": "Rate without treatment",
    "control_mean": "Mean without treatment",
    "control_median": "Median time without treatment",
    "sd": "Standard deviation",
    "r_squared": "Variance explained",
    "outcome": "Outcome column",
    "trial_outcome": "Outcome column in the trial",
    "secondary": "Secondary outcomes",
    "treatment": "Treatment column",
    "treated": "Treated arm's label",
    "treatments": "Several treatments",
    "control": "Control arm's label",
    "adjust": "Adjust for",
    "summary": "A table of cells",
    "rule": "Rule column",
    "targeted": "Label of the targeted",
    "score": "Score column",
    "budget": "Share to treat",
    "treat_below": "Treat the low scores",
    "event": "Event column",
    "accrual": "Length of enrolment",
    "follow_up": "Follow-up",
    "cluster": "Cluster column",
    "probability": "Chance column",
    "complete": "Completely randomized",
    "id": "Identifier column",
    "effect": "Effect to detect",
    "effect_targeted": "Benefit to the targeted",
    "effect_untargeted": "Benefit to the rest",
    "relative": "Benefits are relative",
    "n": "Number analysed",
    "enrol": "Number enrolled",
    "half_width": "Half-width",
    "vary": "Table over",
    "alpha": "Significance level",
    "alternative": "Sides of the test",
    "margin": "Non-inferiority margin",
    "min_following": "Least share following the rule",
    "pool_arms": "Pool the arms",
    "value_per_outcome": "Value of a unit of benefit",
    "max_treated_share": "Greatest share treated",
    "cluster_cv": "Spread of cluster sizes",
    "icc": "Outcome's ICC",
    "rule_icc": "Rule's ICC",
    "gap_sd": "Gap's SD",
    "level_corr": "Level's correlation",
    "clusters": "Number of clusters",
    "reestimate": "Blinded check at",
    "min_n": "Least new size",
    "max_n": "Greatest new size",
    "versus_rule": "Second rule's column",
    "versus_score": "Second score's column",
    "meta_learner": "Meta-learner",
    "fold": "Fold column",
    "missing": "Codes for missing",
    "where": "Only the rows with",
    "decimal": "Decimal mark",
    "noise_sd": "Noise SD",
    "levels": "Sites and other strata",
    "redcap": "For REDCap",
    "arm": "Rule's arm column",
    "screened": "Number screened",
    "groups": "Score groups",
    "curves": "Curves over budgets",
}
# Options that one of the page's own questions sets.
SET_BY = {"estimand": "question", "baseline": "known", "schedule": "enrolment"}
_AS_CHOSEN = {"baseline": "Baseline data", "schedule": "One at a time"}

NO_RULE = "plain"
QUESTIONS = {
    "pape": "The rule picks the right people",
    "gain-over-none": "The rule beats treating nobody",
    "gain-over-all": "The rule beats treating everybody",
    "gain-over-best": "The rule beats the best single treatment",
    "difference": "The rule beats another rule",
    NO_RULE: "The treatment works (there is no rule)",
    "ate": "The treatment works, over both of the rule's groups",
    "pav": "The mean outcome under the rule",
}
CHOICES = {
    "question": {"": "The plan's question, or else the first below", **QUESTIONS},
    "measured": {
        "a-number": "A number, such as a score or an income",
        "an-event": "Whether an event happens",
        "a-time": "The time until an event",
    },
    "known": {
        "from-guesses": "Only guesses",
        "from-table": "A published table",
        "from-baseline": _AS_CHOSEN["baseline"] + ", such as a survey",
        "from-pilot": "A randomized pilot",
        "from-moments": "An assumptions file",
    },
    "under": {"made": "The one in step 1", "uploaded": "A plan file", "no-plan": "No plan"},
    "enrolment": {"at-once": "All at once, from a roster", "in-turn": _AS_CHOSEN["schedule"]},
    "format": {"csv": "CSV", "xlsx": "Excel", "dta": "Stata", "parquet": "Parquet"},
}


def label(name: str) -> str:
    return _OWN.get(name) or name.replace("_", " ").capitalize()


def quoted(name: str) -> str:
    return f"\u201c{label(name)}\u201d"


def in_labels(message: str) -> str:
    """With each field's label in place of its flag."""

    def shown(name: str, value: str | None) -> str:
        if name == "estimand" and value in QUESTIONS:
            return f"\u201c{QUESTIONS[NO_RULE if value == 'ate' else value]}\u201d"
        text = _AS_CHOSEN.get(name) or label(SET_BY.get(name, name))
        return f"\u201c{text}\u201d" + (f" {value}" if value else "")

    return renamed(message, shown)
