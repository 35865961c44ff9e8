"""What real systems put in their files. Whatever a message advises is then run."""

import shlex
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xlwt
from odf import opendocument, table, text

import designplanner as dp
from tests.helpers import CASES, OF_CASES, advice, refusal, refuses, run_json, warning_with

USUAL = "--outcome y --treatment t --rule f"
ADAM = "--treatment TRT01P --treated Drug --rule BMRKFL --outcome AVAL"
CLEAN = OF_CASES | {"rule": "f"}


def result(command):
    name, *options = command if isinstance(command, list) else command.split()
    return run_json("evaluate", CASES / name, *options)


def advised(command):
    """The result of following the command's refusal, or else its first warning."""
    name, *options = command.split()
    try:
        said = result(command)["warnings"][0]
    except AssertionError:
        said = refusal("evaluate", CASES / name, *options)
    return said, result([name, *options, *advice(said)])


@pytest.mark.parametrize(
    ("command", "estimand", "value"),
    [
        (
            "horizon-float.dta --outcome years --event relapse --horizon 0.6 --measure survival "
            "--treatment t --rule f",
            "ate",
            0.1442,
        ),
        ("survey-preview.csv --outcome Q1 --treatment treatment --rule rule", "pape", 0.593),
        (f"merged-sites.xlsx {USUAL} --strata site", "pape", 0.943),
        (f"r-labels.parquet {USUAL}", "pape", 0.761),
        (f"from-arrow.rds {USUAL}", "pape", 0.761),
        (f"500-objects.RData {USUAL}", "pape", 0.761),
        (f"two-members.xpt {USUAL} --sheet TRIAL", "pape", 0.761),
    ],
)
def test_a_file_gives_its_own_answer(command, estimand, value):
    assert result(command)["estimates"][estimand]["estimate"] == pytest.approx(value, abs=6e-4)


def test_labels_are_found_in_the_compressed_metadata_of_a_wide_r_table(tmp_path):
    def listed(**items):
        names = "".join(f"262153\n{len(name)}\n{name}\n" for name in items)
        named = f"1026\n1\n262153\n5\nnames\n16\n{len(items)}\n{names}254\n"
        return f"{len(items)}\n{''.join(items.values())}{named}"

    labels = "526\n" + listed(yes="0\n", no="1\n")
    for name in ("labels", "attributes", "f", "columns"):
        labels = "531\n" + listed(**{name: labels})
    opening = "A\n3\n263427\n197888\n5\nUTF-8\n"
    packed = zlib.compress((opening + labels).encode())
    stored = f"{opening}24\n{len(packed)}\n" + "".join(f"{byte:02x}\n" for byte in packed)
    rows = pq.read_table(CASES / "r-labels.parquet")
    schema = rows.schema.set(2, rows.schema.field("f").remove_metadata())
    pq.write_table(rows.cast(schema.with_metadata({"r": stored})), tmp_path / "wide.parquet")
    found = run_json("evaluate", tmp_path / "wide.parquet", *USUAL.split())
    assert found["estimates"]["pape"]["estimate"] == pytest.approx(0.761, abs=6e-4)


