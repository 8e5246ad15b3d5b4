// Builds the filters and the views, and redraws the views when a filter changes.

const views = [];
const problemChoice = document.getElementById("problem");

function refreshCloseUp(wanted) {
  const host = document.getElementById("close-up-body");
  const shown = (problem) => data.closeUps[problem] || data.curves[problem] || problem === wanted;
  const problems = range(data.problemCount).filter((problem) => shown(problem) && problemPasses(problem));
  const pictured = problems.filter((problem) => data.closeUps[problem]);
  const chosen = [wanted, data.opening, ...pictured, ...problems].find((problem) => problems.includes(problem));
  problemChoice.replaceChildren(
    ...problems.map((problem) => {
      const text = (describe(problem) || data.fixed) + (data.closeUps[problem] ? "" : " (no pictures)");
      return new Option(text, problem, false, problem === chosen);
    }),
  );
  if (chosen === undefined) host.replaceChildren(note("No problem with a curve or a picture matches the filters."));
  else showCloseUp(host, chosen);
}

const chosenProblem = () => (problemChoice.value === "" ? null : Number(problemChoice.value));

function refresh() {
  for (const view of views) view.refresh();
  if (problemChoice) refreshCloseUp(chosenProblem());
}

function pickProblem(problem) {
  refreshCloseUp(problem);
  document.getElementById("close-up").scrollIntoView();
}

function addFilter(form, name, title, values) {
  if (values.length < 2) return;
  const options = values.map((value, at) => new Option(value || "defaults", at));
  const select = element("select", { name }, new Option("any", ""), ...options);
  select.onchange = () => {
    if (select.value === "") filters.delete(name);
    else filters.set(name, values[select.value]);
    select.classList.toggle("active", filters.has(name));
    refresh();
  };
  form.append(element("label", {}, `${title} `, select));
}

function buildFilters() {
  const form = document.getElementById("filters");
  const numberOf = (text) => (Number.isNaN(parseFloat(text)) ? Infinity : parseFloat(text));
  for (const [axis, { values, heading }] of Object.entries(data.axes)) {
    addFilter(form, axis, heading, [...values].sort((a, b) => numberOf(a) - numberOf(b) || collator.compare(a, b)));
  }
  addFilter(form, "method", "Method", data.methods);
  addFilter(form, "setting", "Options", data.settings);
  if (form.children.length) form.append(element("button", { type: "reset" }, "Clear"));
  form.autocomplete = "off";
  form.onreset = () => {
    filters.clear();
    form.querySelectorAll(".active").forEach((select) => select.classList.remove("active"));
    refresh();
  };
}

buildFilters();
const onPick = problemChoice ? pickProblem : null;
if (targetField) {
  views.push(new TargetView(document.getElementById("cheapest"), onPick));
  targetField.oninput = () => views.forEach((view) => view.refresh());
}
for (const table of data.tables) {
  const host = document.querySelector(`[data-table="${CSS.escape(table.name)}"]`);
  views.push(new TableView(host, table, table.name === "best" ? onPick : null));
}
const cards = document.querySelector("#trends .cards");
views.push(...data.trends.map((trend) => new TrendView(cards, trend)));
if (data.gainMaps.length || data.profile) showGains(document.querySelector("#gains .cards"));
if (problemChoice) problemChoice.onchange = () => refreshCloseUp(chosenProblem());
refresh();
document.body.dataset.ready = "";
