// What the views are made of.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const ROW_HEIGHT = 20;

/** Strings among the children become text, never markup. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** A remark's message, with the parts between backticks as code. */
function prose(message) {
  return message.split("`").map((part, index) => (index % 2 ? element("code", "", part) : part));
}

function table(title, headings, rows) {
  const cell = (tag, value, sample) =>
    element(tag, typeof sample === "number" ? "number" : "", typeof value === "number" ? value.toLocaleString("en") : value);
  const body = rows.map((row) => element("tr", "", ...row.map((value) => cell("td", value, value))));
  const head = element("tr", "", ...headings.map((heading, index) => cell("th", heading, rows[0]?.[index])));
  const node = element("table", "", head);
  body.forEach((row) => node.append(row));
  return element("div", "", element("h2", "", title), node);
}

/** A list box that holds only the rows in view, so that its length does not matter. */
class List {
  constructor(id, count, renderRow, onSelect) {
    Object.assign(this, { box: byId(id), count, renderRow, onSelect, selected: -1 });
    this.rows = element("div", "");
    this.rows.style.height = `${count * ROW_HEIGHT}px`;
    this.box.append(this.rows);
    this.box.tabIndex = 0;
    this.box.role = "listbox";
    this.box.addEventListener("scroll", () => this.draw());
    this.box.addEventListener("keydown", (event) => this.navigate(event));
    new ResizeObserver(() => this.draw()).observe(this.box);
  }

  get pageSize() {
    return Math.max(1, Math.floor(this.box.clientHeight / ROW_HEIGHT));
  }

  draw() {
    const first = Math.max(0, Math.floor(this.box.scrollTop / ROW_HEIGHT) - 10);
    const rows = [];
    for (let index = first; index < Math.min(this.count, first + this.pageSize + 20); index++) {
      const row = this.renderRow(index);
      row.classList.add("row");
      Object.assign(row, { id: `${this.box.id}-${index}`, role: "option", ariaSelected: index === this.selected });
      row.addEventListener("click", () => this.select(index));
      rows.push(row);
    }
    this.rows.style.paddingTop = `${first * ROW_HEIGHT}px`;
    this.rows.replaceChildren(...rows);
  }

  /** Marks a row and brings it into view, without telling anyone. */
  mark(index) {
    this.selected = index;
    this.box.setAttribute("aria-activedescendant", `${this.box.id}-${index}`);
    const offset = index * ROW_HEIGHT - this.box.scrollTop;
    if (index >= 0 && (offset < 0 || offset + ROW_HEIGHT > this.box.clientHeight)) {
      this.box.scrollTop += offset - this.box.clientHeight / 3;
    }
    this.draw();
  }

  select(index) {
    if (this.count === 0) return;
    this.mark(Math.min(Math.max(index, 0), this.count - 1));
    this.onSelect(this.selected);
  }

  navigate(event) {
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: this.pageSize, PageUp: -this.pageSize, End: this.count, Home: -this.count };
    if (event.key in steps) {
      event.preventDefault();
      this.select(this.selected + steps[event.key]);
    }
  }
}
