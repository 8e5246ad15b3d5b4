// WPSL against an axis, and as a map over two.

const MOST_TICKS = 12;
const MOST_CHOICES = 300;
// A map's levels are written in its cells where they fit, and otherwise it has a colour bar.
const [CELL_PIXELS, MARGIN_PIXELS, MOST_WRITTEN_ROWS] = [52, 70, 9];

const lowered = (title) => title.replace(/^[A-Z](?=[a-z])(?!oppler)/, (letter) => letter.toLowerCase());

class TrendView {
  constructor(host, trend, mapped) {
    this.trend = trend;
    this.free = [trend.axis, trend.across].filter(Boolean);
    this.choice = element("select", { ariaLabel: "Held fixed", onchange: () => this.draw() });
    this.chart = element("div", { className: "chart" });
    this.below = element("div");
    this.map = mapped ? element("div", { className: "chart" }) : null;
    this.mapNote = note("");
    const lines = element("div", {}, this.chart, this.below);
    const charts = mapped ? element("div", { className: "pair" }, element("div", {}, this.map, this.mapNote), lines) : lines;
    const title = element("h3", {}, mapped ? `WPSL over ${lowered(trend.title)} and ${lowered(trend.acrossTitle)}` : `WPSL against ${lowered(trend.title)}`);
    this.card = element("div", { className: mapped ? "card mapped" : "card" }, title, this.choice, charts);
    this.card.dataset.axis = trend.axis;
    host.append(this.card);
  }

  // A filter on one of the chart's own axes would leave a single point or line, so it does not apply.
  refresh() {
    const { trend, choice } = this;
    const ofProblem = this.free.every((name) => Object.hasOwn(data.axes, name));
    const points = range(trend.x.length).filter(
      (point) =>
        problemPasses(trend.problem[point], this.free) &&
        passes("method", textAt(trend.method, point)) &&
        (!ofProblem || !trend.setting || passes("setting", textAt(trend.setting, point))),
    );
    this.slices = groupBy(points, (point) => String(trend.slice[point]));
    const before = choice.value;
    const options = [...this.slices].slice(0, MOST_CHOICES).map(([slice, [point]]) => {
      const held = [describe(trend.problem[point], this.free), textAt(trend.rest, point)];
      return new Option(held.filter(Boolean).join(", "), slice, false, slice === before);
    });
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
    const { trend } = this;
    const points = this.slices.get(this.choice.value);
    const lowest = (entry) => Math.min(...entry.points.map((point) => trend.wpsl_db[point]));
    const all = [...groupBy(points, (point) => textAt(trend.series, point))].map(([label, own]) => ({
      label,
      method: textAt(trend.method, own[0]),
      points: own.sort((a, b) => trend.x[a] - trend.x[b]),
    }));
    const evenly = range(data.mostSeries).map((at) => all[Math.round((at * (all.length - 1)) / (data.mostSeries - 1))]);
    const kept = new Set(trend.across ? evenly : [...all].sort((a, b) => lowest(a) - lowest(b)).slice(0, data.mostSeries));
    const entries = all.filter((entry) => kept.has(entry));
    const looks = looksOf(entries, trend.across !== "");

    const ticks = new Map(points.map((point) => [trend.x[point], plain(textAt(trend.tick, point))]));
    const values = [...ticks.keys()].sort((a, b) => a - b);
    const place = (x) => (trend.scale === "category" ? values.indexOf(x) : x);
    const labelled = values.length <= MOST_TICKS || trend.scale === "category";
    const marks = labelled ? { tickvals: values.map(place), ticktext: values.map((x) => ticks.get(x)) } : {};
    const traces = looks.flatMap((look, at) => this.traces(entries[at], look, place));
    plot(this.chart, traces, {
      xaxis: axis(trend.title, { type: trend.scale === "log" ? "log" : "linear", ...marks }),
      yaxis: axis(data.titles.wpsl),
    });
    const cuts = [
      all.length > entries.length ? `${trend.across ? "" : "The best "}${entries.length} of ${all.length} lines.` : "",
      trend.partial ? "The page holds only the fullest slices of this axis." : "",
    ];
    this.below.replaceChildren(key(entries, looks), note(cuts.join(" ")));
    if (this.map) this.drawMap(all, values, ticks);
  }

