"""Everything that the validation varies. To add a level, add a line to its factor.

A factor's first level is its default. A level's `needs`, like every pattern here, is a list of
terms that must all hold: `a|b` is either level, and `!a|b` is neither.
"""

from dataclasses import dataclass, field

from tests.validation.filing import BASELINE
from tests.validation.world import ACCRUAL, FOLLOW_UP, HORIZON, LOSS_RATE, NOISE


@dataclass(frozen=True)
class Level:
    name: str
    needs: str = ""
    world: dict = field(default_factory=dict)  # fields of `world.Nature`
    options: dict = field(default_factory=dict)  # for plan, and for evaluate with no plan
    planning: dict = field(default_factory=dict)  # for plan alone
    analysing: dict = field(default_factory=dict)  # for evaluate alone
    warns: str = ""  # the codes of the warnings for which it gives good reason
    slow: int = 1  # it gets this many times fewer trials


CLUSTERED = "clusters|paired-clusters"
STRATIFIED = "sites|blocks|pairs|random-sites"
GROUPED = f"{STRATIFIED}|{CLUSTERED}"
GAIN = "gain-over-none|gain-over-all"
EVENT = "binary|rare"
TIMED = "time|survival"
SCORED = "threshold|below-threshold|budget"
CROSS_FITTED = "learner|own-folds"
TWO_RULES = "two-rules|two-scores"
BY_RULE = "stratified|ex-ante|pooled|enriched"
LOOKS = "looks|futility"
SCHEDULE = "schedule|extended-schedule|schedule-by-site"
# A margin on these takes its standard error at the margin, which no peer forecasts.
AT_THE_MARGIN = ("margin rare", "margin rates-near-one|most-succeed")
PLANNED = "!no-plan"
PLAIN = "unadjusted two-sided t-test no-extras no-loss"
SEEN_TREATED = "pilot|no-plan"  # guesses and baseline data cannot show how effects vary

_CLUSTERS = {"kinds": 200, "size": 12, "clustered": True, "size_spread": 0.5}
_CLUSTERS |= {"share_spread": 0.4, "gap_spread": 0.15}
_TIME = {"event": "e", "horizon": HORIZON}
_FOLLOW_UP = {"accrual": ACCRUAL, "follow_up": FOLLOW_UP, "loss_rate": LOSS_RATE}
_COLUMNS = [f"c{k}" for k in range(6)]
_LOSS = {"planning": {"attrition": 0.3}}
# An enriched trial may randomize just those who are lost most.
_UNEVEN_LOSS = _LOSS | {"warns": "loss-exceeds-plan unplanned-look"}
_IN_BLOCKS = f"{PLANNED} equal|two-to-one|nine-to-one complete|sites|clusters !{CROSS_FITTED}"