@pytest.mark.parametrize(
    ("command", "says", "estimand", "value"),
    [
        (
            "censoring-flag.csv --outcome PFS --event PFSCNSR --horizon 20 --treatment t --rule f",
            "did not have the event",
            "ate",
            2.478,
        ),
        (
            "redcap-events.csv --outcome score --treatment treatment --rule rule",
            "'baseline_arm_1' (120 rows), 'month_6_arm_1' (120 rows)",
            "pape",
            0.593,
        ),
        (
            "redcap-events.csv --outcome score --treatment treatment --rule rule "
            "--where redcap_event_name=month_6_arm_1",
            "other rows of the same people",
            "pape",
            0.593,
        ),
        (f"survey-codes.csv {USUAL} --lost-outcomes drop", "-999 and -888", "pape", 0.979),
        (
            f"adam-y-null-flags.csv {ADAM} --event DTHFL --horizon 300",
            "yes or nothing",
            "ate",
            36.29,
        ),
    ],
)
def test_the_advice_leads_to_the_answer(command, says, estimand, value):
    said, found = advised(command)
    assert says in said
    assert found["estimates"][estimand]["estimate"] == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (f"id-in-both-arms.csv {USUAL}", "--strata id"),
        (f"id-restarts.csv {USUAL}", "--cluster village"),
        (f"two-visits.csv {USUAL}", "--id record_id --where redcap_event_name=m12_arm_1"),
        (
            f"adam-two-endpoints.csv {ADAM} --event CNSR --event-label 0 --horizon 200",
            "--id USUBJID --where PARAMCD=OS",
        ),
        (
            "adam-y-null-flags.csv --outcome AVAL --treatment TRT01P --treated Drug --rule CRIT1FL "
            "--event CNSR --event-label 0 --horizon 300",
            "--blank-means-no CRIT1FL",
        ),
    ],
)
def test_the_advice_is_right_and_works(command, options):
    said, found = advised(command)
    assert advice(said) == options.split()
    assert not {"repeated-people", "unstated-clusters"} & {x["code"] for x in found["remarks"]}


@pytest.mark.parametrize(
    ("command", "says"),
    [
        (
            "survivors-blank.csv --outcome months --event died --horizon 24 --treatment t --rule f",
            "329 have no time",
        ),
        (f"two-members.xpt {USUAL}", "'TRIAL', 'PILOT'. Choose one with --sheet"),
        (f"one-mover.csv {USUAL} --cluster school", "row 2 (in '1'). Analyse people as they were"),
        (f"adam-two-endpoints.csv {ADAM} --cluster USUBJID", "--where PARAMCD=OS"),
        (f"two-visits.csv {USUAL} --where redcap_event_name=m12", "Did you mean 'm12_arm_1'?"),
        (f"clean.csv {USUAL} --where site", "a column and its value"),
    ],
)
def test_what_cannot_be_analysed_is_refused(command, says):
    name, *options = command.split()
    assert says in refusal("evaluate", CASES / name, *options)


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("one-mover.csv", "But for 1 row, everybody with the same value in column 'school'"),
        ("one-treated-site.csv", "one treated site can show nothing"),
        ("formula-zeros.xlsx", "'y' in rows 5, 9, 13"),
    ],
)
def test_what_misleads_is_warned_of(name, says):
    assert warning_with(dp.evaluate(CASES / name, **CLEAN), says)


def test_a_mover_who_is_put_back_gives_the_cluster_analysis():
    trial = pd.read_csv(CASES / "one-mover.csv")
    trial.loc[0, "school"] = 0
    found = dp.evaluate(trial, **CLEAN, estimand="ate", cluster="school").estimates["ate"]
    assert found.p_value == pytest.approx(0.59, abs=0.03)


def test_each_reason_for_censoring_is_censoring():
    trial = pd.read_csv(CASES / "adam-censoring-reasons.csv")
    options = {"outcome": "AVAL", "treatment": "TRT01P", "treated": "Drug", "rule": "BMRKFL"}
    options |= {"horizon": 365}
    plain = dp.evaluate(trial.assign(died=trial.CNSR == 0), **options, event="died")
    assert dp.evaluate(trial, **options, event="CNSR", event_label=0).estimates == plain.estimates
    with refuses("one other"):  # competing events are another matter
        dp.evaluate(trial.assign(status=trial.CNSR), **options, event="status", event_label=1)


def long_trial():
    """With the wide file that it stands for. Every tenth person lacks the last visit."""
    wide = pd.read_csv(CASES / "clean.csv")
    first = wide.assign(visit="baseline", y=wide.y - 5)
    last = wide[["id", "y"]].assign(visit="week 12")[wide.index % 10 > 0]
    return pd.concat([first, last]).sample(frac=1, random_state=0), wide.assign(
        y=wide.y.mask(wide.index % 10 == 0)
    )


