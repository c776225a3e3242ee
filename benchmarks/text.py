"""CRPS and fitting time with VitalDB's operations and diagnoses as text, clean and made messy.

The names and the stays are real, and the mess is synthetic. The settings of the text score were
chosen inside the training split, on another mess: letters lost, swapped or doubled, eight asides in
brackets, and room numbers.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

from los_forecast import Forecaster, Spec, read_cases
from los_forecast.data.outcomes import observed
from los_forecast.errors import muted
from los_forecast.scoring.bootstrap import paired_difference
from los_forecast.scoring.scores import Scorecard

KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
NEXT_KEY = {key: row[at - 1 if at else 1] for row in KEYBOARD for at, key in enumerate(row)}
OPENINGS = ("for", "elective", "?", "plan:", "rebooked -", "2nd case", "am list")
ENDINGS = ("+/- proceed", "as discussed", "per MDT", "overnight bed", "own kit", "GA", "d/w family")
GROUPS = ["department", "optype"]


def retyped(name: str, rng: np.random.Generator) -> str:
    """Shorten, mistype, reorder and join the words of a name, and add remarks and a date."""
    words = [_retyped_word(word, rng) for word in name.lower().split()]
    if rng.random() < 0.25:
        words = [words[-1] + ",", *words[:-1]]
    text = words[0] + "".join(rng.choice([" ", "", "/"], p=[0.8, 0.1, 0.1]) + w for w in words[1:])
    opening = rng.choice(OPENINGS) if rng.random() < 0.4 else ""
    ending = rng.choice(ENDINGS) if rng.random() < 0.5 else ""
    date = f"{rng.integers(1, 29)}/{rng.integers(1, 13)}" if rng.random() < 0.3 else ""
    text = f"{opening} {text} {ending} {date}".strip()
    return text.upper() if rng.random() < 0.3 else text


def _retyped_word(word: str, rng: np.random.Generator) -> str:
    chance = rng.random()
    if chance < 0.15 and len(word) > 6:
        return word[: rng.integers(4, 7)] + "."
    if chance < 0.2:
        return word[0] + "".join(letter for letter in word[1:] if letter not in "aeiou")
    return "".join(NEXT_KEY.get(key, key) if rng.random() < 0.03 else key for key in word)


def cohort(data: Path) -> pd.DataFrame:
    """Return the prepared cohort, with the diagnoses of the published file."""
    train, test = (
        pd.read_csv(data / "cohorts/vitaldb" / name) for name in ("train.csv", "test.csv")
    )
    cases = pd.concat([train.assign(is_test=False), test.assign(is_test=True)])
    cases = cases.sort_values("case_id", ignore_index=True)
    # The cohort has each patient's first operation after admission, in the published order.
    published = pd.read_csv(data / "raw" / "vitaldb.csv")
    published = published.loc[published.groupby("subjectid")["adm"].idxmax().sort_values()]
    assert published["opname"].tolist() == cases["procedure"].tolist()
    return cases.assign(dx=published["dx"].to_numpy())


def measure(cases: pd.DataFrame, names: list[str], seed: int) -> list[dict[str, object]]:
    """Score each way of reading ``names``, against the clean names as categories."""
    rng = np.random.default_rng(seed)
    messy = cases.assign(**{name: [retyped(cell, rng) for cell in cases[name]] for name in names})
    unused = ("is_test", *{"procedure", "dx"}.difference(names))
    as_text = Spec(text=tuple(names), ignore=unused, guess=True)
    ways = {
        "clean, categories": (cases, Spec(categorical=tuple(names), ignore=unused, guess=True)),
        "clean, text": (cases, as_text),
        "messy, text": (messy, as_text),
        "left out": (cases, Spec(ignore=(*unused, *names))),
    }
    is_test = cases["is_test"]
    outcomes = observed(read_cases(cases.loc[is_test, ["los"]]))[1]
    rows, cards = [], {}
    for way, (table, spec) in ways.items():
        started = time.process_time()
        fitted = Forecaster(spec=spec, seed=seed).fit(table[~is_test])
        seconds = time.process_time() - started
        cards[way] = Scorecard.of([fitted.predict_distribution(table[is_test])], outcomes)
        change = paired_difference(cards[way], cards["clean, categories"], seed)
        print(f"  seed {seed}, {way}: {change}", flush=True)
        rows.append({"way": way, "crps": cards[way].summary()["crps"], "seconds": seconds})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    if "LOS_DATA_DIR" not in os.environ:
        parser.error("set LOS_DATA_DIR to the folder of real cohorts")
    cases = cohort(Path(os.environ["LOS_DATA_DIR"]))
    trials = {
        "the operation": (cases, ["procedure"]),
        "the operation, without department and type": (cases.drop(columns=GROUPS), ["procedure"]),
        "the operation and the diagnosis": (cases, ["procedure", "dx"]),
    }
    with muted():
        Forecaster().fit(cases[["age", "los"]][:300])  # so that no timed fit pays for the imports
        for title, (table, names) in trials.items():
            print(title)
            results = pd.DataFrame([row for seed in seeds for row in measure(table, names, seed)])
            means = results.groupby("way", sort=False).mean()
            ratios = (means / means.iloc[0]).add_suffix(" ratio")
            print(pd.concat([means, ratios], axis=1).round(4), end="\n\n")


if __name__ == "__main__":
    main()
