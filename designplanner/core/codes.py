"""Every code, with its meaning. docs/remarks.md prints this table.

A code names a kind of problem, and programs rely on it: add codes, but never rename or remove one.
Warnings that differ statistically have different codes.
"""

from typing import Literal, TypeAlias

RemarkCode: TypeAlias = Literal[
    # Options and files
    "unused-option",  # An option was given, and had no effect
    "rows-left-out",  # Rows with a missing value were left out
    "outcomes-missing",  # Some have no outcome, and others stand in for them
    "rows-chosen",  # Only the rows that --where asks for were used
    "missing-codes",  # A column holds numbers that look like codes for missing
    "imputed-outcomes",  # The file marks some outcomes as imputed, or their forms as incomplete
    "measured-again",  # A baseline column of a long file changes between a person's rows
    "times-missing",  # Those with no event lack a time far more often than the rest
    "hidden-rows",  # A sheet has hidden rows, which count like the others
    "other-arms-skipped",  # Rows of arms that are not compared were skipped
    "header-rows-skipped",  # Rows that describe a survey's columns were skipped
    "cells-unread",  # Some cells could not be read as they were meant
    "doubtful-encoding",  # Text could be garbled
    "doubtful-row",  # A roster's row may be no person, or its header may be one
    "coding-assumed",  # What a column's codes mean was assumed
    "labels-merged",  # Labels that differ only in spelling count as one
    "summary-disagrees",  # A summary's rates are not its events over n
    "covariate-missing",  # A covariate or a feature has missing values
    "unseen-category",  # A covariate has a category that the pilot lacked
    "list-reformatted",  # The list's format changed its names, cells, codes or delimiter
    # What the data suggest
    "repeated-people",  # Rows or identifiers repeat, and each counts as a person
    "unstated-clusters",  # Whole groups seem to have been randomized
    "chances-misfit",  # The chances in a column do not fit who was treated
    "unstated-strata",  # Treatment seems to have been randomized within groups
    "covariate-affected",  # A visit that is adjusted for seems to come after the treatment
    "unbalanced-treatment",  # The rule's groups were treated at different rates
    "design-inferred",  # A list does not record its design, so it was inferred
    "baseline-treated",  # Baseline data seem to hold a treatment
    "possible-leak",  # The rule or score may have been made from the outcome
    "censoring-ignored",  # An outcome that may be censored is averaged as it stands
    "off-rule",  # Some in the rule's arm did not get what the rule recommends
    "pilot-reused",  # The trial's data are the plan's own pilot
    # Whether sizes, intervals and tests can be trusted
    "few-in-cell",  # A cell has, or expects, too few participants
    "few-events",  # A cell has, or expects, too few events or non-events
    "few-clusters",  # A cell has, or expects, too few independent draws
    "leaning-clusters",  # A cluster's or a site's size, or share targeted, goes with its outcomes
    "few-at-risk",  # Too few remain at risk at the horizon
    "skew",  # The t test is unsafe for a skewed or rare outcome in unequal arms
    "skewed-means",  # The outcome is too skewed for the means' intervals to allow for it fully
    "unequal-loss",  # Loss differs between the arms. With a plan it is a departure too
    "rows-missing",  # A list lacks rows. It is a departure too, if the plan expects no loss
    "loss-matters",  # Weighting for the lost outcomes gives another result than dropping them
    "loss-with-level",  # Loss goes with the level of strata or clusters too small to weight within
    "places-unseen",  # Whole strata or clusters have almost no outcomes, so the rest stand in
    "strata-dropped",  # Strata that lack an arm were left out, or will be
    "follow-up-with-risk",  # Follow-up goes with the risk of a stratum or a cluster
    "uneven-follow-up",  # So few were followed in some places that the means' intervals may miss
    "curve-extended",  # A survival curve ends before the horizon, and is held level
    "single-feature",  # With one feature, cross-fitted intervals may cover too seldom
    "variance-replaced",  # The usual variance estimate was not positive
    "share-from-plan",  # The data lack those screened, so the plan's share is used
    "drift",  # A frozen shift loses power if the outcome's level moves, or has lost it
    "adjustment-hurts",  # Adjusting adds to the variance
    # What a result says
    "zero-by-definition",  # An estimand is 0, whatever the outcomes
    "estimate-left-out",  # An estimate other than the primary one could not be made
    "secondary-left-out",  # A registered secondary outcome could not be analysed
    "constant-score",  # The score ranks nobody, so there are no curves
    "none-above-threshold",  # No score passes the threshold
    "unequal-shares",  # Two rules treat different shares, so their PAPEs do not compare
    "beaten-by-default",  # Treating everybody, or nobody, is clearly better than the rule
    "tests-for-harm",  # The test or the target is of a harm
    # What a plan assumes
    "effect-from-pilot",  # The target is the pilot's own uncertain estimate
    "implausible-effect",  # The target is out of reach, or implausible
    "evidence-of-harm",  # The pilot or the assumptions show a harm
    "rate-smoothed",  # A pilot's cell has one outcome value, so its rate was moved
    "heavy-tail",  # The pilot cannot show how heavy the outcome's tail is
    "allocation-tempered",  # The allocation is less extreme than the pilot suggests
    "not-a-holdout",  # The allocation treats the untargeted too
    "unstated-means",  # The groups are taken to have one mean without treatment
    "unstated-rule-icc",  # Every cluster is taken to have the same share targeted
    "unstated-level-corr",  # A cluster's share targeted is taken not to go with its level
    "unstated-censoring",  # The pilot was censored, and the plan expects no censoring
    "unstated-covariates",  # The size counts on an adjustment that has no columns
    "spread-unseen",  # What is known cannot show how widely the treated vary
    "strata-assumed",  # Spread over all of its data's strata, the trial would have less power
    "icc-with-rate",  # The ICC of baseline data may rise with the treated's rate
    "r-squared-differs",  # The data's own columns explain far less than was stated
    "unstated-loss",  # The data lost more outcomes than the plan allows for
    "unstated-strata-sizes",  # No data show the strata, so they are taken to be large
    "fitted-to-pilot",  # The pilot's effect suggests a rule that has seen the pilot's outcomes
    "nothing-detectable",  # No possible benefit can be detected at this size
    "pair-or-number",  # Two values may be one number, with a separator or a decimal comma
    "promise-too-high",  # A plan from a release promises more than its analysis delivers
    # Simulated trials
    "simulated-power",  # Their power is not the plan's
    "simulated-coverage",  # Their intervals cover too seldom
    "simulated-tails",  # They make too many false claims in one direction
    "simulated-failures",  # Some could not be analysed
    "simulated-no-null",  # No null hypothesis could be simulated
    "simulated-other-effect",  # The population's effect is not the plan's
    # Lists, looks and checks of the size
    "roster-size",  # The roster is not of the size that the plan enrols
    "strata-merged",  # Strata too small for the allocation were joined
    "baseline-in-outcome",  # An outcome's column holds values from before the randomization
    "roster-without-rule",  # The roster has no column for the rule
    "predictable-blocks",  # The schedule has one block size
    "many-strata",  # Many of the schedule's strata will fill no block
    "schedule-replaced",  # A schedule with another seed was replaced, and its key set aside
    "few-slots",  # The schedule has fewer slots than the plan randomizes
    "unplanned-look",  # The trial is well short of its size, and no look was planned
    "previous-look-assumed",  # The earlier looks are taken to have gone as planned
    "futility-overruled",  # The trial went on after a look advised stopping
    "check-off-schedule",  # The size was checked at another time than registered
    "more-missing",  # More outcomes are missing than the plan allows for
    "over-cost",  # The new size costs more than the plan's total
    "over-cap",  # The running trial treats more than the plan's cap
    "size-capped",  # The cap is too low to restore what the plan promised
    # Departures from the plan, some of which are also warnings
    "size-differs",  # The trial is not of the plan's size
    "loss-exceeds-plan",  # More were lost than the plan allows for
    "allocation-differs",  # The arms are not in the plan's proportions
    "share-targeted-differs",  # The rule targets another share than the plan's
    "clusters-differ",  # The numbers of clusters are not the plan's
    "strata-differ",  # The strata are far smaller, or larger, than the plan's
    "covariate-changed",  # A column of the adjustment is not as it was in the roster
    "outcome-differs",  # The outcome is of another kind, scale or direction than the plan's
    "time-unit-differs",  # The times seem to be in another unit than the plan's
    "events-differ",  # The events seem to be coded backwards, or fall short with the follow-up
    "follow-up-differs",  # More were censored than the plan expects, or more in one arm
    "ended-early",  # The trial ended before its size, and no boundary called for that
    "randomization-differs",  # The list's strata or clusters are not those named
    "overridden-option",  # An option differs from the plan's
    "reversed-column",  # A label turns round a column that the plan reads with 1 as yes
    "rule-differs",  # The rule is not the plan's, or not the list's
    "budget-as-fixed-rule",  # Without its score, a budget is analysed as a fixed rule
    "list-of-another-plan",  # The trial was randomized under another plan
    "edited-list",  # The list is not as it was drawn
    "edited-plan",  # The plan no longer fits its fingerprint
    "unregistered-check",  # The size was checked, which the plan did not register
    "looks-ignored",  # The analysis does not allow for the plan's looks
]