@pytest.mark.parametrize("more", [{}, {"strata": "site"}, {"adjust": "age"}], ids=str)
def test_a_long_file_is_its_wide_one_and_those_who_lack_the_visit_are_lost(more):
    long, wide = long_trial()
    found = dp.evaluate(long, **CLEAN, **more, id="id", where={"visit": "week 12"})
    right = dp.evaluate(wide, **CLEAN, **more)
    assert (found.n, found.n_randomized) == (54, 60)
    assert found.estimates["pape"].estimate == pytest.approx(right.estimates["pape"].estimate)


def test_a_condition_on_people_chooses_people():
    long, wide = long_trial()
    where = ["visit=week 12", "site=Leeds", "site=york"]
    found = dp.evaluate(long, **CLEAN, id="id", where=where)
    assert found.n_randomized == wide.site.isin(["Leeds", "York"]).sum()


def adam_visits(no):
    """Two endpoints at two visits, with the wide file of the first one's flagged last visit.

    Every tenth person lacks that visit, every seventh row of it is not flagged, and some people
    have an extra record.
    """
    wide = pd.read_csv(CASES / "clean.csv").rename(columns={"id": "USUBJID"})
    first = wide.assign(AVISIT="Baseline", ANL01FL="Y", y=0)
    last = wide.assign(AVISIT="Week 12", ANL01FL=np.where(wide.index % 7, "Y", no))
    extra = last[1::20].assign(ANL01FL=no, y=50)
    own = pd.concat([first, last[wide.index % 10 > 0], extra]).assign(PARAMCD="A")
    other = own.assign(PARAMCD="B", age=own.age + 8, y=-own.y)
    seen = (wide.index % 10 > 0) & (wide.index % 7 > 0)
    return pd.concat([own, other]), wide.assign(y=wide.y.where(seen))


@pytest.mark.parametrize("no", ["N", ""])
@pytest.mark.parametrize("flag", ["ANL01FL", "usable"])
def test_a_flag_must_hold_on_the_chosen_row(no, flag):
    long, wide = adam_visits(no)
    where = {"PARAMCD": "A", "AVISIT": "Week 12", flag: "Y"}
    long = long.rename(columns={"ANL01FL": flag})
    found = dp.evaluate(long, **CLEAN, adjust="age", id="USUBJID", where=where)
    right = dp.evaluate(wide, **CLEAN, adjust="age")
    assert (found.n, found.n_randomized) == (right.n, 60)
    assert not any("'age' is missing" in each for each in found.warnings)
    plain = dp.evaluate(long, **CLEAN, id="USUBJID", where=where).estimates["pape"]
    assert plain.estimate == pytest.approx(dp.evaluate(wide, **CLEAN).estimates["pape"].estimate)


def test_values_that_were_carried_forward_are_named_and_can_be_counted_as_lost(tmp_path):
    long, wide = adam_visits("")
    carried = long.USUBJID.isin(wide.USUBJID[1::4]) & (long.AVISIT == "Week 12")
    long["DTYPE"] = np.where(carried & (long.PARAMCD == "A"), "LOCF", "")
    long.to_csv(path := tmp_path / "trial.csv", index=False)
    command = ["evaluate", path, *USUAL.split(), "--adjust", "age"]
    command += ["--where", "PARAMCD=A", "--where", "AVISIT=Week 12", "--where", "ANL01FL=Y"]
    assert any("Add --id USUBJID" in each for each in run_json(*command)["warnings"])
    (said,) = (x for x in run_json(*command, "--id", "USUBJID")["warnings"] if "'LOCF'" in x)
    found = run_json(*command, "--id", "USUBJID", *advice(said))
    assert (found["n"], found["n_randomized"]) == (wide.y[wide.index % 4 != 1].count(), 60)
    assert not any("LOCF" in x or "'age' is missing" in x for x in found["warnings"])


