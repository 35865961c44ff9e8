"""Where the documents meet the items of the reporting checklists. The wording is ours."""

from designplanner.reporting.blocks import Block, Paragraph, Table
from designplanner.study.stored import PlanRecord

REGISTRY, QUESTION = "Sample size, for the registry", "Question and outcomes"
PARTICIPANTS, ANALYSIS = "Participants and randomization", "Analysis"
# What is asked, its item in SPIRIT, CONSORT and DELTA2, the AEA's field, where it is met, and the
# researcher's words that it needs.
_OF_PLAN = (
    ("Title and date", "1, 3", "1a", "", "Trial title", "Heading", ("title",)),
    ("Team and funding", "4, 5a", "25", "", "Investigators", PARTICIPANTS, ("investigators",)),
    ("Background", "6a", "2a", "", "Abstract", QUESTION, ("background",)),
    ("Hypothesis", "7", "2b", "", "Abstract", QUESTION, ()),
    ("Interventions", "11a", "5", "", "Intervention", QUESTION, ("treatment", "control", "rule")),
    ("Outcomes", "12", "6a", "1", "Primary, secondary outcomes", QUESTION, ("outcome",)),
    ("Design and allocation ratio", "8", "3a", "4", "Experimental design", REGISTRY, ()),
    ("Sample size, level and power", "14", "7a", "2, 5", "Sample size", REGISTRY, ()),
    ("Target difference", "14", "7a", "3", "Minimum detectable effect", QUESTION, ()),
    ("Basis of the target", "14", "", "6, 7", "", QUESTION, ("justification",)),
    ("Setting", "9", "4b", "", "Country, dates", PARTICIPANTS, ("setting",)),
    ("Eligibility", "10", "4a", "", "", PARTICIPANTS, ("eligibility",)),
    ("Sequence and unit", "16a", "8a, 8b", "", "Randomization method, unit", PARTICIPANTS, ()),
    ("Concealment", "16b, 16c", "9, 10", "", "", PARTICIPANTS, ("concealment",)),
    ("Blinding", "17a", "11a", "", "", PARTICIPANTS, ("blinding",)),
    ("Ethics", "24, 26a", "", "", "IRB", PARTICIPANTS, ("ethics",)),
    ("Statistical methods", "20a, 20b", "12a, 12b", "", "Analysis plan", ANALYSIS, ()),
    ("Who is analysed; missing data", "20c", "16", "", "Analysis plan", ANALYSIS, ()),
    ("Interim analyses", "21b", "7b", "5", "", ANALYSIS, ()),
)
_OF_RESULTS = (
    ("Flow, and those left out", "13a, 13b", "Participants"),
    ("Baseline table", "15", "Participants"),
    ("Numbers analysed", "16", "Participants"),
    ("Estimates and their precision", "17a", "Estimates"),
    ("Absolute and relative effects on an event", "17b", "By the rule's groups"),
    ("Subgroups and other analyses", "18", "By the rule's groups"),
    ("Changes from the plan", "3b, 6b", "Departures from the plan"),
)


def of_plan(plan: PlanRecord) -> list[Block]:
    rows, known = [], {*plan.text, *["rule"] * plan.columns.no_rule}
    for *item, where, keys in _OF_PLAN:
        lacking = ", ".join(key for key in keys if key not in known)
        rows.append((*item, where, lacking))
    header = ("Item", "SPIRIT", "CONSORT", "DELTA2", "AEA registry", "Where", "Words lacking")
    return [
        Paragraph(
            "The numbers are those of SPIRIT 2013, CONSORT 2010 and DELTA2's reporting items. A "
            "whole protocol needs more than this document gives, such as harms, monitoring and the "
            "handling of data.",
            "aside",
        ),
        Table(tuple(rows), header, labels=len(header)),
    ]


def of_results() -> Table:
    return Table(_OF_RESULTS, ("Item", "CONSORT 2010", "Where"), labels=3)
