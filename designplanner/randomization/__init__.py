"""How treatment is drawn: for individuals, for individuals within strata, or for whole clusters.

One object draws the list, gives a plan its variance, gives the simulator its trials, and tells the
analysis which draws are independent.
"""

from designplanner.core.columns import Columns
from designplanner.core.plan import Clustering, Stratification
from designplanner.randomization.attrition import Attrition
from designplanner.randomization.base import COMPLETE, Randomization, SimpleFormula
from designplanner.randomization.clusters import Clusters
from designplanner.randomization.strata import Strata

__all__ = [
    "COMPLETE",
    "Attrition",
    "Clusters",
    "Randomization",
    "SimpleFormula",
    "Strata",
    "planned_randomization",
    "randomization_of",
]


def randomization_of(columns: Columns, *, clustered: bool = False) -> Randomization:
    """The one that these columns declare. A plan from guesses is `clustered` with no column."""
    strata = Stratification() if columns.strata else None
    if clustered or columns.cluster:
        return Clusters(columns, None, strata)
    return planned_randomization(columns, None, strata)


def planned_randomization(
    columns: Columns,
    clustering: Clustering | None,
    stratification: Stratification | None,
    attrition: Attrition = COMPLETE.attrition,
) -> Randomization:
    """With what a plan assumes about its clusters, its strata and its loss."""
    if clustering is not None:
        return Clusters(columns, clustering, stratification, attrition=attrition)
    if stratification is not None:
        return Strata(columns, stratification, attrition=attrition)
    return Randomization(columns, attrition=attrition)