def redcap_visits():
    long, wide = long_trial()
    long = long.rename(columns={"visit": "redcap_event_name"}).sort_values("redcap_event_name")
    harms = long[long.redcap_event_name == "week 12"].head(5).assign(y=np.nan)
    return pd.concat([long, harms.assign(redcap_repeat_instrument="harm")]), wide


@pytest.mark.parametrize(
    ("files", "last"),
    [(adam_visits(""), "ANL01FL=Y"), (redcap_visits(), "redcap_repeat_instrument=")],
    ids=["adam", "redcap"],
)
def test_the_refusals_lead_past_extra_records(files, last, tmp_path):
    long, wide = files
    long.to_csv(path := tmp_path / "trial.csv", index=False)
    options = []
    while last not in options:
        options = advice(refusal("evaluate", path, *USUAL.split(), *options))
    found, right = run_json("evaluate", path, *USUAL.split(), *options), dp.evaluate(wide, **CLEAN)
    assert (found["n"], found["n_randomized"]) == (right.n, 60)
    assert found["estimates"]["pape"]["estimate"] == pytest.approx(right.estimates["pape"].estimate)


def test_a_covariate_that_was_measured_again_is_questioned():
    long, _ = adam_visits("")
    options = CLEAN | {"id": "USUBJID", "where": ["PARAMCD=A", "AVISIT=Week 12", "ANL01FL=Y"]}
    found = dp.evaluate(
        long.assign(weight=np.arange(len(long)) % 31), **options, adjust="age,weight"
    )
    assert "weight@Baseline" in warning_with(found, "changes between")


def test_an_outcome_is_adjusted_for_its_own_baseline():
    long, wide = adam_visits("")
    before = wide.y.fillna(0) + np.arange(60) % 7
    first = (long.AVISIT == "Baseline") & (long.PARAMCD == "A")
    long = long.assign(y=long.y.mask(first, long.USUBJID.map(before.set_axis(wide.USUBJID))))
    options = CLEAN | {"id": "USUBJID", "where": ["PARAMCD=A", "AVISIT=Week 12", "ANL01FL=Y"]}
    found = dp.evaluate(long, **options, adjust="y@baseline", describe="age@Baseline")
    right = dp.evaluate(wide.assign(before=before), **CLEAN, adjust="before", describe="age")
    assert found.estimates["pape"].estimate == pytest.approx(right.estimates["pape"].estimate)
    for shown, plain in zip(found.baseline, right.baseline, strict=True):
        assert shown.by_arm["treated"] == pytest.approx(plain.by_arm["treated"])
    with refuses("have one are: 'Baseline'"):
        dp.evaluate(long, **options, adjust="y@screening")
    with refuses("copy of the outcome"):
        dp.evaluate(long_trial()[0], **CLEAN, id="id", where="visit=week 12", adjust="y@week 12")


def test_the_advice_names_the_baseline_in_each_of_a_projects_arms():
    long, wide = long_trial()
    before = wide.set_index("id").y.fillna(20) + np.arange(60) % 7
    long["y"] = long.y.mask(long.visit == "baseline", long.id.map(before))
    long = pd.concat([wide[["id"]].assign(visit="consent"), long])
    arm = long.id.map(wide.set_index("id").t + 1).astype(str)
    long["redcap_event_name"] = long.pop("visit").str.replace(" ", "_") + "_arm_" + arm
    options = {"id": "id", "where": [f"redcap_event_name=week_12_arm_{k}" for k in (1, 2)]}
    long = long.sort_values("redcap_event_name")
    with refuses("as in y@baseline_arm_1"):
        dp.evaluate(long, **CLEAN, **options, adjust="y")
    with refuses("no value"):
        dp.evaluate(long, **CLEAN, **options, adjust="y@consent_arm_1")
    found = dp.evaluate(long, **CLEAN, **options, adjust="y@baseline_arm_1")
    right = dp.evaluate(wide.assign(x=before.to_numpy()), **CLEAN, adjust="x")
    assert found.estimates["pape"].estimate == pytest.approx(right.estimates["pape"].estimate)


