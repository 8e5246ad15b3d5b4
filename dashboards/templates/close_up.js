// One problem: WPSL against time, zero-Doppler cuts, AF and CAF maps, and the designs' levels.

// Levels travel as base64 of little-endian 16-bit integers, row by row.
function unpack(levels, panel) {
  const bytes = new DataView(Uint8Array.from(atob(levels.panels[panel]), (c) => c.charCodeAt(0)).buffer);
  const cell = (row, column) => bytes.getInt16(2 * (row * levels.columns + column), true) / data.stepsPerDb;
  return levels.dopplers.map((_, row) => range(levels.columns).map((column) => cell(row, column)));
}

const delaysOf = (levels) => ({ x0: levels.firstDelay, dx: (-2 * levels.firstDelay) / (levels.columns - 1) });

function chartCard(host, title, ...below) {
  const chart = element("div", { className: "chart" });
  host.append(element("div", { className: "card" }, element("h3", {}, title), chart, ...below));
  return chart;
}

function drawCuts(chart, pictures, panel, floor) {
  const traces = pictures.map(({ cut, label, color, dash }) => ({
    ...delaysOf(cut),
    y: unpack(cut, panel)[0],
    name: plain(label),
    mode: "lines",
    line: { color, dash, width: 1.2 },
    hovertemplate: "%{y:.1f} dB at delay %{x}",
  }));
  const reach = pictures[0].cut.region[0] + 0.5;
  const fill = { fillcolor: data.palette.regionFill, line: { width: 0 }, layer: "below" };
  const region = { type: "rect", x0: -reach, x1: reach, yref: "paper", y0: 0, y1: 1, ...fill };
  plot(chart, traces, {
    xaxis: axis(data.titles.delay),
    yaxis: axis(data.titles.level, { range: [floor, 2] }),
    shapes: pictures.some((picture) => picture.cut.everyDelay) ? [] : [region],
  });
}

function drawMaps(chart, { map }, [zmin, zmax]) {
  const panels = Object.keys(map.panels);
  const [delay, doppler] = [map.region[0] + 0.5, map.region[1] + (map.dopplers[1] - map.dopplers[0]) / 2];
  const layout = { xaxis: axis(data.titles.delay, { anchor: `y${panels.length > 1 ? 2 : ""}` }), shapes: [], annotations: [] };
  const traces = panels.map((panel, at) => {
    const yref = at ? "y2" : "y";
    const domain = panels.length === 1 ? [0, 1] : at ? [0, 0.48] : [0.52, 1];
    layout[at ? "yaxis2" : "yaxis"] = axis(data.titles.doppler, { domain });
    const line = { color: data.palette.regionEdge, width: 1.5 };
    layout.shapes.push({ type: "rect", x0: -delay, x1: delay, y0: -doppler, y1: doppler, yref, line });
    const corner = { xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "top" };
    layout.annotations.push({ text: panel, showarrow: false, bgcolor: "#ffffffe0", ...corner });
    return {
      type: "heatmap",
      ...delaysOf(map),
      y: map.dopplers,
      z: unpack(map, panel),
      yaxis: yref,
      zmin,
      zmax,
      colorscale: COLOUR_SCALE,
      showscale: false,
      hovertemplate: `%{z:.1f} dB at τ = %{x}, f = %{y}<extra>${panel}</extra>`,
    };
  });
  plot(chart, traces, { ...layout, margin: { l: 52, r: 16, t: 6, b: 44 } });
}

function colourBar([low, high]) {
  const ramp = element("div", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${VIRIDIS.join(", ")})`;
  const ticks = [low, (low + high) / 2, high].map((level) => element("span", {}, withMinus(`${level} dB`)));
  return element("div", { className: "colour-bar" }, ramp, element("div", { className: "ticks" }, ...ticks));
}

function showCloseUp(host, problem) {
  host.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  const closeUp = data.closeUps[problem];
  const curves = data.curves[problem];
  const pictures = closeUp ? shownOf(closeUp.pictures, closeUp.looks) : [];
  const cards = element("div", { className: "cards fill" });
  host.replaceChildren(cards);
  // Plotly measures its box, so all boxes are laid out before the first is drawn.
  const drawings = [];

  if (curves?.lines.some(entryPasses)) {
    const below = element("div");
    const polish = curves.lines.some((line) => line.polish_start) ? " An upright tick marks where the polish of the filters starts." : "";
    const chart = chartCard(cards, "WPSL against time", below, note(`The best level so far, for the median seed.${polish}`));
    drawings.push(() => drawLines(chart, below, curves));
  }
  if (pictures.length) {
    for (const panel of Object.keys(pictures[0].cut.panels)) {
      const shaded = pictures[0].cut.everyDelay ? "" : "The region is shaded.";
      const chart = chartCard(cards, `${panel} at zero Doppler`, key(pictures, false), note(shaded));
      drawings.push(() => drawCuts(chart, pictures, panel, closeUp.cutFloor));
    }
    const maps = element("div", { className: "maps" });
    for (const picture of pictures) {
      const chart = element("div", { className: "chart" });
      const name = element("h3", {}, swatch(picture.method), picture.label);
      maps.append(element("div", {}, name, ...picture.remarks.map(note), chart));
      drawings.push(() => drawMaps(chart, picture, closeUp.scale));
    }
    const about = note(`Each method's best seed, unweighted, on one scale. The region is outlined. ${closeUp.coverage}`);
    const title = element("div", {}, element("h3", {}, "Ambiguity over delay and Doppler"), about);
    const heading = element("div", { className: "map-heading" }, title, colourBar(closeUp.scale));
    const levels = element("div");
    levels.dataset.table = closeUp.table.name;
    host.append(element("div", { className: "card" }, heading, maps, levels));
    new TableView(levels, closeUp.table).refresh();
  } else {
    host.append(note(closeUp ? "No pictured design matches the filters." : "This problem has no pictures."));
  }
  drawings.forEach((draw) => draw());
}
