"""Synthetic observations for the example cohort.

Each morning's values are a noisy view of how long the patient will really stay. The noise is
fitted so that they cut the CRPS of the remaining stay by about a tenth, as real observations do,
and to nothing about schedules. The measurements and their scales are invented.
"""

import zlib

import numpy as np
import pandas as pd

from los_forecast._support.arrays import Floats

_PATIENT_NOISE, _DAILY_NOISE, _MEMORY = 1.5, 1.25, 0.6  # on the scale of log days
_DIGITS = {"ventilated": 0, "inotrope_score": 0, "lactate": 1, "temperature": 1}
_LACTATE_TAKEN = 0.7


def example_observations(cases: pd.DataFrame) -> pd.DataFrame:
    """Return synthetic observations of each finished stay in ``cases``, in the wide form.

    There is a row for each case and day in the ICU, the same whichever other cases are asked for.
    The temperature says nothing about the stay.
    """
    over = cases[cases["los"] > 0]
    stays = over["los"].to_numpy(dtype=np.int64)
    courses = map(_course, over["case_id"], stays)
    table = pd.DataFrame(np.vstack([np.empty((0, 5)), *courses]), columns=["day", *_DIGITS])
    table.insert(0, "case_id", np.repeat(over["case_id"].to_numpy(), stays))
    return table.round(_DIGITS).astype(dict.fromkeys(["day", "ventilated", "inotrope_score"], int))


def _course(case_id: str, stay: int) -> Floats:
    rng, days = np.random.default_rng(zlib.crc32(str(case_id).encode())), np.arange(stay)
    wander = rng.standard_normal(stay)
    for day in days[1:]:
        wander[day] = _MEMORY * wander[day - 1] + np.sqrt(1 - _MEMORY**2) * wander[day]
    illness = np.log(stay - days) + _PATIENT_NOISE * rng.standard_normal() + _DAILY_NOISE * wander
    views = illness + 0.6 * rng.standard_normal((3, stay))
    lactate = np.where(rng.random(stay) < _LACTATE_TAKEN, np.exp(0.1 + 0.25 * views[2]), np.nan)
    temperature = rng.normal(37.1, 0.5, stay)
    return np.column_stack([days, views[0] > 2, (3 * views[1]).clip(0), lactate, temperature])
