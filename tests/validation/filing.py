"""The same people, as a data system would export them."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

BASELINE, LAST = "baseline_arm_1", "month_6_arm_1"
_OUTCOMES = ("y", "y2", "y3", "e", "before")


def reading(case):
    """The options that choose its rows."""
    if case.has("visits"):
        return {"id": "record_id", "where": f"redcap_event_name={LAST}"}
    if case.has("endpoints"):
        flags = {"blank_means_no": "f"} if case.has("column|two-rules") else {}
        return {"id": "USUBJID", "where": ["PARAMCD=MAIN", "AVISIT=Week 12"], **flags}
    return {}


def filed(case, frame):
    if frame is None or case.has("row-each"):
        return frame
    frame = frame.reset_index(drop=True)
    return _visits(frame) if case.has("visits") else _endpoints(with_flags(case, frame))


def with_flags(case, frame):
    if "blank_means_no" not in reading(case):
        return frame
    return frame.assign(f=np.where(frame["f"] == 1, "Y", ""))


def _visits(frame):
    """As REDCap: the first row holds all but the outcomes, and the lost have no last row."""
    outcomes = [name for name in _OUTCOMES if name in frame]
    again = {name: name.partition("@")[0] for name in frame if "@" in name}
    frame = frame.rename(columns=again).assign(record_id=frame.index + 1)
    first = frame.drop(columns=outcomes).assign(redcap_event_name=BASELINE)
    last = frame[["record_id", *outcomes]].assign(redcap_event_name=LAST)
    last = last.assign(**dict.fromkeys(again.values(), last[outcomes[0]]))
    early = last.assign(redcap_event_name="month_3_arm_1", **dict.fromkeys(outcomes, 1.0))
    rows = pd.concat([first, early[::2], last.dropna(subset=outcomes[0])])
    return rows.sort_values("record_id", kind="stable").set_index("record_id").reset_index()


def _endpoints(frame):
    """As ADaM: every row repeats the person's columns. The lost have no row at the last visit."""
    outcomes = [name for name in _OUTCOMES if name in frame]
    last = frame.assign(USUBJID=[f"S-{k}" for k in frame.index], PARAMCD="MAIN", AVISIT="Week 12")
    first = last.assign(AVISIT="Baseline", **dict.fromkeys(outcomes, 1.0))
    other = last.assign(PARAMCD="OTHER", **dict.fromkeys(outcomes, 0.0))
    return pd.concat([first, last.dropna(subset=outcomes[0]), other]).sort_index(kind="stable")


def by_study_file(verb, arguments, options):
    """Whatever TOML can hold goes through the file. A frame, a plan or a function cannot."""
    held, rest = {}, {}
    for name, value in ((name, x) for name, x in options.items() if x is not None):
        try:
            held[name.replace("_", "-")] = json.loads(json.dumps(value, default=np.generic.item))
        except TypeError:
            rest[name] = value
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(tomli_w.dumps(held), "utf-8")
        return verb(*arguments, study=path, **rest)