def test_a_blank_baseline_is_not_taken_from_another_endpoint():
    long, wide = adam_visits("")
    blank = (long.PARAMCD == "A") & long.USUBJID.isin(wide.USUBJID[:3])
    options = CLEAN | {"id": "USUBJID", "where": ["PARAMCD=A", "AVISIT=Week 12", "ANL01FL=Y"]}
    found = dp.evaluate(long.assign(age=long.age.mask(blank)), **options, adjust="age")
    right = dp.evaluate(wide.assign(age=wide.age.mask(wide.index < 3)), **CLEAN, adjust="age")
    assert found.estimates["pape"].estimate == pytest.approx(right.estimates["pape"].estimate)


def test_a_change_from_baseline_is_not_offered_as_strata():
    rng = np.random.default_rng(0)
    t = np.arange(400) % 2
    y = (2 * t + rng.normal(size=400)).round()
    trial = pd.DataFrame({"y": y + rng.normal(size=400) / 9, "t": t, "f": rng.random(400) < 0.4})
    assert warning_with(dp.evaluate(trial.assign(band=y.clip(0, 2)), **CLEAN), "'band'")
    assert not dp.evaluate(trial.assign(CHG=y.clip(0, 2)), **CLEAN).warnings


def test_the_advice_takes_an_event_in_each_of_a_projects_arms(tmp_path):
    long, wide = long_trial()
    arm = long.id.map(wide.set_index("id").t + 1).astype(str)
    long["redcap_event_name"] = long.pop("visit").str.replace(" ", "_") + "_arm_" + arm
    long.sort_values("redcap_event_name").to_csv(path := tmp_path / "trial.csv", index=False)
    command = ["evaluate", path, *USUAL.split()]
    assert run_json(*command, *advice(refusal(*command)))["n"] == 54


def test_a_checkbox_on_an_unfilled_form_is_questioned():
    trial = pd.read_csv(CASES / "clean.csv")
    trial = trial.assign(well___1=trial.y > trial.y.median(), form_complete=2 * (trial.index > 5))
    assert warning_with(dp.evaluate(trial, **CLEAN | {"outcome": "well___1"}), "6 forms")


def test_nobody_is_left_with_two_rows():
    long = redcap_visits()[0].drop(columns="redcap_repeat_instrument")
    with refuses("several rows for 5 people"):
        dp.evaluate(long, **CLEAN, id="id", where="redcap_event_name=week 12")


def test_a_field_of_the_first_visit_does_not_choose_that_visit():
    with refuses("Choose the rows"):
        dp.evaluate(long_trial()[0], **CLEAN, id="id", where="site=Leeds")


def test_a_plan_from_guesses_registers_its_rows():
    guesses = {"share_targeted": 0.4, "sd": 1, "n": 60, "design": "ex-post"}
    plan = dp.plan(**guesses, **CLEAN, id="id", where="visit=week 12")
    assert dp.evaluate(long_trial()[0], plan=plan).n_randomized == 60


def test_a_name_may_hold_a_comma(tmp_path):
    trial = pd.read_csv(CASES / "clean.csv")
    trial.rename(columns={"age": "Age, years"}).to_csv(path := tmp_path / "a.csv", index=False)
    said = refusal("evaluate", path, *USUAL.split(), "--adjust", "Age, years")
    name = shlex.split(said.partition("quotes:")[2])[0]
    found = run_json("evaluate", path, *USUAL.split(), "--adjust", f"{name},site")["estimates"]
    assert found == dp.evaluate(trial, **CLEAN, adjust="age,site").to_dict()["estimates"]
    assert name in dp.plan(path, **CLEAN, adjust=["Age, years"], effect=1).command


def test_rows_that_disagree_on_the_arm_are_refused():
    long, _ = long_trial()
    again = long[long.visit == "baseline"].head(1).assign(visit="week 4", t=lambda x: 1 - x.t)
    with refuses("and one is needed"):
        dp.evaluate(pd.concat([long, again]), **CLEAN, id="id", where="visit=week 12")


