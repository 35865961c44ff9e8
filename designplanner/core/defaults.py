"""The defaults and the choices that the calculations need too. The rest are in `options.table`."""

ALPHA = 0.05
ALLOCATION = "optimal"
SIMPLE = "simple"  # the allocation in small whole numbers

# The first of each is the default. A design names a module in `designs`.
DESIGNS = ("ex-post", "ex-ante", "stratified", "enriched")
ALTERNATIVES = ("two-sided", "greater", "less")
MEASURES = ("restricted-mean", "survival")
SPENDINGS = ("obrien-fleming", "pocock")
TESTS = ("t", "randomization")
WEIGHT, DROP = LOST_OUTCOMES = ("weight", "drop")
META_LEARNERS = ("t", "s")

LEARNERS = ("lasso", "linear", "forest", "boosting")
