"""When did a trial first reach a level? Answers for any number of trials at once."""

import numpy as np
import pandas as pd

# A level counts as reached this close to it, which is the precision that tables print.
TOLERANCE_DB = 0.01
_DEEPEST_DB = 500.0


def _search_key(trial: np.ndarray, level_db: np.ndarray) -> np.ndarray:
    """Rises with the trial's number and then with depth, so one sorted array holds every curve."""
    depth = np.clip(np.nan_to_num(-level_db, nan=-_DEEPEST_DB), -_DEEPEST_DB, _DEEPEST_DB)
    return np.asarray(trial * 4 * _DEEPEST_DB + depth)


class Crossings:
    """The convergence histories of `trials`, which are addressed by their position in it."""

    def __init__(self, trials: pd.DataFrame, histories: pd.DataFrame | None) -> None:
        self._final_db = trials["wpsl_db"].to_numpy(dtype=float)
        self._finish = trials["seconds"].to_numpy(dtype=float)
        self._trial = self._seconds = self._keys = np.empty(0)
        if histories is None or histories.empty:
            return
        codes, ids = pd.factorize(histories["trial_id"])
        trial = pd.Index(trials["trial_id"]).get_indexer(ids)[codes]
        points = np.flatnonzero(trial >= 0)
        seconds = histories["seconds"].to_numpy(dtype=float)
        points = points[np.argsort(trial[points], kind="stable")]
        if np.any((np.diff(seconds[points]) < 0) & (np.diff(trial[points]) == 0)):
            points = points[np.lexsort((seconds[points], trial[points]))]
        self._trial, self._seconds = trial[points], seconds[points]
        levels = histories["wpsl_db"].to_numpy(dtype=float)[points]
        self._keys = np.maximum.accumulate(_search_key(self._trial, levels))

    def seconds_to(self, trial: np.ndarray, level_db: np.ndarray) -> np.ndarray:
        """Seconds until each trial reached its level; infinite if its final design is above it.

        A trial without a history reached it when it finished.
        """
        level_db = level_db + TOLERANCE_DB
        seconds = self._finish[trial]
        if len(self._keys):
            first = np.searchsorted(self._keys, _search_key(trial, level_db))
            found = first < len(self._keys)
            first[~found] = 0
            seconds = np.where(found & (self._trial[first] == trial), self._seconds[first], seconds)
        return np.where(self._final_db[trial] <= level_db, seconds, np.inf)
