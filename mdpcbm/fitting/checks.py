"""Judging a fitted law by its predictions (Dawid 1984; Czado, Gneiting and Held 2009)."""

import numpy as np
from scipy import special, stats

from mdpcbm.base.arrays import Floats
from mdpcbm.fitting.choice import Fitted, Laws, Predictions
from mdpcbm.fitting.paths import Paths

BADLY = "The model fits badly"
NEXT_READING, TIME_TO_LEVEL = "next_reading", "time_to_level"
# A misfit is reported if it is this unlikely by chance, and also large enough to matter.
_UNLIKELY, _SIGNIFICANT = 0.005, 1e-3
_COVERED, _SHIFT, _VARIANCE_RATIO, _RUNS = (0.8, 0.97), 0.5, 2.0, 0.4
_WILD = 8


def inside_band(seen: Predictions) -> Floats:
    """Whether each is in the central 90%. A grade or an interval on its edge counts in part."""
    width = seen.upto - seen.below
    overlap = np.minimum(seen.upto, 0.95) - np.maximum(seen.below, 0.05)
    return np.where(width > 1e-9, overlap.clip(0) / np.maximum(width, 1e-9), overlap >= -1e-9)


def passages(laws: Laws, fitted: Fitted, paths: Paths) -> tuple[float, Predictions]:
    """A level that most lives reach, and where each one's time to it lay in its law."""
    last = np.append(paths.first[1:], True)
    level = float(np.median(paths.wear[paths.first] + 3 * paths.wear[last]) / 4)
    chances, below, upto = laws.reached(fitted, paths, level), [], []
    for start, end in zip(np.flatnonzero(paths.first), np.flatnonzero(last) + 1, strict=True):
        if paths.wear[start] < level:
            # Counting the readings short of it is not misled by one that noise lifted over.
            short = start + int((paths.wear[start:end] < level).sum())
            below.append(chances[short - 1] if short - 1 > start else 0.0)
            upto.append(chances[short] if short < end else 1.0)
    return level, Predictions(np.array(below), np.array(upto))


def judge(laws: Laws, fitted: Fitted, paths: Paths) -> tuple[dict[str, float], list[str]]:
    """The shares that fell inside their 90% bands, and what is wrong."""
    seen = laws.next_readings(fitted, paths)
    level, times = passages(laws, fitted, paths)
    readings, lives = inside_band(seen), inside_band(times)
    coverage = {NEXT_READING: float(readings.mean())}
    coverage |= {TIME_TO_LEVEL: float(lives.mean())} if len(lives) else {}
    scores = special.ndtri(((seen.below + seen.upto) / 2).clip(1e-4, 1 - 1e-4))
    problems = [*_trend(scores, paths), *(_differences(scores, paths) or _runs(scores, paths))]
    if _off(readings, _COVERED[1]):
        problems.append(
            f"{readings.mean():.0%} of the readings fall inside the 90% band that the one before "
            f"predicts, so the steps are {'less' if readings.mean() < 0.9 else 'more'} regular "
            "than this law says."
        )
    if _off(lives, 1.0):
        problems.append(
            f"only {lives.mean():.0%} of the lives reach wear {level:.3g} inside the 90% band for "
            "that time, so it understates how early a part can fail."
        )
    return coverage, [f"{BADLY}: {problem}" for problem in _outlier(paths, fitted) or problems]


def _off(inside: Floats, most: float) -> bool:
    if not len(inside) or _COVERED[0] <= inside.mean() <= most:
        return False
    return bool(stats.binomtest(round(inside.sum()), len(inside), 0.9).pvalue < _UNLIKELY)


def _outlier(paths: Paths, fitted: Fitted) -> list[str]:
    """One wild step would draw the other warnings too, and they would mislead."""
    gains, later = paths.across(paths.wear), ~paths.first
    pace = gains / paths.across(paths.ages) / paths.history(fitted.load_sharing).loads[later]
    usual = np.quantile(pace, 0.95, method="lower")
    if not pace.max() > _WILD * usual > 0 or gains[pace.argmax()] < gains.sum() / 10:
        return []
    return [
        f"the step that ends on line {paths.line[later][pace.argmax()]} is "
        f"{pace.max() / usual:.0f} times as steep as nearly all others. Check its readings."
    ]


def _trend(scores: Floats, paths: Paths) -> list[str]:
    """Compares the early and the late half of life."""
    ages = paths.ages[~paths.first] - paths.across(paths.ages) / 2
    late = ages > np.median(ages)
    if late.sum() < 3 or scores.std() == 0:
        return []
    shift = (scores[late].mean() - scores[~late].mean()) / scores.std()
    chance = 2 * special.ndtr(-abs(shift) / np.sqrt(1 / late.sum() + 1 / (~late).sum()))
    if chance > _SIGNIFICANT or abs(shift) < _SHIFT:
        return []
    if shift > 0:
        return [
            "wear accelerates more than this law says, which understates the risk near failure."
        ]
    return ["wear slows down more than this law says, which overstates the risk near failure."]


def _differences(scores: Floats, paths: Paths) -> list[str]:
    life = paths.life[~paths.first]
    sizes, freedom = np.bincount(life), int(life.max())
    spread = (np.bincount(life, scores - scores.mean()) ** 2 / sizes).sum() / max(
        scores.var(), 1e-12
    )
    if not freedom or stats.chi2.sf(spread, freedom) > _SIGNIFICANT:
        return []
    if spread < _VARIANCE_RATIO * freedom:
        return []
    return ["units differ more than this law allows. Fit unlike units apart, with --group."]


def _runs(scores: Floats, paths: Paths) -> list[str]:
    centred, same = scores - scores.mean(), np.diff(paths.life[~paths.first]) == 0
    if same.sum() < 10 or centred.var() == 0:
        return []
    link = (centred[1:] * centred[:-1])[same].mean() / centred.var()
    if link < _RUNS or special.ndtr(-link * np.sqrt(same.sum())) > _SIGNIFICANT:
        return []
    return [
        f"fast and slow steps come in runs (their correlation is {link:.2f}), which this law "
        "takes for chance. Smoothed readings, slow recoveries and changes of duty all do that."
    ]
