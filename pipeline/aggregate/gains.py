"""The gain over the baseline, pooled over problems: over all of them, or over each part."""

import numpy as np
import pandas as pd

from pipeline.aggregate.intervals import LOSS, TIE, UNTESTED, WIN, Estimate, verdicts
from pipeline.aggregate.summary import grouped_trials

TALLIES = {WIN: "wins", TIE: "ties", LOSS: "losses", UNTESTED: "untested"}
SPEEDUPS = {"speedup_to_level": "Speed-up to level", "speedup_finish": "Speed-up to finish"}
MOST_REPEATED = 4  # entries that are shown again beside one that ran on fewer problems
LEAST_SHARED = 0.8  # of their problems, for entries to be compared on just those that they share
_Cover = tuple[str, frozenset[int]]  # a baseline, and the problems in a mean gain over it
_RIVAL = ["feasible", "group", "wpsl_mean_db"]


def _pooled(contests: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    """Those in a row's mean. Where just one side is feasible, the levels are not alike, so they
    enter only a row that has no others.
    """
    alike = contests["alike"]
    return contests[alike | ((contests["count"] > 0) & ~alike.groupby(row).transform("any"))]


def _problem_sets(covers: list[_Cover]) -> tuple[list[_Cover], list[int]]:
    """The sets, and each cover's number among them. Nearly equal ones join on what they share."""
    sets: list[_Cover] = []
    sizes: list[int] = []
    numbers = []
    for baseline, own in covers:
        for at, (name, shared) in enumerate(sets):
            if name == baseline and len(shared & own) >= LEAST_SHARED * max(sizes[at], len(own)):
                sets[at] = baseline, shared & own
                break
        else:
            at = len(sets)
            sets.append((baseline, own))
            sizes.append(len(own))
        numbers.append(at + 1)
    return sets, numbers


def _in_problem_sets(contests: pd.DataFrame) -> pd.DataFrame:
    """Number each `pair` of entry and baseline, the widest first, and give it its `problem_set`.

    Means can be compared only over the same problems and against the same baseline. So a narrower
    set repeats the leading pairs that cover it, on its own problems.
    """
    pair = contests.groupby(["label", "baseline"], sort=False).ngroup()
    pooled = _pooled(contests, pair)
    # An entry that ran on few problems, or was feasible on few, has shown less than the others.
    shown = contests.groupby(pair).agg(met=("feasible", "sum"), baseline=("baseline", "first"))
    shown = shown.assign(gain=pooled["gain_db"].groupby(pair).mean())
    shown = shown.sort_values(["met", "gain"], ascending=False, kind="stable")
    problems = {number: frozenset(own) for number, own in pooled["problem"].groupby(pair)}
    covers = [(name, problems.get(number, frozenset())) for number, name in shown.baseline.items()]
    sets, numbers = _problem_sets(covers)
    members = []
    for number, (baseline, shared) in enumerate(sets, start=1):
        covering = [
            at for at, (name, own) in enumerate(covers) if name == baseline and shared <= own
        ]
        again = [at for at in covering if numbers[at] != number][:MOST_REPEATED]
        pairs = [at for at in covering if numbers[at] == number] + again
        members += [(at, problem, number) for at in pairs for problem in shared]
    contests = contests.assign(pair=shown.index.get_indexer(pair))
    in_means = pd.DataFrame(members, columns=["pair", "problem", "problem_set"], dtype=int)
    tallied = contests.drop(index=pooled.index)
    tallied = tallied.assign(problem_set=np.array(numbers, dtype=int)[tallied["pair"]])
    return pd.concat([contests.merge(in_means), tallied], ignore_index=True)


def _pooled_speedup(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The geometric mean, of speed-ups that are no bounds and are all on one pair of hardware.

    Its interval is as wide as the problems' are on average, which holds however they depend on
    each other.
    """
    rows = rows[rows[name].notna()]
    if f"{name}_bound" in rows:
        rows = rows[rows[f"{name}_bound"].isna()]
    kinds = rows.groupby("row")[["timed_on", "baseline_hardware"]].transform("nunique")
    rows = rows[(kinds <= 1).all(axis="columns")]
    logs = np.log(rows[[name, f"{name}_low", f"{name}_high"]])
    reach = logs.sub(logs[name], axis="index").groupby(rows["row"]).mean()
    pooled = np.exp(reach.add(logs[name].groupby(rows["row"]).mean(), axis="index"))
    return pooled.assign(**{f"{name}_problems": rows.groupby("row").size()})


class Gains:
    """A contest is an entry on a problem, with the columns of its baseline as `rival_`."""

    def __init__(self, summary: pd.DataFrame, results: pd.DataFrame) -> None:
        trials = grouped_trials(results).query("status == 'ok'")
        levels = trials.groupby("group")["wpsl_db"]
        self._trials = trials[["group", "seed"]].assign(
            seeds=levels.transform("size"), deviation=trials["wpsl_db"] - levels.transform("mean")
        )
        group_of = trials.drop_duplicates("trial_id").set_index("trial_id")["group"]
        group = summary["best_trial_id"].map(group_of).fillna(-1).astype(int)
        rows = summary.assign(group=group)
        rivals = rows.set_index(["problem", "label"])[_RIVAL].add_prefix("rival_")
        kept = rows.filter(regex="^(speedup|gain_db$|verdict|count|timed_on|baseline)").columns
        rows = rows.loc[rows["baseline"].notna() & ~rows["is_baseline"]]
        rows = rows[["problem", "method", "setting", "label", *_RIVAL, *kept]]
        rows = rows.join(rivals, on=["problem", "baseline"])
        self._solved = rows[rows["count"] > 0]
        self._contests = _in_problem_sets(
            rows.assign(
                alike=(rows["count"] > 0) & (rows["feasible"] == rows["rival_feasible"]),
                settings=rows.groupby(["method", "baseline"])["label"].transform("nunique"),
            )
        )

    def contests(self, entry: pd.Series | None = None) -> pd.DataFrame:
        """All of them, or those behind one pooled row."""
        rows, keys = self._contests, ["problem_set", "pair"]
        return rows if entry is None else rows[(rows[keys] == entry[keys]).all(axis="columns")]

    def verdicts_outside(self, entry: pd.Series) -> pd.Series:
        """Those of a pooled row's pair on the problems that are not in its set."""
        rows, keys = self._solved, ["label", "baseline"]
        own = rows[(rows[keys] == entry[keys]).all(axis="columns")]
        return own["verdict"][~own["problem"].isin(self.contests(entry)["problem"])]

    def _estimate(self, pooled: pd.DataFrame, rows: int) -> Estimate:
        """Of the difference between the two sides' mean levels."""
        gain = pooled["rival_wpsl_mean_db"] - pooled["wpsl_mean_db"]
        surplus = gain - gain.groupby(pooled["row"]).transform("mean")

        def side(prefix: str, sign: int) -> Estimate:
            cells = pooled[["row"]].assign(group=pooled[f"{prefix}group"], surplus=sign * surplus)
            trials = cells.merge(self._trials)
            # A problem's only seed takes the problem along when it is left out.
            trials["deviation"] = trials["deviation"].mask(trials["seeds"] == 1, trials["surplus"])
            mean = pooled.groupby("row")[f"{prefix}wpsl_mean_db"].mean()
            return Estimate.over_problems(mean.reindex(range(rows)), trials)

        return side("rival_", 1) - side("", -1)

    def pool(
        self, parts: pd.DataFrame | None = None, only: pd.Series | None = None
    ) -> pd.DataFrame:
        """A row for each pair and problem set, and for each of the `parts`, whose other columns say
        which part a `problem` is in.

        The gain is the mean of the problems' gains. It is untested unless most of those are tested.
        The intervals of one method's settings are widened, as the best of many is partly lucky. If
        on every problem just one side is feasible, the tally decides.
        """
        keys = ["problem_set", "pair", *([] if parts is None else parts.columns.drop("problem"))]
        rows = (
            self.contests(only) if parts is None else self.contests(only).merge(parts, on="problem")
        )
        rows = rows.assign(row=rows.groupby(keys).ngroup())
        pooled, groups = _pooled(rows, rows["row"]), rows.groupby("row")
        found = groups[[*keys, "method", "setting", "label", "baseline", "settings"]].first()
        counts = {name: rows["verdict"] == word for word, name in TALLIES.items()}
        counts |= {
            "unsolved": rows["count"] == 0,
            "misses": (rows["count"] > 0) & ~rows["feasible"],
        }
        found = found.join(pd.DataFrame(counts).groupby(rows["row"]).sum()).assign(
            problems=groups.size(),
            pooled=pooled.groupby("row").size().reindex(found.index, fill_value=0),
            gain_db=pooled.groupby("row")["gain_db"].mean(),
            by_feasibility=~groups["alike"].any(),
        )
        found = found.join([_pooled_speedup(rows, name) for name in SPEEDUPS])

        gain = self._estimate(pooled, len(found))
        share = (pooled["verdict"] != UNTESTED).groupby(pooled["row"]).mean()
        tested, decided = share.reindex(found.index) > 0.5, found["by_feasibility"]
        low, high = np.where(tested, gain.interval(found["gain_db"], found["settings"]), np.nan)
        lead = found["wins"] - found["losses"]
        verdict = np.where(decided & tested, verdicts(lead, lead), verdicts(low, high))
        open_tie = (verdict == TIE) & ~decided
        return found.assign(
            gain_low_db=low,
            gain_high_db=high,
            verdict=pd.Series(verdict, found.index, dtype=object).where(found["gain_db"].notna()),
            more_seeds=np.where(open_tie, gain.more_seeds(found["settings"]), np.nan),
        )
