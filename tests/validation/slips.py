"""One thing changes between the plan and the data. The result must be a departure or a refusal.

Each slip takes a sound study, and returns the trial that is handed in, or None if nothing could
show it. To add one, add a function.
"""

import numpy as np

from tests.validation.factors import CLUSTERED, EVENT, LOOKS, SCORED, TIMED
from tests.validation.world import take

SLIPS = {}


def slip(needs=""):
    def register(function):
        SLIPS[function.__name__.replace("_", "-")] = (needs, function)
        return function

    return register


def _run(user, plan, people, **options):
    return user.recorded(user.world, people, user.assigned(plan, people, **options)[0])


@slip("clusters list")
def another_cluster_column(user, plan, people, trial):
    roster = user.roster(people).assign(district=people["site"] // 2)
    return _run(user, plan, people, roster=roster, cluster="district")


@slip(f"{SCORED} list")
def refreshed_score(user, plan, people, trial):
    score, y = user.options["score"], trial["y"].fillna(trial["y"].mean())
    news = (2 * trial["t"].fillna(0.5) - 1) * (y - y.mean()) / (y.std() or 1) + user.rng.normal(
        size=len(y)
    ) / 9
    return trial.assign(**{score: trial[score] + 0.3 * user.rule.direction * news})


@slip("adjusted|adjusted-refit list !many-columns|own-baseline !cluster-columns|small-trial")
def covariate_measured_again(user, plan, people, trial):
    trial = _run(user, plan, people, roster=user.roster(people).assign(x=people["x"]))
    return trial.assign(x=trial["x"] + trial["y"].fillna(0) / trial["y"].std() + 0.1)


@slip(
    f"two-rules !guesses !{CLUSTERED} !nearly-all-targeted !rates-near-one|small-trial !assurance"
)
def both_rules_target_more(user, plan, people, trial):
    return _run(user, plan, people | {"f": (people["s"] > -0.5) * 1, "g": (people["z"] > -0.5) * 1})


@slip(TIMED)
def nobody_censored(user, plan, people, trial):
    return trial.assign(e=trial["e"] * 0 + 1)


@slip("column list")
def edited_rule(user, plan, people, trial):
    return trial.assign(f=trial["f"].where(trial.index % 40 > 0, 1 - trial["f"]))


@slip()
def edited_treatment(user, plan, people, trial):
    row = trial["site"] if user.nature.clustered else trial.index
    drawn = row[np.asarray(trial["t"].notna() & (trial.get("arm", 0) != 1))]
    edited = (row - (min(drawn) if len(drawn) else 0)) % 8 == 0
    return trial.assign(t=trial["t"].mask(edited, 1 - trial["t"]))


@slip("no-loss list")
def rows_deleted(user, plan, people, trial):
    """The worst outcomes among the treated."""
    return trial.drop(trial[trial["t"] == 1].nsmallest(len(trial) // 25, "y").index)


@slip(f"no-loss !{TIMED} !pav !few-clusters")
def loss_in_one_arm(user, plan, people, trial):
    return trial.assign(y=trial["y"].mask((trial["t"] == 1) & (trial.index % 2 == 0)))


@slip(f"!{TIMED}")
def another_kind_of_outcome(user, plan, people, trial):
    y = trial["y"]
    if user.case.has(EVENT):
        return trial.assign(y=50 + 10 * (y + user.rng.normal(size=len(y))))
    return trial.assign(y=(y > y.median()).where(y.notna()) * 1.0)


@slip(f"{EVENT} !fitted-to-pilot")  # whose plan has other rates than its trials
def event_coded_backwards(user, plan, people, trial):
    near_a_half = abs(user.world.untreated.mean() - 0.5) < 0.08  # it looks the same either way
    return None if near_a_half else trial.assign(y=1 - trial["y"])


@slip(TIMED)
def another_unit_of_time(user, plan, people, trial):
    return trial.assign(y=trial["y"] * 4.35)  # weeks, for months


@slip("baseline list")
def baseline_as_result(user, plan, people, trial):
    survey = user.recorded(user.world, people, user.roster(people).assign(t=0), lose=False)
    return user.assigned(plan, people, roster=survey.drop(columns="t"))[0]


@slip("baseline list trial-outcome")
def baseline_renamed_as_result(user, plan, people, trial):
    survey = user.recorded(user.world, people, user.roster(people).assign(t=0), lose=False)
    roster = survey.drop(columns="t").rename(columns={"y": "before"})
    return user.assigned(plan, people, roster=roster)[0].rename(columns={"before": "y"})


@slip("one-look !small-trial")
def early_end(user, plan, people, trial):
    return trial.iloc[: len(trial) // 2]


@slip(TIMED)
def follow_up_cut_short(user, plan, people, trial):
    end = user.rng.uniform(0, 26, len(trial))
    return trial.assign(y=np.minimum(trial["y"], end), e=trial["e"] * (trial["y"] <= end))


@slip("sites list !guesses")
def smaller_strata(user, plan, people, trial):
    people = take(people, np.argsort(people["site"], kind="stable"))
    return _run(user, plan, people | {"site": np.arange(len(people["s"])) // 4})


@slip(f"column|two-rules !{CLUSTERED} !nearly-all-targeted !rates-near-one|small-trial !assurance")
def more_targeted(user, plan, people, trial):
    return _run(user, plan, people | {"f": (people["s"] > -0.3) * 1})


@slip(f"{LOOKS} !small-trial")
def ended_by_hand(user, plan, people, trial):
    return trial.iloc[: len(trial) // 2]


@slip("two-rules list")
def edited_second_rule(user, plan, people, trial):
    return trial.assign(g=trial["g"].where(trial.index % 40 > 0, 1 - trial["g"]))


@slip("continuous|skewed !heavy-tail")
def another_unit(user, plan, people, trial):
    return trial.assign(y=trial["y"] * 10)


@slip("continuous|skewed !close-matching|matched-on-score|unequal-in-blocks !large-effect")
def sign_turned_round(user, plan, people, trial):
    return trial.assign(y=-trial["y"])


@slip(f"telling-score pilot|baseline column|threshold|budget !enriched !pav !{CLUSTERED}")
def scale_scored_backwards(user, plan, people, trial):
    """It keeps its mean and its spread."""
    return trial.assign(y=2 * trial["y"].mean() - trial["y"])


@slip(f"{TIMED} !pav !{CLUSTERED} !nine-to-one !gain-over-all|gain-over-none")
def one_arm_censored(user, plan, people, trial):
    end = np.where(trial["t"] == 1, user.rng.exponential(8, len(trial)), np.inf)
    return trial.assign(y=np.minimum(trial["y"], end), e=trial["e"] * (trial["y"] <= end))
