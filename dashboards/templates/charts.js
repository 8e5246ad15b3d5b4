// What all charts share.

const VIRIDIS = ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"];
const RED_TO_BLUE = ["#67001f", "#b2182b", "#d6604d", "#f4a582", "#fddbc7", "#f7f7f7", "#d1e5f0", "#92c5de", "#4393c3", "#2166ac", "#053061"];
const [COLOUR_SCALE, GAIN_SCALE] = [VIRIDIS, RED_TO_BLUE].map((colours) => colours.map((colour, stop) => [stop / (colours.length - 1), colour]));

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

function lookOf({ colour, number }) {
  const pattern = data.palette.dashes[number].map((length) => 2 * length);
  const [symbol, glyph] = data.palette.markers[number];
  return { color: colour, dash: pattern.map((length) => `${length}px`).join(",") || "solid", pattern, symbol, glyph };
}

// The entries that pass the filters, each with its look.
const shownOf = (entries, looks) => entries.map((entry, at) => ({ ...entry, ...lookOf(looks[at]) })).filter(entryPasses);

function drawn(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function key(entries, marked = true) {
  const items = entries.map(({ label, color, pattern, glyph }) => {
    const line = drawn("path", { d: "M0 7H40", stroke: color, "stroke-width": 2, "stroke-dasharray": pattern.join(" ") });
    const marker = drawn("text", { x: 20, y: 11, fill: color, "text-anchor": "middle", "font-size": 12 }, marked ? glyph : "");
    return element("span", {}, drawn("svg", { width: 40, height: 14, "aria-hidden": true }, line, marker), label);
  });
  return element("div", { className: "key" }, ...items);
}

function tracesOf({ label, x, y, low, high, published, polish_start, color, dash, symbol }, steps) {
  const shared = { x, hovertemplate: "%{y:.2f} at %{x}" };
  const size = steps ? x.map((_, point) => (point === x.length - 1 ? 9 : 0)) : 8;
  const bars = { array: high.map((end, at) => end - y[at]), arrayminus: low.map((end, at) => y[at] - end) };
  const line = {
    y,
    name: plain(label),
    mode: "lines+markers",
    line: { color, dash, width: 2, shape: steps ? "hv" : "linear" },
    marker: { symbol, size, opacity: 1, line: { width: 0 } },
    error_y: { ...bars, color, thickness: 1.2, width: 3, visible: low.length > 0 },
  };
  const marker = { color, size: 10, symbol: `${symbol}-open`, line: { width: 1.5 } };
  const paper = { y: published, name: `${plain(label)}, published`, mode: "markers", marker };
  const tick = { color, size: 14, symbol: "line-ns-open", line: { width: 2.5 } };
  const polish = polish_start && { x: [polish_start[0]], y: [polish_start[1]], name: `${plain(label)}, polish starts`, mode: "markers", marker: tick };
  return [line, published.length && paper, polish].filter(Boolean).map((trace) => ({ ...shared, ...trace }));
}

// Draws a LineChart of charts.py, and puts its key into `below`.
function drawLines(host, below, chart) {
  const passing = shownOf(chart.lines, chart.looks);
  const lines = passing.slice(0, data.mostLines);
  const scale = chart.logarithmic ? { type: "log", dtick: 1, tickformat: "~g" } : { type: "linear", rangemode: chart.steps ? "tozero" : "normal" };
  const ticks = chart.ticks.length ? { tickmode: "array", tickvals: chart.ticks.map(([x]) => x), ticktext: chart.ticks.map(([, text]) => plain(text)) } : {};
  plot(host, lines.flatMap((line) => tracesOf(line, chart.steps)), { xaxis: axis(chart.x_title, { ...scale, ...ticks }), yaxis: axis(chart.y_title, chart.y_range ? { range: chart.y_range } : {}) });
  below.replaceChildren(key(lines), note(passing.length > lines.length ? `${lines.length} of ${passing.length} lines.` : ""));
}

// A map's texts are written in its cells where they fit, and otherwise it has a colour bar.
const [CELL_PIXELS, MARGIN_PIXELS, MOST_WRITTEN_ROWS] = [52, 70, 9];

// Draws a Map of charts.py, and says whether its texts fitted.
function drawMap(host, map) {
  const written = map.x_ticks.length * CELL_PIXELS <= host.clientWidth - MARGIN_PIXELS && map.y_ticks.length <= MOST_WRITTEN_ROWS;
  const texts = (whole) => map.texts.map((row, y) => row.map((text, x) => `${markAt(map.marks[y][x])} ${whole ? withMinus(plain(text)).replace("\n", "<br>") : ""}`.trim()));
  const labelled = (ticks) => {
    const places = range(ticks.length).filter((at) => at % Math.ceil(ticks.length / data.mostTicks) === 0);
    return { tickvals: places, ticktext: places.map((at) => plain(ticks[at])), range: [-0.5, ticks.length - 0.5], showgrid: false, automargin: true };
  };
  const cells = {
    type: "heatmap",
    z: map.values,
    customdata: texts(true),
    showscale: !written,
    hovertemplate: "%{customdata}<extra></extra>",
    hoverongaps: false,
    ...(map.reach ? { colorscale: GAIN_SCALE, zmin: -map.reach, zmax: map.reach } : { colorscale: COLOUR_SCALE }),
    colorbar: { title: { text: "dB" }, thickness: 10, outlinewidth: 0 },
  };
  const labels = {
    mode: "text",
    x: map.texts.flatMap((row) => range(row.length)),
    y: map.texts.flatMap((row, at) => row.map(() => at)),
    text: texts(written).flat(),
    textfont: { size: 11, color: map.dark.flat().map((dark) => (dark ? "#fff" : "#000")) },
    hoverinfo: "skip",
  };
  plot(host, [cells, labels], { xaxis: axis(map.x_title, labelled(map.x_ticks)), yaxis: axis(map.y_title, labelled(map.y_ticks)) });
  return written;
}