def test_without_an_identifier_those_who_lack_the_visit_are_spoken_of():
    long, wide = long_trial()
    long = long.drop(columns=["t", "f"]).merge(wide[["id", "t", "f"]])
    assert "Add --id id" in warning_with(dp.evaluate(long, **CLEAN, where="visit=week 12"), "lost")


def test_a_plan_registers_its_rows_but_baseline_data_do_not():
    long, _ = long_trial()
    options = CLEAN | {"id": "id", "effect": 1, "design": "ex-post"}
    plan = dp.plan(long, **options, where="visit=week 12")
    assert dp.evaluate(long, plan=plan).n == 54
    other = dp.evaluate(long, plan=plan, where="visit=baseline")
    assert any("`where` is visit=baseline" in each for each in other.departures)
    survey = dp.plan(long, **options | {"treatment": None}, where="visit=baseline", baseline=True)
    with refuses("Choose the rows"):
        dp.evaluate(long, plan=survey, treatment="t")


def test_a_file_that_is_sorted_by_its_endpoint_is_searched_to_its_end(tmp_path):
    rng, n = np.random.default_rng(0), 30_000
    one = pd.DataFrame({"USUBJID": range(n), "t": np.arange(n) % 2, "f": rng.integers(2, size=n)})
    both = pd.concat([one.assign(PARAMCD=x, y=rng.normal(size=n)) for x in ("A", "B")])
    both.to_csv(tmp_path / "trial.csv", index=False)
    assert "PARAMCD=A" in refusal("evaluate", tmp_path / "trial.csv", *USUAL.split())
    found = dp.evaluate(tmp_path / "trial.csv", **CLEAN, where="PARAMCD=B").estimates["ate"]
    assert found.estimate == pytest.approx(np.diff(both[n:].groupby("t").y.mean())[0])


@pytest.mark.parametrize("values", [[20, 99, 64, 31], [0, 1, 7, 8, 9, 2, 5], [-9, 3, -4, 8]])
def test_values_that_only_look_like_codes_pass(values):
    trial = pd.read_csv(CASES / "clean.csv").assign(y=np.resize(values, 60))
    assert "missing-codes" not in {each.code for each in dp.evaluate(trial, **CLEAN).remarks}


def _sheet(path):
    """Twelve people in three merged wards. Two rows are hidden."""
    rows = [("id", "ward"), *((f"P{k}", "" if k % 4 else f"W{k // 4}") for k in range(12))]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for top in (2, 6, 10):
            book.active.merge_cells(f"B{top}:B{top + 3}")
        for number in (4, 9):
            book.active.row_dimensions[number].hidden = True
    elif path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Roster")
        for k, (name, ward) in enumerate(rows):
            sheet.write(k, 0, name)
            sheet.row(k).hidden = k + 1 in (4, 9)
            if ward:
                sheet.write_merge(k, k + 3 * (k > 0), 1, 1, ward)
    else:
        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Roster")
        for k, cells in enumerate(rows):
            sheet.addElement(
                row := table.TableRow(visibility="collapse" if k + 1 in (4, 9) else "visible")
            )
            for cell in filter(None, cells):
                span = 4 if cell.startswith("W") else 1
                row.addElement(own := table.TableCell(valuetype="string", numberrowsspanned=span))
                own.addElement(text.P(text=cell))
        book.spreadsheet.addElement(sheet)
    book.save(str(path))
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_merged_cells_are_filled_and_hidden_rows_are_counted(suffix, tmp_path):
    plan = dp.plan(share_targeted=0.5, sd=1, n=12, design="ex-post", allocation="equal")
    listed = dp.assign(plan, _sheet(tmp_path / f"roster.{suffix}"))
    assert listed.to_frame().ward.tolist() == [f"W{k // 4}" for k in range(12)]
    assert warning_with(listed, "2 hidden rows: 4, 9")


