"""Who is ahead, worked out once for the answer, the tables, the charts and MLflow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from pipeline.aggregate.axes import Axes
from pipeline.aggregate.baseline import gain_over
from pipeline.aggregate.gains import Gains
from pipeline.trials.feasibility import best_first

_NEARLY_ALL = 0.95  # of a grid; a few failures do not make its problems unlike


def best_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Each problem's row of lowest median WPSL, with its lead over the best other method.

    Where one method is alone, the lead is over its next setting. A row that is not feasible
    ranks last, so a lead can be negative.
    """
    ranked = summary.assign(empty=summary["count"] == 0)
    ranked = best_first(ranked, "seconds").sort_values("problem", kind="stable")
    first = ranked.groupby("problem").cumcount() == 0
    best, rest = ranked[first].set_index("problem"), ranked[~first & ~ranked["empty"]]
    rest = rest.assign(kin=rest["method"] == rest["problem"].map(best["method"]))
    second = rest.sort_values("kin", kind="stable").drop_duplicates("problem").set_index("problem")
    second = second.reindex(best.index)
    # The best of many settings is ahead of another method by luck more often than one setting is.
    settings = rest.groupby("problem")["kin"].sum().reindex(best.index, fill_value=0) + 1
    lead = gain_over(best, second, settings.mask(second["kin"].eq(True), 1))
    lead.columns = ["lead_db", "lead_low_db", "lead_high_db", "lead_verdict", "lead_more_seeds"]
    best = best.assign(label=best["label"].mask(best["empty"]), runner_up=second["label"])
    return best.join(lead).reset_index()


@dataclass(frozen=True)
class Standings:
    """`summary` is what `summarise` makes of the `results`.

    `missing` counts each method's planned trials without a result. `where` is the condition that
    picked the results, if they are a part of a folder's.
    """

    summary: pd.DataFrame
    results: pd.DataFrame
    missing: Mapping[str, int] = field(default_factory=dict)
    where: str | None = None

    @cached_property
    def axes(self) -> Axes:
        return Axes.of(self.summary)

    @cached_property
    def best(self) -> pd.DataFrame:
        return best_rows(self.summary)

    @cached_property
    def gains(self) -> Gains:
        return Gains(self.summary, self.results)

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Each entry against its baseline, by problem set, and the leader of each set first."""
        order = ["problem_set", "misses", "gain_db"]
        rows = self.gains.pool().sort_values(order, ascending=[True, True, False], kind="stable")
        return rows.reset_index(drop=True)

    @cached_property
    def by_axis(self) -> pd.DataFrame:
        """The same for each `value` of each `axis` that varies."""
        varying = self.axes.varying if len(self.summary) else []
        parts = [
            (problem, number, place, axis, value)
            for number, axis in enumerate(varying)
            for (problem, value), place in zip(
                self.axes.text[axis].items(), self.axes.places(axis), strict=True
            )
        ]
        names = ["problem", "axis_number", "place", "axis", "value"]
        rows = self.gains.pool(pd.DataFrame(parts, columns=names).astype({"problem": int}))
        return rows.sort_values(["problem_set", "axis_number"], kind="stable", ignore_index=True)

    def telling_axes(self, entry: pd.Series) -> dict[str, bool]:
        """The axes along which the gain of a row of `overall` changes, the strongest first.

        Each comes with whether all its values were run with the same values of the other axes.
        """
        rows = self.gains.contests(entry).query("alike")
        gain, text = rows.set_index("problem")["gain_db"], self.axes.text.loc[rows["problem"]]
        varying = [axis for axis in self.axes.varying if text[axis].nunique() > 1]
        variances, alike = {}, {}
        for axis in varying:
            # Within a line only this axis changes, so no other axis is mistaken for it.
            lines = gain.groupby([text[o] for o in varying if o != axis] or (lambda problem: 0))
            tied_to_another = lines.size().max() == 1
            means = gain.groupby(text[axis]).mean()
            variances[axis] = means.var() if tied_to_another else lines.var().mean()
            alike[axis] = len(gain) >= _NEARLY_ALL * lines.ngroups * len(means)
        return {axis: alike[axis] for axis in sorted(varying, key=lambda axis: -variances[axis])}