  drawMap(lines, values, ticks) {
    const { trend } = this;
    const cells = lines.map(({ points }) => values.map((x) => points.find((point) => trend.x[point] === x)));
    const written = values.length * CELL_PIXELS <= this.map.clientWidth - MARGIN_PIXELS && lines.length <= MOST_WRITTEN_ROWS;
    const textOf = (point, whole) => {
      if (point === undefined) return "";
      const [ideal, built] = [trend.wpsl_db[point], trend.as_built_db[point]];
      const mark = !trend.feasible[point] ? "" : { "as built": "● ", "ideal only": "○ " }[meeting(ideal, built)] ?? "";
      return mark + (whole ? withMinus(ideal.toFixed(1) + (built === null ? "" : `<br>(${built.toFixed(1)})`)) : "");
    };
    const labelled = (texts) => {
      const places = range(texts.length).filter((at) => at % Math.ceil(texts.length / MOST_TICKS) === 0);
      return { tickvals: places, ticktext: places.map((at) => texts[at]), range: [-0.5, texts.length - 0.5], showgrid: false };
    };
    const map = {
      type: "heatmap",
      z: cells.map((row) => row.map((point) => trend.wpsl_db[point] ?? null)),
      customdata: cells.map((row) => row.map((point) => textOf(point, true))),
      showscale: !written,
      hovertemplate: "%{customdata}<extra></extra>",
      hoverongaps: false,
      colorscale: COLOUR_SCALE,
      colorbar: { title: { text: data.titles.wpsl, side: "right" }, thickness: 10, outlinewidth: 0 },
    };
    const levels = map.z.flat().filter((level) => level !== null);
    const pale = 0.4 * Math.min(...levels) + 0.6 * Math.max(...levels);
    const labels = {
      mode: "text",
      x: cells.flatMap(() => range(values.length)),
      y: cells.flatMap((row, at) => row.map(() => at)),
      text: cells.flat().map((point) => textOf(point, written)),
      textfont: { size: 11, color: map.z.flat().map((level) => (level > pale ? "#000" : "#fff")) },
      hoverinfo: "skip",
    };
    plot(this.map, [map, labels], {
      xaxis: axis(trend.title, labelled(values.map((x) => ticks.get(x)))),
      yaxis: axis(trend.acrossTitle, { automargin: true, ...labelled(lines.map(({ points }) => plain(textAt(trend.y_tick, points[0])))) }),
    });
    this.mapNote.textContent = `${written ? "WPSL in dB, and as built in brackets." : ""} ${target() === null ? "" : data.marksNote}`;
  }

  traces({ label, points }, { color, dash, symbol }, place) {
    const column = (name) => points.map((point) => this.trend[name][point]);
    const [x, y] = [column("x").map(place), column("wpsl_db")];
    const array = column("wpsl_max_db").map((worst, at) => worst - y[at]);
    const arrayminus = column("wpsl_min_db").map((best, at) => y[at] - best);
    const shared = { x, hovertemplate: "%{y:.2f} dB" };
    return [
      {
        ...shared,
        y,
        name: plain(label),
        mode: "lines+markers",
        line: { color, dash, width: 2 },
        marker: { symbol, size: 8 },
        error_y: { array, arrayminus, color, thickness: 1.2, width: 3, visible: array.some(Boolean) },
      },
      {
        ...shared,
        y: column("published_wpsl_db"),
        name: `${plain(label)}, published`,
        mode: "markers",
        marker: { color, size: 10, symbol: `${symbol}-open`, line: { width: 1.5 } },
      },
    ];
  }
}