@pytest.mark.parametrize("role", ["adjust", "outcome", "score"])
def test_a_duration_is_refused_in_every_role(role):
    trial = pd.read_csv(CASES / "clean.csv")
    trial["stay"] = pd.to_timedelta(trial.age, unit="D")
    with refuses("durations|not a number"):
        dp.evaluate(trial, **OF_CASES | {"rule": None if role == "score" else "f", role: "stay"})


def test_many_dates_are_no_categories():
    trial = pd.read_csv(CASES / "clean.csv").assign(on=pd.date_range("2024-01-01", periods=60))
    with refuses("holds dates"):
        dp.evaluate(trial, **CLEAN, adjust="on")


def test_masked_scores_are_missing():
    trial = pd.read_csv(CASES / "clean.csv")
    score = np.ma.masked_array(trial.age - 45.5, mask=trial.index < 7)
    assert dp.evaluate(trial, **OF_CASES, score=score, curves=False).n == 53


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("refit", [False, True])
def test_an_adjustment_is_the_same_under_any_labels(binary, refit):
    rng = np.random.default_rng(0)
    kind = rng.integers(100, size=600)
    y = rng.normal(size=100)[kind] + rng.normal(size=600)
    trial = pd.DataFrame({"y": y > 0 if binary else y, "t": np.arange(600) % 2, "f": kind % 3 == 0})
    renamed = (trial.assign(c=[f"c{x}" for x in rng.permutation(100)[kind]]) for _ in range(2))
    first, second = (dp.evaluate(x, **CLEAN, adjust="c", refit=refit).estimates for x in renamed)
    assert first["pape"].p_value == pytest.approx(second["pape"].p_value, rel=1e-6)


def test_tiny_units_are_refused():
    trial = pd.read_csv(CASES / "clean.csv")
    with refuses("other units"):
        dp.evaluate(trial.assign(y=trial.y * 1e-100), **CLEAN)


def test_the_sensitivity_of_an_edited_plan_says_so():
    plan = dp.plan(share_targeted=0.3, sd=1, effect=0.2).to_dict() | {"alpha": 0.1}
    with pytest.warns(UserWarning, match="fingerprint"):
        assert dp.sensitivity(plan, effect=[0.1]).attrs["warnings"]


def test_labels_keep_their_letter_case():
    path, options = CASES / "mixed-case-labels.csv", CLEAN | {"treated": "Drug"}
    shown = {x.category for x in dp.evaluate(path, **options, describe="site,grade").baseline}
    assert {"Leeds", "HER2+", "Weiß"} <= shown
    plan = dp.plan(path, **options, n=60, design="ex-post", allocation="equal")
    roster = pd.read_csv(path)[["id", "f"]]
    assert set(dp.assign(plan, roster).to_frame().t) == {"Drug", "Placebo"}
    assert set(dp.assign(plan, schedule=True).to_frame().t) == {"Drug", "Placebo"}


def test_a_visit_that_the_treatment_has_moved_is_no_baseline():
    rng, arm = np.random.default_rng(0), np.arange(200) % 2
    level, rule = rng.normal(size=200), rng.integers(2, size=200)
    rows = pd.concat(
        pd.DataFrame({"who": range(200), "visit": visit, "arm": arm, "rule": rule}).assign(
            y=level + effect * arm + rng.normal(size=200)
        )
        for visit, effect in {"baseline": 0, "month_6": 1, "month_12": 1}.items()
    )
    options = {"outcome": "y", "treatment": "arm", "rule": "rule", "id": "who"}
    options["where"] = "visit=month_12"
    for visit, warns in {"baseline": False, "month_6": True}.items():
        result = dp.evaluate(rows, **options, adjust=f"y@{visit}")
        assert ("covariate-affected" in {each.code for each in result.remarks}) is warns
        assert any(f"'y@{visit}' must have been measured before" in x for x in result.notes)
