// A Trend of charts.py: a chart, at times beside a map, and the choice of what it holds fixed.

const MOST_CHOICES = 300;

const lowered = (title) => title.replace(/^[A-Z](?=[a-z])(?!oppler)/, (letter) => letter.toLowerCase());

class TrendView {
  constructor(host, trend) {
    this.trend = trend;
    this.choice = element("select", { ariaLabel: "Held fixed", onchange: () => this.draw() });
    this.chart = element("div", { className: "chart" });
    this.below = element("div");
    this.map = trend.slices[0].map && element("div", { className: "chart" });
    this.mapNote = note("");
    const lines = element("div", {}, this.chart, this.below, note(trend.partial ? "The page holds only the fullest slices of this axis." : ""));
    const charts = this.map ? element("div", { className: "pair" }, element("div", {}, this.map, this.mapNote), lines) : lines;
    const titles = trend.titles.map(lowered);
    const title = this.map ? `WPSL over ${titles.join(" and ")}` : `WPSL against ${titles[0]}`;
    const box = element("div", { className: this.map ? "card mapped" : "card" }, element("h3", {}, title), this.choice, charts);
    box.dataset.axis = trend.free[0];
    host.append(box);
  }

  // A filter on one of the chart's own axes would leave a single point or line, so it does not apply.
  refresh() {
    const { trend, choice } = this;
    const passing = [...trend.slices.entries()].filter(([, { problem, chart }]) => problemPasses(problem, trend.free) && chart.lines.some(entryPasses));
    const held = ({ problem, rest }) => [describe(problem, trend.free), rest].filter(Boolean).join(", ");
    const options = passing.slice(0, MOST_CHOICES).map(([at, slice]) => new Option(held(slice), at, false, String(at) === choice.value));
    choice.replaceChildren(...options);
    choice.hidden = !options.length || !options[0].text;
    choice.disabled = options.length < 2;
    for (const chart of [this.chart, this.map].filter(Boolean)) {
      chart.hidden = !options.length;
      if (chart.hidden) Plotly.purge(chart);
    }
    if (options.length) this.draw();
    else this.below.replaceChildren(note("With these filters, this axis takes no more than one value."));
  }

  draw() {
    const { chart, map } = this.trend.slices[this.choice.value];
    drawLines(this.chart, this.below, chart);
    if (!map) return;
    const written = drawMap(this.map, map);
    this.mapNote.textContent = `${written ? `${map.title}. ${map.note}` : ""} ${target() === null ? "" : data.target.note}`;
  }
}

// The maps of the gain, and the performance profile. Each is over all its problems, whatever the filters.
function showGains(host) {
  const below = element("div");
  const maps = data.gainMaps.map((map) => chartCard(host, map.title, note(map.note)));
  const profile = data.profile && chartCard(host, "Performance profile", below, note(data.profileNote));
  // Plotly measures its box, so all boxes are laid out before the first is drawn.
  maps.forEach((chart, at) => drawMap(chart, data.gainMaps[at]));
  if (profile) drawLines(profile, below, data.profile);
}
