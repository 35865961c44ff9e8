"""The demo's data. No real person is in them."""

import numpy as np
import pandas

from designplanner.data.store import DataFrame


def source() -> np.random.RandomState:
    """NumPy promises that this generator's stream will never change."""
    return np.random.RandomState(1)


def people(random: np.random.RandomState, n: int) -> DataFrame:
    baseline = random.normal(50, 10, n).round(1)
    return pandas.DataFrame(
        {
            "id": [f"{i:04}" for i in range(1, n + 1)],
            "baseline": baseline,
            "rule": (baseline < 47).astype(int),
        }
    )


def with_outcome(random: np.random.RandomState, people: DataFrame) -> DataFrame:
    """The treatment helps those who start low, and slightly harms the rest."""
    effect = 1.5 - 0.55 * (people["baseline"] - 50)
    noise = random.normal(0, 6 + 2 * people["treatment"])
    return people.assign(
        outcome=(25 + 0.7 * people["baseline"] + effect * people["treatment"] + noise).round(1)
    )


def pilot(random: np.random.RandomState) -> DataFrame:
    return with_outcome(random, people(random, 300).assign(treatment=random.permutation(300) % 2))


def survey(random: np.random.RandomState, villages: int = 60) -> DataFrame:
    """Households, before any programme."""
    village = np.repeat(np.arange(villages), 20)
    assets = random.normal(0, 0.5, villages)[village] + random.normal(size=len(village))
    own = random.normal(0, 8, villages)[village] + random.normal(0, 25, len(village))
    income = (100 + 15 * assets + own).round()
    return pandas.DataFrame({"village": village + 1, "assets": assets.round(2), "income": income})


def endline(random: np.random.RandomState, villages: int) -> DataFrame:
    """After a programme in half of the villages, which does most for the poor."""
    homes = survey(random, villages)
    treated = (1 - random.permutation(villages) % 2)[homes["village"] - 1]
    gain = np.where(homes["assets"] < -0.5, 10, 4) * treated
    return homes.assign(treatment=treated, income=homes["income"] + gain)


def customers(random: np.random.RandomState) -> DataFrame:
    """Last quarter's customers, with a model's prediction of what an offer would add."""
    uplift = random.normal(0, 0.02, 20_000).round(4)
    bought = random.random_sample(len(uplift)) < 0.05 + 0.5 * uplift
    return pandas.DataFrame({"uplift": uplift, "bought": bought.astype(int)})


def campaign(random: np.random.RandomState, n: int) -> DataFrame:
    """After half got the offer, which does about what the model says."""
    uplift, treated = random.normal(0, 0.02, n).round(4), 1 - random.permutation(n) % 2
    bought = random.random_sample(n) < 0.05 + 0.5 * uplift + (0.01 + uplift) * treated
    return pandas.DataFrame({"uplift": uplift, "treatment": treated, "bought": bought.astype(int)})


def survival(random: np.random.RandomState) -> DataFrame:
    """Patients who enter over 18 months. The treatment helps those who have the marker."""
    marker, treatment = random.random_sample(960) < 0.4, random.permutation(960) % 2
    time = random.exponential(12 / np.log(2) / 0.6 ** (marker * treatment))
    seen = np.minimum(30 - random.uniform(0, 18, 960), random.exponential(100, 960))
    followed = {"months": np.minimum(time, seen).round(1), "died": (time <= seen).astype(int)}
    return pandas.DataFrame({"marker": marker.astype(int), "treatment": treatment} | followed)


def outreach(random: np.random.RandomState, n: int) -> DataFrame:
    """A third each got nothing, a letter or a call. The rule's pick does most for each person."""
    labels = np.array(["none", "letter", "call"])
    picked, given = random.choice(3, n, p=[0.2, 0.45, 0.35]), random.permutation(n) % 3
    score = 50 + 2 * picked + 1.0 * (given > 0) + 3 * (given == picked) + random.normal(0, 10, n)
    found = {"rule": labels[picked], "treatment": labels[given], "outcome": score.round(1)}
    return pandas.DataFrame(found | {"eligible": (picked > 0).astype(int)})
