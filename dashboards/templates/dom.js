// The embedded data, the filters' state, and safe ways to build elements. Text is always added as
// text nodes, so nothing in a user's names or error messages can become markup.

const data = JSON.parse(document.getElementById("data").textContent);
const filters = new Map(); // axis, "method" or "setting" -> the chosen text

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null));
  return made;
}

const note = (text) => element("p", { className: "note" }, text);
const textAt = (coded, row) => coded.values[coded.codes[row]];
const range = (length) => Array.from({ length }, (_, index) => index);
const withMinus = (text) => text.replace(/(?<![\w-])-(?=\d)/g, "−");

function swatch(method) {
  const dot = element("span", { className: "swatch" });
  dot.style.background = data.colours[method];
  return dot;
}

const passes = (name, text) => !filters.has(name) || filters.get(name) === text;
const entryPasses = (entry) => passes("method", entry.method) && (entry.setting === null || passes("setting", entry.setting));

function problemPasses(problem, ignoredAxes = []) {
  return Object.entries(data.axes).every(
    ([axis, coded]) => ignoredAxes.includes(axis) || passes(axis, textAt(coded, problem)),
  );
}

function describe(problem, ignoredAxes = []) {
  return Object.entries(data.axes)
    .filter(([axis]) => !ignoredAxes.includes(axis))
    .map(([, coded]) => coded.phrases[coded.codes[problem]])
    .join(", ");
}