RefusalCode: TypeAlias = Literal[
    # Options
    "wrong-type",  # A value is not of the type or the form that is taken
    "out-of-range",  # A number is outside its bounds
    "unknown-choice",  # A word is none of those that are taken
    "missing-option",  # Something that is needed was not given
    "conflicting-options",  # Options were given that exclude each other
    "inapplicable-option",  # An option does not apply to this plan, design or data
    "unsupported-combination",  # The table of options that do not combine rules it out
    "missing-extra",  # An optional library is not installed
    # Files
    "unreadable-file",  # A file or a table is absent, damaged or in no known format
    "wrong-encoding",  # Text is not in the encoding that it was read in
    "malformed-row",  # A row does not split into the table's columns
    "ambiguous-table",  # A file holds several tables, or not the one named
    "no-data",  # A file, a table or a column holds nothing to use
    "over-limit",  # An input or a result is larger than a limit
    "invalid-content",  # A plan, a result, or a file of assumptions or words is not valid
    "newer-schema",  # A plan is from a later release
    "output-exists",  # Writing would replace something that must stay
    "unwritable-file",  # The output cannot be written there, or in that format
    # Columns
    "missing-column",  # The data have no such column
    "long-file",  # People have a row for each of several visits or endpoints
    "repeated-person",  # Somebody would be randomized twice
    "column-clash",  # Two columns have one name, or one column has two roles
    "misaligned-array",  # An array does not match the data's rows
    "invalid-value",  # A column holds a value that it cannot have
    "missing-value",  # A row lacks a value that it needs
    "unclear-coding",  # What a column's labels or marks mean cannot be told
    "not-a-participant",  # A row is no person, or the header is one
    "leaked-column",  # A rule, a score or a covariate copies the outcome or the treatment
    "baseline-as-outcome",  # The outcome's values were there before the randomization
    "not-blinded",  # Data that should show no treatment do show one
    # The trial
    "too-little-data",  # There are too few participants, events or clusters
    "no-variation",  # An outcome or a score does not vary
    "degenerate-rule",  # The rule treats everybody alike, or the two rules leave no question
    "not-estimable",  # The primary estimand cannot be estimated from these data
    "beyond-follow-up",  # The horizon is beyond the follow-up
    "randomization-mismatch",  # The data or the question do not fit how the trial was drawn
    "invalid-folds",  # The folds cannot serve for cross-fitting
    "learner-failed",  # The learner cannot be used, or gave no scores
    "plan-mismatch",  # The data, the list or the question are not those of the plan
    "look-out-of-order",  # This look cannot follow the one before
    # The plan
    "impossible-assumptions",  # No outcome can have the effect or the spread that is assumed
    "no-sample-size",  # No size reaches the goal
    "infeasible-allocation",  # The allocation does not fit the design, its limits or its blocks
    "not-available",  # This result or plan has no such figure, formula or part
    "unspecified",  # Another program raised the error, and gave no code
]
