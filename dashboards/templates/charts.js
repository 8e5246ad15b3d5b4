// What all charts share, and the charts of WPSL against an axis.

const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"], ["dashdot", "double"]];
const MOST_TICKS = 12;
const MOST_CHOICES = 300;

// Plotly reads its labels as HTML.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function axis(title, more = {}) {
  const { muted, grid } = data.palette;
  const look = { gridcolor: grid, linecolor: muted, tickcolor: muted, ticks: "outside", ticklen: 3 };
  return { title: { text: plain(title), standoff: 6, font: { size: 12 } }, zeroline: false, showline: true, ...look, ...more };
}

function plot(host, traces, layout) {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: data.palette.ink };
  Plotly.react(
    host,
    traces,
    { font, showlegend: false, margin: { l: 52, r: 16, t: 14, b: 44 }, hoverlabel: { namelength: -1 }, ...layout },
    { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] },
  );
}

// A method keeps its colour; its further sets of options differ in dashes, and then grow paler.
function looksOf(entries) {
  return entries.map(({ method }, at) => {
    const earlier = entries.slice(0, at).filter((entry) => entry.method === method).length;
    const [dash, border] = DASHES[earlier % DASHES.length];
    const opacity = data.palette.opacities[Math.floor(earlier / DASHES.length)] ?? "";
    return { color: data.colours[method] + opacity, dash, border };
  });
}

function key(entries) {
  const items = looksOf(entries).map(({ color, border }, at) => {
    const stroke = element("i");
    Object.assign(stroke.style, { borderTopColor: color, borderTopStyle: border });
    return element("span", {}, stroke, entries[at].label);
  });
  return element("div", { className: "key" }, ...items);
}

class TrendView {
  constructor(host, trend) {
    this.trend = trend;
    this.choice = element("select", { ariaLabel: "Held fixed", onchange: () => this.draw() });
    this.chart = element("div", { className: "chart" });
    this.below = element("div");
    const title = element("h3", {}, `WPSL against ${trend.axis}`);
    this.card = element("div", { className: "card" }, title, this.choice, this.chart, this.below);
    this.card.dataset.axis = trend.axis;
    host.append(this.card);
  }

  // A filter on the chart's own axis would leave a single point, so it does not apply.
  refresh() {
    const { trend, choice } = this;
    const ofProblem = Object.hasOwn(data.axes, trend.axis);
    const points = range(trend.x.length).filter(
      (point) =>
        problemPasses(trend.problem[point], trend.axis) &&
        passes("method", textAt(trend.method, point)) &&
        (!ofProblem || !trend.setting || passes("setting", textAt(trend.setting, point))),
    );
    this.slices = groupBy(points, (point) => String(trend.slice[point]));
    const before = choice.value;
    const options = [...this.slices].slice(0, MOST_CHOICES).map(([slice, [point]]) => {
      const held = [describe(trend.problem[point], trend.axis), textAt(trend.rest, point)];
      return new Option(held.filter(Boolean).join(", "), slice, false, slice === before);
    });
    choice.replaceChildren(...options);
    choice.hidden = !options.length || !options[0].text;
    choice.disabled = options.length < 2;
    this.chart.hidden = !options.length;
    if (options.length) this.draw();
    else this.below.replaceChildren(note(`With these filters, ${trend.axis} takes no more than one value.`));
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
    const best = new Set([...all].sort((a, b) => lowest(a) - lowest(b)).slice(0, data.mostSeries));
    const entries = all.filter((entry) => best.has(entry));

    const ticks = new Map(points.map((point) => [trend.x[point], plain(textAt(trend.tick, point))]));
    const values = [...ticks.keys()].sort((a, b) => a - b);
    const place = (x) => (trend.scale === "category" ? values.indexOf(x) : x);
    const labelled = values.length <= MOST_TICKS || trend.scale === "category";
    const marks = labelled ? { tickvals: values.map(place), ticktext: values.map((x) => ticks.get(x)) } : {};
    const traces = looksOf(entries).flatMap((look, at) => this.traces(entries[at], look, place));
    plot(this.chart, traces, {
      xaxis: axis(trend.title, { type: trend.scale === "log" ? "log" : "linear", ...marks }),
      yaxis: axis(data.titles.wpsl),
    });
    const cuts = [
      all.length > entries.length ? `The best ${entries.length} of ${all.length} lines.` : "",
      trend.partial ? "The page holds only the fullest slices of this axis." : "",
    ];
    this.below.replaceChildren(key(entries), note(cuts.join(" ")));
  }

  traces({ label, points }, { color, dash }, place) {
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
        error_y: { array, arrayminus, color, thickness: 1.2, width: 3, visible: array.some(Boolean) },
      },
      {
        ...shared,
        y: column("published_wpsl_db"),
        name: `${plain(label)}, published`,
        mode: "markers",
        marker: { color, size: 10, symbol: "circle-open", line: { width: 1.5 } },
      },
    ];
  }
}
