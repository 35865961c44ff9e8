import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designplanner as dp
from designplanner.options import Verb
from designplanner.several.study import ALLOWED
from tests.helpers import COLUMNS as OF_TWO
from tests.helpers import REFERENCE, TRIAL, refusal, refuses, run, shared
from tests.several.builders import COLUMNS, FILE, FLAGS, LABELS, NAMED, reference

PEERS = pd.read_csv(REFERENCE / "peers.csv")


def numbers(result):
    parts = (result.estimates, result.gains, result.means)
    return [x for part in parts for each in part.values() for x in (each.estimate, each.std_error)]


def agrees_with_survey(result, file):
    for row in PEERS[PEERS.file == file].itertuples():
        own = (
            result.estimates.get(row.quantity)
            or result.gains[row.quantity.removeprefix("gain over ")]
        )
        factor = result.n / (result.n - 1) if row.quantity == "pape" else 1
        assert own.estimate == pytest.approx(factor * row.estimate, abs=1e-9)
        assert own.std_error == pytest.approx(row.std_error, rel=0.02)
    assert result.estimates["gain-over-best"].estimate == min(
        x.estimate for x in result.gains.values()
    )


def test_the_reference_trial_matches_r():
    agrees_with_survey(dp.evaluate(FILE, **COLUMNS), "reference/several.csv")


def test_hillstrom_matches_r():
    people = pd.read_csv(shared("data/hillstrom.csv"))
    none, *mails = "No E-Mail", "Mens E-Mail", "Womens E-Mail"
    rule = np.where(people.recency >= 11, none, np.where(people.mens == 1, *mails))
    roles = {"outcome": "visit", "treatment": "segment", "rule": rule}
    result = dp.evaluate(people, **roles, control=none, treatments=mails)
    agrees_with_survey(result, "data/hillstrom.csv")
    assert "The rule is not shown to beat" in " ".join(str(result).split())


def test_a_summary_scores_and_a_warehouse_give_the_same(tmp_path):
    import ibis

    frame, right = reference(), pytest.approx(numbers(dp.evaluate(FILE, **COLUMNS)))
    cells = frame.groupby(["arm", "rule"]).y.agg(n="size", mean="mean", sd="std").reset_index()
    assert (
        numbers(dp.evaluate(cells.rename(columns={"arm": "treatment"}), summary=True, **NAMED))
        == right
    )
    assert numbers(dp.evaluate(ibis.memtable(frame), **COLUMNS)) == right
    scored = frame.assign(**{f"s_{x}": 3.0 + (frame.rule == x) for x in LABELS})
    by_scores = COLUMNS | {"rule": None}
    assert numbers(dp.evaluate(scored, **by_scores, score="s_none,s_letter,s_call")) == right
    assert (
        numbers(dp.evaluate(scored, **by_scores, score=["s_letter", "s_call"], threshold=3.5))
        == right
    )
    frame.to_parquet(path := tmp_path / "trial.parquet")
    assert numbers(dp.evaluate(path, **COLUMNS)) == right


def test_labels_are_matched_whatever_their_case_and_spaces():
    frame = reference()
    frame.loc[::3, "arm"] = frame.arm.str.upper()
    frame.loc[::4, "rule"] = " " + frame.rule.str.title()
    assert numbers(dp.evaluate(frame, **COLUMNS)) == numbers(dp.evaluate(reference(), **COLUMNS))