FACTORS = {
    "design": [
        Level("ex-post", options={"design": "ex-post"}),
        Level("stratified", options={"design": "stratified"}),
        Level("ex-ante", options={"design": "ex-ante"}),
        Level("pooled", options={"design": "ex-ante", "pool_arms": True}),
        Level("enriched", options={"design": "enriched"}),
        Level("recommended", f"{PLANNED} !pairs|blocks|paired-clusters|pav !{SCHEDULE}"),
    ],
    "estimand": [
        Level("pape", options={"estimand": "pape"}),
        Level("ate", world={"effect": (1, 0.5)}, options={"estimand": "ate"}),
        Level("gain-over-none", options={"estimand": "gain-over-none"}),
        Level("gain-over-all", world={"effect": (-0.4, 1)}, options={"estimand": "gain-over-all"}),
        Level("pav", "two-sided t-test fixed-size|half-width", options={"estimand": "pav"}),
        Level("difference", TWO_RULES, options={"estimand": "difference"}),
    ],
    "allocation": [
        Level("optimal"),
        Level("equal", planning={"allocation": "equal"}),
        Level("two-to-one", world={"share": 2 / 3}),
        Level("nine-to-one", world={"share": 0.9, "n": 1200}, warns="skew leaning-clusters"),
        Level("capped", PLANNED, planning={"max_treated_share": 0.4}),
        Level("priced", PLANNED, planning={"cost_per_participant": 5, "cost_per_treatment": 20}),
        Level("following", f"{PLANNED} !ex-post|difference", planning={"min_following": 0.7}),
    ],
    "randomization": [
        Level("complete"),
        Level("sites", world={"sites": "fixed"}, options={"strata": "site"}),
        Level(
            "blocks",
            "equal|two-to-one",
            world={"sites": "fixed", "size": 4, "planned_n": 6400},
            options={"strata": "site"},
        ),
        Level(
            "pairs",
            "equal",
            {"sites": "new", "kinds": 200, "size": 2, "planned_n": 3200},
            {"strata": "site"},
        ),
        Level(
            "random-sites",
            world={"sites": "new", "kinds": 200, "size": 25, "effect_spread": 0.3},
            options={"strata": "site", "random_strata": True},
        ),
        Level("clusters", world={"sites": "new", **_CLUSTERS}, options={"cluster": "site"}),
        Level(
            "paired-clusters",
            "equal",
            world={"sites": "matched", **_CLUSTERS},
            options={"cluster": "site", "strata": "pair"},
        ),
        Level("chances", SEEN_TREATED, options={"probability": "chance"}),
    ],
    "route": [
        Level("list"),
        Level("schedule", _IN_BLOCKS),
        Level("extended-schedule", _IN_BLOCKS),  # its slots run out, and sites join
        # The plan knows of no sites, and the schedule is drawn for each.
        Level(
            "schedule-by-site",
            f"{PLANNED} equal|two-to-one complete !pooled !{CROSS_FITTED}",
            world={"sites": "fixed", "level_spread": 0.0, "n": 400},
        ),
    ],
    "outcome": [
        Level("continuous"),
        Level("skewed", world={"outcome": "skewed"}, warns="skew skewed-means"),
        Level("binary", world={"outcome": "event", "rate": 0.3}, warns="skew"),
        Level("rare", world={"outcome": "event", "rate": 0.04, "n": 2000}, warns="skew"),
        Level("time", world={"outcome": "time"}, options=_TIME, planning=_FOLLOW_UP, warns="skew"),
        Level(
            "survival",
            world={"outcome": "survival"},
            options=_TIME | {"measure": "survival"},
            planning=_FOLLOW_UP,
            warns="skew",
        ),
    ],
    "direction": [
        Level("higher-is-better"),
        Level("lower-is-better", world={"sign": -1}, options={"lower_is_better": True}),
    ],
    "rule": [
        Level("column", options={"rule": "f"}),
        Level("threshold", options={"score": "s", "threshold": 0.5}),
        Level("below-threshold", options={"score": "r", "threshold": -0.5, "treat_below": True}),
        Level("budget", options={"score": "s", "budget": 0.3}),
        Level("two-rules", "difference", options={"rule": "f", "versus_rule": "g"}),
        Level(
            "two-scores", "difference", options={"score": "s", "versus_score": "z", "budget": 0.3}
        ),
        Level(
            "learner",
            SEEN_TREATED,
            world={"pilot": 8000},
            options={"learner": "linear", "features": ["s", "x"], "jobs": 1},
            slow=2,
        ),
        Level("own-folds", SEEN_TREATED, options={"score": "s", "threshold": 0.5, "fold": "fold"}),
    ],
    "known": [
        Level("pilot"),
        Level("guesses"),
        Level("baseline", planning={"baseline": True}),
        Level("earlier-list", f"complete|sites !{TIMED}", world={"pilot": 12_000}),
        Level("no-plan", "list"),
    ],
    "outcome-name": [
        Level("same-name"),
        Level("trial-outcome", "pilot|baseline"),  # the pilot's own column has another name
    ],
    "file": [Level("row-each"), Level("visits"), Level("endpoints")],  # see filing.py
    "goal": [
        Level("power"),
        Level("fixed-size"),
        Level("half-width", f"{PLANNED} two-sided"),
        Level("assurance", "pilot|baseline", {"pilot": 600}, planning={"assurance": 0.9}),
        Level("calibrated", f"{PLANNED} complete t-test !{TIMED}", planning={"calibrate": True}),
    ],
    "adjustment": [
        Level("unadjusted"),
        Level("refit", options={"refit": True}),
        Level("adjusted", "!guesses", options={"adjust": "x"}),
        Level("adjusted-refit", "!guesses", options={"adjust": "x", "refit": True}),
        Level("r-squared", PLANNED, options={"adjust": "x"}),
    ],
    "hypothesis": [
        Level("two-sided"),
        Level("one-sided", options={"alternative": "greater"}),
        Level("margin", options={"alpha": 0.025}),
    ],
    "test": [
        Level("t-test"),
        Level(
            "randomization", world={"planned_n": 2000}, options={"test": "randomization"}, slow=3
        ),
    ],
    "monitoring": [
        Level("one-look"),
        Level("looks", PLANNED, planning={"looks": 3}),
        Level("futility", PLANNED, planning={"looks": 3, "futility": True, "spending": "pocock"}),
    ],
    "size-check": [
        Level("unchecked"),
        Level("blinded", f"{PLANNED} power", planning={"reestimate": 0.5}),
    ],
    "extras": [
        Level("no-extras"),
        Level("secondary", options={"secondary": ["y2", "y3"]}, slow=2),
        Level(
            "described",
            analysing={
                "describe": ["x", "h"],
                "cost_per_treatment": 0.3,
                "value_per_outcome": 1,
                "population_size": 100,
            },
        ),
        Level(
            "net-benefit",
            f"{SCORED} ex-post",
            analysing={"cost_per_treatment": 0.1, "value_per_outcome": 2},
        ),
    ],
    # Large effects make the small terms of a variance, such as a cut-off's, into its largest.
    "effect": [
        Level("small-effect"),
        Level(
            "large-effect",
            f"{SEEN_TREATED} fixed-size one-look !margin",
            world={"scale": 4},
            warns="skew leaning-clusters",  # a cluster's scores set its share and its effects
        ),
    ],
    # The last two factors are the hazards.
    "conduct": [
        Level("no-loss"),
        Level("loss-at-random", f"!{TIMED}", {"loss": "random"}, **_LOSS),
        Level(
            "lost-rows-deleted",
            f"!{TIMED} {PLANNED}",
            {"loss": "random"},
            warns="rows-missing",
            **_LOSS,
        ),
        Level("loss-by-group", f"!{TIMED}|{CROSS_FITTED}", {"loss": "f"}, **_UNEVEN_LOSS),
        Level("loss-by-score", f"{SCORED} !{TIMED}", {"loss": "s"}, **_UNEVEN_LOSS),
        Level("loss-by-site", f"sites|random-sites !{TIMED}", {"loss": "level"}, **_LOSS),
        Level(
            "loss-by-cluster",
            f"{CLUSTERED} !{TIMED}",
            {"loss": "level"},
            warns="loss-with-level",
            **_LOSS,
        ),
        Level(
            "loss-by-chance",
            f"chances no-plan !{TIMED}",
            {"loss": "chance"},
            warns="unequal-loss",
        ),
        Level(
            "follow-up-by-site",
            f"{TIMED} sites|random-sites {SEEN_TREATED}",
            world={"late": "response", "effect_spread": 3},
            warns="follow-up-with-risk uneven-follow-up",
        ),
        Level(
            "follow-up-by-risk",
            f"{TIMED} sites|random-sites|{CLUSTERED}",
            world={"late": "level", "level_spread": 1.5},
            warns="follow-up-with-risk uneven-follow-up",
        ),
    ],
    "population": [
        Level("kind"),
        Level("unequal-spreads", f"continuous|skewed {SEEN_TREATED}", {"treated_noise": 2.2}),
        Level(
            "unequal-slopes",
            f"continuous|skewed adjusted|adjusted-refit {SEEN_TREATED}",
            {"treated_slope": 1.6},
        ),
        Level(
            "unequal-in-blocks",
            f"continuous pairs|blocks {SEEN_TREATED}",
            {"treated_noise": 2.2, "level_spread": 5},
        ),
        Level("telling-score", "continuous", {"score_slope": 1.2}),
        Level("effect-by-level", f"{GROUPED} {SEEN_TREATED}", {"effect_by_level": 1}),
        Level("share-by-level", GROUPED, {"share_by_level": 0.7}),
        Level(
            "all-by-level",
            f"{GROUPED} {SEEN_TREATED}",
            {"effect_by_level": 3, "share_by_level": 0.7, "size_spread": 0.8},
            warns="skew leaning-clusters",
        ),
        Level(
            "size-by-level",
            f"{CLUSTERED}|sites|random-sites",
            {"size_by_level": 0.8, "size_spread": 0, "level_spread": 1.2},
            warns="leaning-clusters",
        ),
        Level(
            "chance-by-site",
            "sites|random-sites no-plan ex-post optimal",
            world={"share_swing": 0.4, "noise_by_level": 0.8, "skew": 1.5, "n": 1200},
            warns="skew",
        ),
        Level(
            "varied-clusters",
            CLUSTERED,
            {
                "n": 3000,
                "size_spread": 0.9,
                "level_spread": 1,
                "share_spread": 0.7,
                "gap_spread": 0.9,
            },
        ),
        Level("few-clusters", CLUSTERED, {"size": 50}),
        Level(
            "clusters-in-regions",
            "clusters !guesses",
            world={"regions": 4, "level_spread": 1.2, "n": 800},
            options={"strata": "region"},
        ),
        Level("couples", "clusters", {"size": 2, "size_spread": 0, "level_spread": 2}),
        Level(
            "cluster-columns",
            f"{CLUSTERED} adjusted|adjusted-refit",
            world={"size": 30, "level_spread": 0.8},
            options={"adjust": _COLUMNS},
        ),
        Level(
            "column-explains-sites",
            f"{STRATIFIED} adjusted|adjusted-refit|r-squared",
            world={"x_by_level": 0.95},
        ),
        Level("close-matching", "pairs|blocks|paired-clusters", {"level_spread": 5}),
        Level(
            "matched-on-score",
            f"pairs|blocks !{CROSS_FITTED} continuous|skewed",
            {"level_spread": 10, "share_by_level": 0.98, "n": 300},
            warns="loss-with-level",  # loss by the score is then loss by the level
        ),
        Level("rates-near-one", "binary small-effect", {"rate": 0.96, "n": 2000}),
        Level(
            "most-succeed",
            f"binary margin small-effect power {PLANNED} ate|gain-over-none !assurance",
            {"rate": 0.985, "n": 400, "margin": 0.04},
            warns="coding-assumed",  # in a trial where everybody does
        ),
        Level(
            "nearly-all-succeed",
            "binary no-plan ex-post complete|sites ate|gain-over-none no-extras",
            {"rate": 0.995, "n": 80, "margin": 0.08},
            warns="coding-assumed",  # in a trial where everybody does
        ),
        Level(
            "small-trial",
            f"complete|pairs|blocks continuous {SEEN_TREATED} one-look list !pav !net-benefit",
            {"n": 100, "planned_n": 0},
        ),
        Level("heavy-tail", "skewed no-plan", {"skew": 2, "n": 300}),
        Level("fitted-to-pilot", f"pilot {SCORED}", warns="drift"),
        Level("unequal-folds", "own-folds", {"unequal_folds": True}),
        Level("nearly-all-targeted", "column", {"cut": -1.6, "n": 1000}),
        Level(
            "everybody-gains",
            "learner no-plan ate|gain-over-none|pav large-effect",
            world={"effect": (1, 0.05)},
        ),
        Level(
            "local-learner",
            "learner no-plan pairs|blocks",
            world={"level_spread": 2},
            options={"features": ["place", "x"], "budget": 0.5},
        ),
        Level("spillover", "ex-ante gain-over-none clusters no-plan column", {"spillover": 0.6}),
    ],
    # How the study is put to the product. These ride on other cases, and keep their draws.
    "front": [
        Level("keywords"),
        Level("study-file"),
        Level("table", PLANNED),
        Level("own-model", "learner !local-learner"),
    ],
    # Each of these is tried alone, and not in pairs.
    "option": [
        Level("usual-options"),
        Level("other-levels", PLANNED, options={"alpha": 0.01}, planning={"power": 0.9}),
        Level("simple", f"{PLANNED} unequal-spreads", planning={"allocation": "simple"}),
        Level("holdout", f"{PLANNED} ex-ante gain-over-none", planning={"holdout": 0.2}),
        Level("enrol", "loss-at-random", planning={"enrol": 900}),
        Level("total-cost", "priced loss-at-random", planning={"total_cost": 9000}),
        Level("screening-cost", "priced enriched", planning={"cost_per_screening": 3}),
        Level("cluster-cost", "priced clusters guesses", planning={"cost_per_cluster": 200}),
        Level("cluster-count", "clusters guesses", planning={"clusters": 16}, warns="few-clusters"),
        Level("stated-icc", "clusters pilot|baseline adjusted|adjusted-refit"),
        Level("relative", "guesses binary", planning={"relative": True}),
        Level("hazard-ratios", "guesses time"),
        Level("own-shift", "threshold no-plan", options={"shift": -45.0}),
        Level("uneven-looks", "looks", planning={"looks": (0.3, 0.8, 1)}),
        Level(
            "folds-given",
            "learner no-plan",
            {"noise_columns": True},
            {"fold": "fold", "features": ["s", *NOISE[:12]]},
        ),
        Level(
            "many-columns",
            "adjusted|adjusted-refit",
            {"noise_columns": True, "n": 400, "pilot": 400},
            {"adjust": ["x", *NOISE]},
        ),
        Level(
            "dropped", "loss-at-random", options={"lost_outcomes": "drop"}, warns="rows-left-out"
        ),
        Level("own-baseline", "visits adjusted", options={"adjust": f"x@{BASELINE}"}),
        Level("versus-fixed", "two-scores", options={"versus_score": None, "versus_rule": "g"}),
        Level("large-ate", "large-effect", {"effect": (1.2, 0.4)}),
    ],
}

