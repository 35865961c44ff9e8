"""The columns that `assign` adds to a list, and `evaluate` looks for."""

TARGETED_COLUMN, SEED_COLUMN, PLAN_COLUMN = "targeted", "assignment_seed", "plan_fingerprint"
OVERRIDE_COLUMN, SCORE_COLUMN = "rule_override", "learned_score"
STRATUM_COLUMN, CLUSTER_COLUMN = "assignment_stratum", "assignment_cluster"
CHANCE_COLUMN, SLOT_COLUMN = "treatment_chance", "slot"
ROW_COLUMN, CHECK_COLUMN = "assignment_row", "assignment_check"
DESIGN_COLUMN, RECORD_COLUMN = "assignment_design", "assignment_record"
PICK_COLUMN = "recommended"  # the treatment that scores or a learner pick
RANDOMIZED_COLUMN = "randomized"  # of a list in which some were only screened
REDCAP_GROUP, REDCAP_NUMBER = "redcap_randomization_group", "redcap_randomization_number"
