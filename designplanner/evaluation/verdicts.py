"""What the estimates say together that none says alone."""

from designplanner.core.estimands import GAIN_OVER_ALL, GAIN_OVER_NONE, PAPE
from designplanner.core.remarks import Remark
from designplanner.core.results import Estimate
from designplanner.core.words import beside


def beaten_by_default(estimates: dict[str, Estimate], alpha: float) -> list[Remark]:
    """A rule can pick the right people, and still be worse than having no rule."""
    pape = estimates.get(PAPE.name)
    if pape is None or pape.estimate <= 0 or pape.p_value >= alpha:
        return []
    return [
        Remark.of(
            "beaten-by-default",
            f"The rule picks better than chance, but {estimand.comparator} is clearly better "
            f"still: the {estimand.label} is {beside(gain.estimate, gain.std_error)}. On this "
            "outcome alone, the trial is no reason to adopt the rule.",
        )
        for estimand in (GAIN_OVER_ALL, GAIN_OVER_NONE)
        if (gain := estimates.get(estimand.name)) and gain.ci_high < 0
    ]