# More patterns for the quick run. In most, a term that is usually small decides a variance.
TELLING = [
    *(f"{x} large-effect" for x in ("stratified", "pooled", "enriched", "enriched no-plan")),
    *(f"{x} no-plan large-effect" for x in ("threshold", "budget", "budget sites", "blocks")),
    *(f"{x} large-ate" for x in ("ex-ante", "budget", "two-scores", "threshold no-plan")),
    *(f"{x} no-plan large-ate" for x in ("budget clusters", "two-rules sites", "budget pairs")),
    "stratified sites no-plan large-effect",
    *(f"{x} priced" for x in ("ex-ante", "stratified")),
    *(f"{x} unequal-spreads" for x in ("ex-ante", "stratified")),
    "stratified capped",
    "ex-ante following",
    *(f"{x} varied-clusters" for x in ("ate guesses", "guesses", "gain-over-none baseline")),
    *(f"{x} no-plan" for x in ("few-clusters", "varied-clusters", "clusters binary", "binary")),
    *(f"{x} no-plan" for x in ("time", "survival ex-ante", "small-trial", "ate threshold")),
    *(f"{x} no-plan" for x in ("nine-to-one skewed", "share-by-level sites", "pav adjusted sites")),
    "share-by-level clusters ex-ante guesses",
    "clusters guesses r-squared",
    "pav adjusted",
    "time guesses",
    *(f"{x} assurance" for x in ("binary", "baseline", "skewed", "clusters")),
    *(f"{x} blinded" for x in ("equal", "small-trial", "binary stratified", "equal sites")),
    *(f"{x} folds-given" for x in ("gain-over-none lower-is-better", "clusters")),
    *(f"{x} many-columns" for x in ("no-plan", "adjusted-refit", "adjusted-refit no-plan")),
    *(f"clusters-in-regions {x}" for x in ("loss-by-cluster", "follow-up-by-risk")),
    "ate clusters baseline cluster-columns",
    "ate sites baseline r-squared column-explains-sites",
    *(
        f"{x} loss-at-random"
        for x in ("ate couples", "ate close-matching pairs", "ex-ante guesses")
    ),
    *(f"paired-clusters {x}" for x in ("guesses fixed-size", "baseline")),
    "threshold fitted-to-pilot",
    "ex-ante capped guesses",
    "stratified schedule-by-site",
    "ate pairs blinded small-trial",
    "pairs local-learner",
    "equal schedule looks blinded",
    "time adjusted",
    "nine-to-one sites effect-by-level",
    *(f"versus-fixed large-effect {x}" for x in ("pilot", "no-plan", "no-plan sites")),
    "sites extended-schedule",
    *(f"study-file {x}" for x in ("guesses two-rules", "uneven-looks", "own-baseline")),
    "table priced unequal-spreads",
    *(f"own-model {x}" for x in ("no-plan", "lower-is-better unequal-spreads")),
    "visits sites loss-by-site",
    "endpoints clusters loss-at-random no-plan",
    *(f"{x} adjusted-refit unequal-slopes" for x in ("ex-ante", "stratified capped")),
    "ex-ante blocks unequal-in-blocks",
    *(f"{x} pairs matched-on-score" for x in ("two-rules", "pav")),
    "ate clusters-in-regions pilot",
    "ate equal most-succeed",
    "column telling-score",
    "recommended priced unequal-spreads",
    "time clusters guesses",
    "lower-is-better threshold loss-at-random no-plan",
    *(
        f"{x} randomization no-plan"
        for x in ("stratified margin lower-is-better", "few-clusters", "skewed nine-to-one")
    ),
]

