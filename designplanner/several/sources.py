"""What a plan assumes: as its source has it, and once it is moved to the target effect."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from designplanner.core.errors import InputError
from designplanner.core.estimands import NET_GAINS
from designplanner.core.plan import Goal, Stratification
from designplanner.core.remarks import Remark
from designplanner.core.words import figure
from designplanner.several.designs import EX_POST
from designplanner.several.estimator import estimate
from designplanner.several.menu import Kind, named
from designplanner.several.pilot import Pilot
from designplanner.several.population import Population
from designplanner.several.questions import Joint, Question
from designplanner.several.records import SeveralClustering
from designplanner.several.scenario import Scenario
from designplanner.several.study import Study, refusal, require_free_labels
from designplanner.study import stated

_PLAINLY = 2.5  # standard errors


@dataclass
class Source:
    study: Study
    pilot: Pilot | None
    # The plan's own, which it adds to.
    notes: list[str]
    warnings: list[Remark]

    def _population(self) -> Population:
        given = self.study.given
        if sum(map(bool, (self.pilot, given["moments"], given.among(stated.GUESSES)))) > 1:
            raise InputError(
                "Give one source: a pilot, --moments, or guesses such as --share-targeted.",
                code="conflicting-options",
            )
        if self.pilot:
            found = self.pilot.population
        else:
            table = given["moments"]
            if table is not None and not hasattr(table, "treatments"):
                raise InputError(
                    "These assumptions are for two arms. List the treatments in the file, as "
                    "docs/treatments.md shows.",
                    code="invalid-content",
                    options=("moments",),
                )
            found = Population.of(table) if table else Population.of_guesses(self.study)
            self.warnings += stated.doubtful_pairs(given)
        require_free_labels(found.menu)
        if "r_squared" in given:
            if not self.study.columns.adjust:
                text = "The size counts on an adjustment. Name its columns with --adjust."
                self.warnings.append(Remark.of("unstated-covariates", text))
            return replace(found, left=min(1 - given["r_squared"], 1 - 1e-9))
        if self.study.columns.adjust and not self.pilot:
            raise InputError("With no pilot, --adjust needs --r-squared.", code="missing-option")
        return found

    def _places(
        self, population: Population
    ) -> tuple[SeveralClustering | None, Stratification | None]:
        given, columns, pilot = self.study.given, self.study.columns, self.pilot
        own = dict(pilot.clustering) if pilot and pilot.clustering else {}
        stated_fields = {
            stated.CLUSTER_FIELDS[k]: x for k, x in given.among(stated.CLUSTER_FIELDS).items()
        }
        strata = pilot.strata if pilot else Stratification() if columns.strata else None
        if strata and not strata.sizes:
            text = "No data show the strata, so they are taken to be large, and to save nothing."
            self.warnings.append(Remark.of("unstated-strata-sizes", text, options=("strata",)))
        if "r_squared" in given and strata:  # the columns may explain just what the strata do
            strata = strata.model_copy(update={"icc": 0.0})
        if not (
            own or stated_fields or columns.cluster or given.among(("clusters", "cost_per_cluster"))
        ):
            return None, strata
        if not {"size", "icc"} <= (fields := own | stated_fields).keys():
            raise InputError(
                "Clusters need --cluster-size and --icc, or a pilot with --cluster.",
                code="missing-option",
            )
        for name, part in (("icc", "icc_ratios"), ("rule_icc", "icc_of_means")):
            if name in stated_fields:
                fields.pop(part, None)
        if "rule_icc" not in fields and population.menu.kind is not Kind.NONE:
            text = (
                "Every cluster is taken to have the same mix of the rule's groups. If they "
                "differ, the plan is too small: give --rule-icc."
            )
            self.warnings.append(Remark.of("unstated-rule-icc", text))
        if "icc" in stated_fields or "r_squared" in given:
            # An adjustment is taken to explain differences within clusters only.
            fields["icc"] = fields["icc"] / float(np.mean(population.left))
        if fields["icc"] >= 1:
            raise InputError(
                "With this --icc, the adjustment explains more than the variance within clusters.",
                code="impossible-assumptions",
            )
        if "gap_sd" in stated_fields:
            fields["icc"] = min(
                fields["icc"] + stated_fields["gap_sd"] ** 2 / 4 / population.variance.mean(), 0.99
            )
        if strata:
            self.notes.append("No saving is claimed for matching the clusters.")
            strata = strata if own else Stratification()
        return SeveralClustering(
            **fields | {"size": fields["size"] * (1 - given["attrition"])}
        ), strata

    def given(self) -> Scenario:
        """As the source has it."""
        study, population = self.study, self._population()
        menu = population.menu
        question, (clustering, strata) = (
            Question.of(study.quantity(menu), menu),
            self._places(population),
        )
        if study.value and (question.quantity.name not in NET_GAINS or menu.kind is Kind.NONE):
            raise refusal(
                f"--value-per-outcome for the {question.quantity.label}",
                "A net gain is over another policy.",
            )
        if strata and not question.quantity.tested:
            raise refusal("a plan for the PAV in strata")
        for label in (
            x for x, each in question.contrasts.items() if not each.needs(population.shares).any()
        ):
            which = f" It is no other than giving everybody {named(label)}." * (
                question.joint is Joint.ALL
            )
            raise InputError(
                f"The rule treats everybody alike, so its {question.quantity.label} is 0 by "
                f"definition, or less.{which}",
                code="degenerate-rule",
                options=("rule", "score"),
            )
        return Scenario(
            population=population,
            question=question,
            test=study.test,
            sign=study.sign,
            design=EX_POST,
            chances=np.full(menu.shape, 1 / len(menu.labels)),
            worth=study.value or 1.0,
            charge=study.charge(menu),
            clustering=clustering,
            strata=strata,
            attrition=study.given["attrition"],
            columns=len(study.columns.adjust) or int(population.is_adjusted),
        )

    @property
    def is_stated(self) -> bool:
        return bool(self.study.given.among(("effect", "effect_targeted", "effect_untargeted")))

    def _with_plain_gaps(self, given: Scenario, target: Scenario, pilot: Pilot) -> Scenario:
        """A pilot's gains differ by chance too, and a trial that counted on that would be small."""
        parts, gains = (
            pilot.run.parts(pilot.run.trial.condensed()),
            [*given.question.contrasts.values()],
        )
        k, gaps = int(target.effects.argmin()), np.zeros(len(gains))
        for a in (a for a in range(len(gains)) if a != k):
            error = given.worth * float(estimate(parts, gains[a] - gains[k]).variance) ** 0.5
            gap = min(each.effects[a] - each.effects[k] for each in (given, target))
            gaps[a] = np.fmax(gap - _PLAINLY * error, 0)
        self.notes.append(
            "The other gains are taken to exceed the least only as far as the pilot plainly shows."
        )
        return target.with_gains(target.effects[k] + gaps)

    def target(self, given: Scenario, goal: Goal) -> Scenario:
        options, label = self.study.given, given.question.quantity.label
        target = replace(given, population=given.population.with_group_effects(self.study))
        if "effect" in options and not options["relative"]:
            target = target.with_effect(options["effect"], before_costs=True)
            if self.pilot and target.question.joint is Joint.ALL:
                target = self._with_plain_gaps(given, target, self.pilot)
        if not target.population.is_possible:
            raise InputError(
                "This effect is out of reach: it would take a cell's rate outside 0 to 1. It is "
                "a fraction, so 0.15 is 15 points.",
                code="impossible-assumptions",
                options=("effect",),
            )
        if not target.question.quantity.tested:
            if goal.fixed == "power":
                raise InputError(
                    "A mean has no power. Give --half-width or --n.", code="missing-option"
                )
            return target
        least = float(target.effects[target.counted].min())
        if goal.fixed == "power" and least <= target.test.null + target.rounding:
            raise InputError(
                f"No sample size works: the {'net ' * bool(self.study.value)}{label} is taken to "
                f"be {figure(round(least, 12))}, which is no benefit. Give the smallest "
                "one worth detecting, before any costs, as --effect. Check --lower-is-better too.",
                code="no-sample-size",
            )
        if self.pilot and not (self.is_stated or goal.half_width):
            text = (
                f"No --effect was given, so the target is the pilot's own {label}, "
                f"{figure(least)}. A trial sized on a pilot's estimate is often far too small."
            )
            self.warnings.append(Remark.of("effect-from-pilot", text))
        return target
