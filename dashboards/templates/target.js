// The target field. The pipeline has worked out the targets at which each mark and row shows.

const targetField = document.getElementById("target");

const target = () => (targetField?.value && targetField.valueAsNumber <= 0 ? targetField.valueAsNumber : null);
const meets = (level) => level !== null && target() !== null && level <= target();
const markAt = (marks) => marks.find(([level]) => level !== null && level <= (target() ?? -1e30))?.[1] ?? "";

class TargetView {
  constructor(host, onPick) {
    this.host = host;
    this.list = element("div");
    const { cheapest, costs, met_at, undercut_at } = data.target;
    const held = () => costs.reduce((bits, cost, at) => bits + (filters.has(cost) << at), 0);
    this.cheapest = new TableView(this.list, cheapest, onPick, (row) => meets(met_at[row]) && !meets(undercut_at[row][held()]));
    this.best = data.tables.find((table) => table.name === "best");
    this.marks = { key: "meets", title: "Meets the target", group: "", identifies: false, prose: false };
    this.best?.columns.push(this.marks);
  }

  refresh() {
    const marks = data.target.marks.map(markAt);
    Object.assign(this.marks, { hidden: target() === null, cells: this.best?.problem.map((problem) => marks[problem]) });
    if (target() === null) {
      this.host.replaceChildren(note("Type a level below 0 dB to mark the problems that meet it, and to list the cheapest."));
      return;
    }
    const passing = marks.filter((_, problem) => problemPasses(problem));
    const count = (mark) => passing.filter((other) => other === mark).length.toLocaleString("en");
    const unscored = count("ideal; as built unknown");
    const more = unscored === "0" ? "" : ` It is met by ${unscored} more, whose level as built is unknown.`;
    const said = `Of ${passing.length.toLocaleString("en")} problems, ${withMinus(String(target()))} dB is met as built by ${count("as built")}, and on ideal hardware only by ${count("ideal only")}.${more}`;
    this.cheapest.refresh();
    this.host.replaceChildren(element("p", {}, said), ...(this.cheapest.rows.length ? [this.list] : []));
  }
}
