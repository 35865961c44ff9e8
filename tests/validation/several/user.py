"""Puts a case to the product, as a user would."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import designplanner as dp
from tests.validation.several.world import CLUSTER_SIZE, LOSS, VALUE, World

PILOT = 30_000


@dataclass(frozen=True)
class User:
    world: World
    rng: np.random.Generator

    def _when(self, by_pattern):
        fitting = (own for pattern, own in by_pattern.items() if self.world.case.has(pattern))
        return {name: value for own in fitting for name, value in own.items()}

    def _question(self):
        world, levels = self.world, self.world.case.by_factor
        scores = [f"s{a}" for a in range(1, len(world.labels))]
        return {"estimand": levels["estimand"]} | self._when(
            {
                "!assumptions": {"control": world.labels[0], "treatments": world.labels[1:]},
                "picks|yes-or-no !guesses": {"rule": "rule"},
                "scores": {"score": ",".join(scores)},
                "learner": {"learner": "linear", "features": scores},
                "!recommended": {"design": levels["design"]},
                "pooled": {"design": "ex-ante", "pool_arms": True},
                "sites|blocks": {"strata": "site"},
                "clusters": {"cluster": "site"},
                "lower-is-better": {"lower_is_better": True},
                "adjusted": {"adjust": "x"},
                "one-sided": {"alternative": "greater"},
                "margin": {"margin": world.margin, "alpha": 0.025},
                "in-money": {"cost_per_treatment": [*world.costs[1:]], "value_per_outcome": VALUE},
            }
        )

    def _assumptions(self):
        world = self.world
        groups = world.labels if world.picks else ["untargeted", "targeted"]
        groups = ["", "everybody"] if world.case.has("no-rule") else groups

        def cell(a, t):
            if world.case.has("binary"):
                return {"rate": world.means[a, t]}
            return {"mean": world.means[a, t], "sd": world.variances[a, t] ** 0.5}

        cells = {
            name: {"share": share} | {x: cell(a, t) for a, x in enumerate(world.labels)}
            for t, (name, share) in enumerate(zip(groups, world.shares, strict=True))
            if share
        }
        return {"treatments": world.labels, "groups": cells}

    def _guesses(self):
        world = self.world
        groups = slice(1, None) if world.case.has("no-rule") else slice(None, None, -1)
        levels, effects = world.means[0, groups], world.sign * (world.means - world.means[0])[1:].T
        return self._when(
            {
                "binary": {"control_rate": tuple(np.resize(levels, 2))},
                "!binary": {
                    "control_mean": tuple(np.resize(levels, 2)),
                    "sd": world.variances.mean() ** 0.5,
                },
                "no-rule": {"effect": effects[1].min()},
                "yes-or-no": {
                    "share_targeted": world.shares[1],
                    "effect_untargeted": [*effects[0]],
                    "effect_targeted": [*effects[1]],
                },
            }
        )

    def plan(self):
        """With its pilot, if it has one."""
        world, pilot = self.world, None
        by_column, by_site = np.array(world.added) / world.variances.mean()
        options = self._question() | self._when(
            {
                "pilot": {"outcome": "outcome", "treatment": "treatment"},
                "assumptions": {"moments": self._assumptions()},
                "guesses": {} if world.picks else self._guesses(),
                "!pilot clusters": {"cluster_size": CLUSTER_SIZE, "icc": by_site},
                "!pilot adjusted": {"r_squared": by_column},
                "pav": {"half_width": 0.12 * world.variances.mean() ** 0.5},
                "equal": {"allocation": "equal"},
                "priced": {"cost_per_participant": 2},
                "priced in-outcomes": {"cost_per_treatment": [*range(1, len(world.labels))]},
                "loss-at-random": {"attrition": LOSS},
            }
        )
        if world.case.has("pilot"):
            size = PILOT * len(world.labels) // 3
            pilot = world.observed(
                self.rng, world.randomized(self.rng, world.people(self.rng, size)), with_loss=False
            )
        return dp.plan(pilot, **options), pilot

    def listed(self, plan, pilot):
        """The plan's own people, randomized by the product."""
        design, seed = plan.design, int(self.rng.integers(10**9))
        size = CLUSTER_SIZE * sum(design.clusters.values()) if design.clusters else design.enrol
        people = self.world.people(self.rng, size)
        if self.world.case.has("schedule"):
            return self._in_turn(
                dp.assign(plan, schedule=True, slots=size, seed=seed), people, plan
            )
        more = {"pilot": pilot} if self.world.case.has("learner") else {}
        hidden = people[["_group", "_level"]]
        roster = people.drop(columns=hidden.columns)
        return pd.concat([dp.assign(plan, roster, seed=seed, **more).to_frame(), hidden], axis=1)

    def _in_turn(self, schedule, people, plan):
        slots, world = schedule.to_frame(), self.world
        groups = np.take(world.labels, people._group) if world.picks else people._group.to_numpy()
        name = next((x for x in ("rule", "recommended", "targeted") if x in slots), None)
        if plan.recommended == "stratified":
            turn = people.groupby("_group").cumcount()
            by_turn = slots.set_index([slots[name].astype(str), slots.groupby(name).cumcount()])
            slots = by_turn.loc[list(zip(groups.astype(str), turn, strict=True))]
        slots = slots[: len(people)].reset_index(drop=True)
        trial = pd.concat([slots, people.drop(columns=slots.columns, errors="ignore")], axis=1)
        return trial.assign(
            treatment=trial.treatment.where(trial.treatment.isin(world.labels), groups)
        )

    def own_trial(self, size):
        design = self.world.case.by_factor["design"]
        return self.world.randomized(self.rng, self.world.people(self.rng, size), design)

    def evaluated(self, trial, plan):
        options = {"plan": plan}
        if plan is None:
            options = self._question() | self._when(
                {
                    "!summary": {"outcome": "outcome", "treatment": "treatment"},
                    "chances": {"probability": "chance"},
                    "ex-ante|pooled": {"arm": "arm"},
                }
            )
        if not self.world.case.has("summary"):
            return dp.evaluate(trial, **options)
        cells = trial.groupby([x for x in ("treatment", "rule") if x in trial]).outcome
        numbers = (
            {"events": "sum"} if self.world.case.has("binary") else {"mean": "mean", "sd": "std"}
        )
        return dp.evaluate(cells.agg(n="size", **numbers).reset_index(), summary=True, **options)