# Where most trials must get this warning.
WARNED = {
    "nine-to-one skewed no-plan ex-post complete t-test unadjusted kind !learner": "skew",
    "nearly-all-succeed": "few-events",
    "couples follow-up-by-risk": "follow-up-with-risk",
}

# Patterns that describe no trial.
MEANINGLESS = [
    f"ex-ante|pooled pairs|paired-clusters !{GAIN}",  # three arms do not fit a pair
    "ex-ante|pooled pav !optimal",  # there is only one arm
    f"ex-ante|pooled pav {GROUPED}",
    "ex-ante|pooled blocks !equal",
    "stratified|enriched pairs|blocks",  # a pair or a block may span the rule's groups
    "guesses|baseline two-scores",  # nothing shows the effects at their cut-offs
    f"guesses two-rules {TIMED}",
    "r-squared unequal-spreads",  # one R-squared cannot describe both arms
    "r-squared large-effect",
    "randomization few-clusters paired-clusters",  # too few ways to redraw
    "randomization few-clusters nine-to-one",
    f"{SCHEDULE} budget stratified|ex-ante|pooled",  # a budget needs every score at once
]

# Patterns that the product refuses, each with the first two cells of its row in docs/limits.md.
REFUSED = {
    f"ex-ante|pooled {TWO_RULES}": "the ex-ante design | a second rule",
    f"ex-ante|pooled {CROSS_FITTED} no-plan": "the ex-ante design | a cross-fitted rule",
    "ex-ante|pooled chances no-plan": "the ex-ante design | --probability",
    f"stratified {TWO_RULES}": "the stratified design | a second rule",
    f"stratified {CROSS_FITTED} no-plan": "the stratified design | a cross-fitted rule",
    "stratified chances no-plan": "the stratified design | --probability",
    f"stratified {CLUSTERED}": "the stratified design | --cluster",
    f"stratified {STRATIFIED} {PLANNED}": "the stratified design | --strata in a plan",
    f"enriched !{GAIN}": "the enriched design | an estimand other than the two gains",
    f"enriched {CROSS_FITTED} no-plan": "the enriched design | a cross-fitted rule",
    "enriched chances no-plan": "the enriched design | --probability",
    "enriched budget": "the enriched design | --budget",
    f"enriched {CLUSTERED}": "the enriched design | --cluster",
    f"enriched {STRATIFIED} {PLANNED}": "the enriched design | --strata in a plan",
    "enriched randomization": "the enriched design | --test randomization",
    f"pooled {CLUSTERED}": "--pool-arms | --cluster",
    f"pooled {STRATIFIED}": "--pool-arms | --strata",
    f"random-sites {PLANNED}": "a plan that has strata | --random-strata",
    f"{GROUPED} two-scores {PLANNED}": "a plan that has strata | a second rule under a --budget",
    f"{GROUPED} pav !unadjusted|refit {PLANNED}": "a plan that has strata | the PAV with --adjust",
    f"randomization {CROSS_FITTED} no-plan": "--test randomization | a cross-fitted rule",
    "randomization chances no-plan": "--test randomization | --probability",
    f"{LOOKS} half-width": "--looks | --half-width or the PAV",
    f"{LOOKS} pav": "--looks | --half-width or the PAV",
    f"{LOOKS} {CLUSTERED}": "--looks | --cluster",
    f"{LOOKS} randomization": "--looks | --test randomization",
    f"{LOOKS} two-scores": "--looks | a second rule under a --budget",
    f"blinded {CLUSTERED}": "a blinded check of the size | --cluster",
    f"{TIMED} {LOOKS}": "a time to an event | --looks",
    f"{TIMED} blinded": "a time to an event | a blinded check of the size",
    f"secondary {CROSS_FITTED} no-plan": "--secondary | a cross-fitted rule",
}
