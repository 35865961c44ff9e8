"""Sizes beyond which input is refused. Each is far above real use."""

MAX_LINE_BYTES = 4 * 2**20
MAX_COLUMNS = 50_000
MAX_SETTINGS_BYTES = 4 * 2**20  # a plan or an assumptions file
MAX_N = 10**9
MAX_REPLICATES = 10**9
MAX_FOLDS = 100
MAX_REPEATS = 100
MAX_LOOKS = 20
MAX_TREATMENTS = 10  # with the control
MAX_CASES = 1000  # plans in one table
CLOSEST_LOOKS = 0.02  # as a fraction of n
MAX_SLOTS = 1_000_000  # in a schedule
MAX_SHEET_ROWS = 200_000  # in a list that is written as a workbook
MAX_CATEGORIES = 200  # in one adjustment or feature column
MAX_UNITS = 2_000_000  # strata or clusters
MAX_DRAWN = 2_000_000  # people or clusters in a simulated trial, where each must be drawn
MAX_HEADER_ROW = 1_000_000
MAX_JOBS = 4096
MAX_ATTRITION = 0.99
MAX_MAGNITUDE = 1e50  # of any number, so that its fourth power stays finite

# A size or a loss that is within this of the plan's is no departure.
TOLERANCE = 0.02
# In standard errors. At this, all the checks together flag about one sound trial in a hundred.
BY_CHANCE = 3.3
# A share of a plan's variance that is within the error of the terms which it would correct.
SLIGHT = 0.025