def test_an_arm_that_was_not_named_is_skipped_and_counted():
    other = reference()[:50].assign(arm="visit", y=99.0)
    result = dp.evaluate(pd.concat([reference(), other]), **COLUMNS)
    assert numbers(result) == pytest.approx(numbers(dp.evaluate(FILE, **COLUMNS)))
    assert result.source.other_arms == 50
    assert "other-arms-skipped" in {each.code for each in result.remarks}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda x: x.assign(rule=x.rule.replace("call", "visit")),
            {},
            "'visit'.*none of the treatments",
        ),
        (lambda x: x[x.arm != "call"], {}, "call"),
        (lambda x: x[(x.arm != "call") | (x.rule != "none")], {}, "0 given “call” among .* “none”"),
        (lambda x: x, {"treatments": ["letter", "Letter "]}, "twice"),
        (lambda x: x, {"control": None}, "--control"),
        (lambda x: x, {"estimand": "ate"}, "the ATE cannot be used"),
        (lambda x: x, {"cost_per_treatment": [1, 2, 3], "value_per_outcome": 1}, "has 3 numbers"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with refuses(message):
        dp.evaluate(change(reference()), **COLUMNS | options)


def test_an_empty_cell_that_the_estimand_does_not_need_is_no_error():
    frame = reference().query("arm != 'call' or rule != 'letter'")
    result = dp.evaluate(frame, **COLUMNS, estimand="gain-over-none")
    assert list(result.estimates) == ["gain-over-none", "pav"]
    assert "estimate-left-out" in {each.code for each in result.remarks}


@pytest.mark.parametrize(
    "option", ["--budget 0.3", "--test randomization", "--secondary x", "--horizon 5", "--shift 0"]
)
def test_any_other_option_is_refused_by_name(option):
    assert f"several treatments, {option.split()[0]} cannot" in refusal(
        "evaluate", FILE, *FLAGS, *option.split()
    )


@pytest.mark.parametrize("verb", ALLOWED, ids=str)
def test_the_allowed_options_exist(verb):
    assert set(ALLOWED[verb].split()) <= {name for each in Verb for name in each.options}


def test_a_yes_or_no_rule_gives_each_treatment_its_two_arm_estimates():
    frame = reference().assign(rule=lambda x: (x.x > 0).astype(int))
    result = dp.evaluate(frame, **COLUMNS)
    for label in LABELS[1:]:
        means = frame.groupby(["arm", "rule"]).y.mean()
        right = frame.rule.mean() * (means[label, 1] - means["none", 1])
        assert result.by_treatment[label]["gain-over-none"].estimate == pytest.approx(right)
    assert result.estimates == result.by_treatment[result.leading]


def test_with_no_rule_the_p_values_are_near_scipys_dunnett():
    rng = np.random.default_rng(3)
    arms = [rng.normal(mean, 1, 4000) for mean in (0, 0.05, 0.03)]
    frame = pd.DataFrame({"y": np.concatenate(arms), "arm": np.repeat(LABELS, 4000)})
    result = dp.evaluate(frame, **COLUMNS | {"rule": None}, estimand="ate")
    right = stats.dunnett(*arms[1:], control=arms[0], random_state=0)
    found = [each["ate"] for each in result.by_treatment.values()]
    assert [x.p_value for x in found] == pytest.approx(right.pvalue, rel=0.08)
    assert [x.ci_low for x in found] == pytest.approx(right.confidence_interval().low, abs=1e-3)


def test_with_one_treatment_the_best_is_all_or_none():
    result, usual = (dp.evaluate(TRIAL, **OF_TWO, estimand=x) for x in ("gain-over-best", "pape"))
    gains = [usual.estimates[name] for name in ("gain-over-none", "gain-over-all")]
    for own, right in zip(result.gains.values(), gains, strict=True):
        assert own.estimate == pytest.approx(right.estimate, abs=0.1 * right.std_error)
        assert own.std_error == pytest.approx(right.std_error, rel=0.03)
    assert result.estimates["gain-over-best"].p_value == max(
        x.p_value for x in result.gains.values()
    )


def test_each_treatment_has_its_own_cost():
    prices = {"cost_per_treatment": [1, 6], "value_per_outcome": 5}
    result = dp.evaluate(FILE, **COLUMNS, **prices, population_size=100)
    costs = dict(zip(LABELS, [0, 1, 6], strict=True))
    of_rule = reference().rule.map(costs).mean()
    for label, gain in result.gains.items():
        right = 100 * (5 * gain.estimate - of_rule + costs[label])
        assert result.net_gains_over[label].estimate == pytest.approx(right)
    dear = dp.evaluate(FILE, **COLUMNS, **prices | {"cost_per_treatment": [0, 50]})
    assert (result.verdict.best, dear.verdict.best) == (
        "following the rule",
        "giving everybody “letter”",
    )


def test_a_learner_finds_the_choice_and_gives_it_by_row():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=3000), "arm": rng.permutation(LABELS * 1000)})
    slope = frame.arm.map({"none": 0, "letter": 1, "call": -1})
    frame["y"] = slope * frame.x + rng.normal(size=3000)
    result = dp.evaluate(frame, **COLUMNS | {"rule": None}, learner="linear", features="x")
    found = result.estimates["gain-over-best"]
    assert found.ci_low < np.sqrt(2 / np.pi) < found.ci_high
    picks = result.to_frame("scores").recommended
    assert np.mean(picks == np.where(frame.x > 0, "letter", "call")) > 0.93


