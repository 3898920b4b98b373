"use strict";
const element = (id) => document.getElementById(id);
// `columns` are those of the chosen contrast's `list`; `found` has the rows that a search found.
const state = { data: null, list: null, columns: null, selected: null, chosen: 0, found: null };

// Only one page of rows is ever in the document, so the number of genes hardly matters.
const PAGE = 50;
const collator = new Intl.Collator("en", { numeric: true });
let order, matches, first, searched, rowsByLabel;

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function format(value, name = "") {
  if (typeof value !== "number") return value ?? "";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  if (name.startsWith("n_")) return String(value);
  if (value !== 0 && Math.abs(value) < 0.001) return value.toExponential(1);
  return name.endsWith("_value") && value < 0.1 ? value.toPrecision(2) : value.toFixed(3);
}

const boundSign = (row) => ({ l: "≥ ", u: "≤ " })[state.list.bounds[row]] ?? "";
const columnNames = () => Object.keys(state.data.headings).filter((name) => name in state.columns);

function showPage(start) {
  first = start;
  const body = element("genes").tBodies[0];
  body.replaceChildren();
  for (const row of matches.slice(first, first + PAGE)) {
    const line = add(body, "tr");
    line.classList.toggle("selected", state.selected.has(row));
    Object.assign(line, { row, tabIndex: 0 });
    for (const name of columnNames()) {
      const value = state.columns[name][row];
      const cell = add(line, "td", format(value, name));
      cell.className = name;
      if (typeof value === "string") cell.title = value;
      if (name === "log_fold_change") cell.dataset.bound = boundSign(row);
    }
  }
  const [from, to, all] = [first + 1, first + body.rows.length, matches.length].map((n) => n.toLocaleString("en"));
  element("count").textContent = matches.length ? `${from} to ${to} of ${all}` : `No ${state.data.words.gene} matches`;
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= matches.length;
  markChosenRow();
}

function markChosenRow() {
  for (const line of element("genes").tBodies[0].rows) line.classList.toggle("chosen", line.row === state.chosen);
}

// A label such as "P1;P2" or "sp|P1|ALBU" is found by any of its parts.
function indexLabels() {
  const { gene, name = [] } = state.data.shared;
  const index = new Map();
  gene.forEach((id, row) => {
    for (const part of `${id};${name[row] ?? ""}`.toLowerCase().split(/[\s,;|]+|\/\/\//)) {
      if (part) (index.get(part) ?? index.set(part, []).get(part)).push(row);
    }
  });
  return index;
}

function containing(phrase) {
  const { gene, name = [], description = [] } = state.data.shared;
  searched ??= gene.map((id, row) => [id, name[row], description[row]].join("\n").toLowerCase());
  const wanted = phrase.toLowerCase();
  return searched.flatMap((each, row) => (each.includes(wanted) ? [row] : []));
}

// A phrase is sought anywhere. In a list, an item is a whole name, a phrase, or several names.
function find(text) {
  const whole = containing(text);
  if (!/[\s,;]/.test(text) || (whole.length && !text.includes(","))) return { rows: new Set(whole), absent: [] };
  rowsByLabel ??= indexLabels();
  const [rows, absent] = [new Set(whole), []];
  for (const item of text.split(/\s*[,;\t]\s*/).filter(Boolean)) {
    const inPhrases = item.includes(" ") ? containing(item) : [];
    for (const row of inPhrases) rows.add(row);
    for (const word of inPhrases.length ? [] : item.split(/\s+/)) {
      const own = rowsByLabel.get(word.toLowerCase()) ?? (/^\p{Ll}{4,}$/u.test(word) ? containing(word) : []);
      for (const row of own) rows.add(row);
      if (!own.length) absent.push(word);
    }
  }
  return whole.length && absent.length ? { rows: new Set(whole), absent: [] } : { rows, absent };
}

function search() {
  const text = element("search").value.trim();
  const { rows, absent } = text ? find(text) : { rows: null, absent: [] };
  state.found = rows;
  element("not-found").textContent = absent.length ? `Not found: ${absent.join(", ")}` : "";
  filter();
  drawVolcano();
}

function filter() {
  const onlySelected = element("only-selected").checked;
  matches = order.filter((row) => (!onlySelected || state.selected.has(row)) && (state.found?.has(row) ?? true));
  showPage(0);
}

function sort(header, values) {
  const way = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));
  // Empty cells come last either way, and ties keep the list's order.
  const filled = state.list.order.filter((row) => values[row] !== null);
  filled.sort((a, b) => way * compare(values[a], values[b]));
  order = filled.concat(state.list.order.filter((row) => values[row] === null));
  filter();
}

function showTable() {
  const head = element("genes").tHead.rows[0];
  head.replaceChildren();
  for (const name of columnNames()) {
    const header = add(head, "th");
    header.className = name;
    add(header, "button", state.data.headings[name]);
    header.addEventListener("click", () => sort(header, state.columns[name]));
  }
  order = state.list.order;
  filter();
}
