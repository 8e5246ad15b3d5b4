// Sortable, filtered tables. Only one page of rows is in the document at a time.

const PAGE_ROWS = 40;
const LABEL_COLUMNS = new Set(["label", "runner_up", "baseline"]);
const FAINT_CELLS = new Set(["not reached", "time limit", "baseline", "untested", "no"]);
const collator = new Intl.Collator("en", { numeric: true });

// Cells without a number, such as "failed", come last in either direction.
function compareCells(column, direction) {
  const { cells } = column;
  if (!column.numeric) return (a, b) => direction * collator.compare(cells[a], cells[b]);
  const numbers = cells.map((cell) => parseFloat(cell.replace(/^[\u2264\u2265]/, "")));
  return (a, b) =>
    Number.isNaN(numbers[a]) - Number.isNaN(numbers[b]) ||
    direction * (numbers[a] - numbers[b]) ||
    direction * collator.compare(cells[a], cells[b]);
}

class TableView {
  constructor(host, table, onPick = null, keeps = () => true) {
    Object.assign(this, { host, table, onPick, keeps, sorted: null, direction: 1, page: 0 });
    for (const column of table.columns) column.bold = new Set(column.bold);
  }

  refresh() {
    const { table } = this;
    this.rows = range(table.columns[0].cells.length).filter(
      (row) =>
        this.keeps(row) &&
        (!table.problem || problemPasses(table.problem[row])) &&
        ["method", "setting"].every((key) => !table[key] || passes(key, textAt(table[key], row))),
    );
    if (this.sorted) this.rows.sort(compareCells(this.sorted, this.direction));
    this.columns = table.columns.filter((column) => !column.hidden && (!column.method || passes("method", column.method)));
    this.show(0);
  }

  sortBy(column) {
    this.direction = this.sorted === column ? -this.direction : 1;
    this.sorted = column;
    this.refresh();
    this.host.querySelector("th[aria-sort] button").focus({ preventScroll: true });
  }

  show(page) {
    this.page = page;
    const rows = this.rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    const body = element("tbody", {}, ...rows.map((row, at) => this.row(row, rows[at - 1])));
    const scrolled = this.host.querySelector(".scroll")?.scrollLeft ?? 0;
    const frame = { className: "scroll", tabIndex: 0, role: "group", ariaLabel: "Table, which scrolls sideways" };
    this.host.replaceChildren(
      element("div", frame, element("table", {}, this.head(), body)),
      ...(rows.length ? [] : [note("No row matches the filters.")]),
      ...(this.rows.length > PAGE_ROWS ? [this.pager()] : []),
      note(this.table.notes.join(" ")),
    );
    this.host.querySelector(".scroll").scrollLeft = scrolled;
  }

  classes(column) {
    const before = this.columns[this.columns.indexOf(column) - 1];
    const first = before && (before.group !== column.group || before.identifies !== column.identifies);
    return `${column.numeric ? "numeric" : ""} ${first ? "first" : ""}`;
  }

  head() {
    const groups = element("tr");
    const titles = element("tr");
    for (const column of this.columns) {
      const className = this.classes(column);
      if (groups.lastChild && !className.includes("first")) groups.lastChild.colSpan += 1;
      else groups.append(element("th", { className: `group ${className}` }, column.group));

      const button = element("button", { type: "button", onclick: () => this.sortBy(column) });
      if (column.method) {
        const [word] = column.title.split(" ");
        button.append(element("span", { className: "name" }, swatch(column.method), word), column.title.slice(word.length));
      } else button.append(column.title);
      const title = element("th", { className, scope: "col" }, button);
      if (column === this.sorted) {
        title.setAttribute("aria-sort", this.direction > 0 ? "ascending" : "descending");
      }
      titles.append(title);
    }
    return element("thead", {}, this.table.grouped ? groups : null, titles);
  }

  row(row, rowAbove) {
    const problem = this.table.problem ?? [];
    const line = element("tr", {}, ...this.columns.map((column) => this.cell(column, row)));
    const opens = !this.sorted && problem[row] !== problem[rowAbove] && problem[row] === problem[row + 1];
    line.classList.toggle("opens", opens);
    line.classList.toggle("section", !this.sorted && this.table.breaks.includes(row));
    if (this.onPick) line.onclick = () => this.onPick(problem[row]);
    return line;
  }

  cell(column, row) {
    const text = column.cells[row];
    const cell = element("td", { className: this.classes(column) });
    if (LABEL_COLUMNS.has(column.key) && Object.hasOwn(data.labels, text)) cell.append(swatch(data.labels[text]));
    cell.append(column.numeric ? withMinus(text) : text);
    cell.classList.toggle("best", column.bold.has(row));
    cell.classList.toggle("prose", column.prose);
    cell.classList.toggle("failed", text === "failed");
    cell.classList.toggle("faint", FAINT_CELLS.has(text));
    return cell;
  }

  pager() {
    const first = this.page * PAGE_ROWS;
    const last = Math.min(first + PAGE_ROWS, this.rows.length);
    const turn = (text, step, disabled) =>
      element("button", { type: "button", disabled, onclick: () => this.show(this.page + step) }, text);
    return element(
      "div",
      { className: "pager" },
      turn("Previous", -1, first === 0),
      turn("Next", 1, last === this.rows.length),
      `Rows ${first + 1} to ${last} of ${this.rows.length.toLocaleString("en")}`,
    );
  }
}