def test_the_report_and_its_figure_keep_labels_as_text(tmp_path):
    odd = "<b>$x_1$ & *call*"
    reference().replace("call", odd).to_csv(path := tmp_path / "trial.csv", index=False)
    assert (
        run("evaluate", path, *FLAGS[:-1], f"letter,{odd}", "--out", tmp_path / "out").exit_code
        == 0
    )
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "&lt;b&gt;$x_1$ &amp; *call*" in page
    assert odd not in page
    assert (tmp_path / "out" / "figures" / "treatments.svg").exists()


def test_the_figure_shows_the_rule_beside_each_treatment():
    from matplotlib.figure import Figure

    result = dp.evaluate(FILE, **COLUMNS)
    lines = dp.figures.treatments(result, Figure().subplots()).lines
    shown = [result.estimates["pav"], *result.means.values()]
    assert [tuple(x.get_xdata()) for x in lines[::2]] == [(x.ci_low, x.ci_high) for x in shown]
    assert list(result.to_frame("gains").index) == LABELS
    with refuses("the figure value cannot be drawn"):
        dp.figures.value(result)


def by_chances():
    """No treatment does anything. `own` is each row's chance of the one that it got."""
    rng = np.random.default_rng(0)
    high = rng.random(9000) < 0.5
    chances = np.where(high[:, None], [0.1, 0.7, 0.2], [0.6, 0.1, 0.3])
    arm = (rng.random((9000, 1)) > chances.cumsum(1)).sum(1)
    columns = {"arm": np.take(LABELS, arm), "own": chances[np.arange(9000), arm]}
    return pd.DataFrame(columns | {"y": 2 * high + rng.normal(size=9000)})


def test_chances_keep_their_meaning_when_only_some_arms_are_named():
    options = COLUMNS | {"rule": None, "estimand": "ate", "probability": "own"}
    both, one = (
        dp.evaluate(by_chances(), **options | {"treatments": x}) for x in (LABELS[1:], "letter")
    )
    found = one.estimates["ate"]
    assert found.ci_low < 0 < found.ci_high
    assert found.estimate == pytest.approx(both.by_treatment["letter"]["ate"].estimate)


@pytest.mark.parametrize("more", [{}, {"adjust": "x"}])
def test_two_arms_warn_of_chances_that_do_not_fit(more):
    options = COLUMNS | {"rule": None, "treatments": None, "treated": "letter"} | more
    result = dp.evaluate(
        by_chances().assign(x=np.arange(9000) % 7), **options, estimand="ate", probability="own"
    )
    assert "chances-misfit" in {each.code for each in result.remarks}


def test_a_repeated_score_is_refused():
    with refuses("twice"):
        dp.evaluate(reference().assign(a=1, b=2), **COLUMNS | {"rule": None}, score="a,b,x,x")


def test_loss_that_goes_with_the_level_of_small_strata_is_warned_of():
    rng, block = np.random.default_rng(1), np.repeat(np.arange(900), 3)
    level, arm = rng.normal(size=900)[block], rng.random((900, 3)).argsort(1).ravel()
    labelled = {"arm": np.take(LABELS, arm), "rule": rng.choice(LABELS, 2700), "block": block}
    frame = pd.DataFrame(labelled | {"y": level + rng.normal(size=2700)})
    for chance, is_warned in ((0.3, False), (np.where(arm, 0.3, 0.05 + 0.5 * (level > 0)), True)):
        trial = frame.assign(y=frame.y.mask(rng.random(2700) < chance))
        codes = {each.code for each in dp.evaluate(trial, **COLUMNS, strata="block").remarks}
        assert ("loss-with-level" in codes) == is_warned


def test_the_verdict_on_a_yes_or_no_rule_may_give_each_group_its_own_treatment():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"rule": rng.integers(2, size=6000), "arm": rng.permutation(LABELS * 2000)}
    )
    frame["y"] = rng.normal(frame.arm == np.where(frame.rule, "call", "letter"))
    verdict = dp.evaluate(frame, **COLUMNS, cost_per_treatment=0.2, value_per_outcome=1).verdict
    assert (verdict.policy, verdict.is_clear) == (
        {"targeted": "call", "untargeted": "letter"},
        True,
    )
