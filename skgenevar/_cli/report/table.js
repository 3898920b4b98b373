"use strict";
// Only one page of rows is ever in the document, so the number of genes hardly matters.
const PAGE = 50;
const element = (id) => document.getElementById(id);
const { selected, columns } = JSON.parse(element("gene-data").textContent);
const table = element("genes");
const labels = columns.filter(({ heading }) => heading === "gene" || heading === "name");
const searched = selected.map((_, row) =>
  labels.map(({ values }) => values[row] ?? "").join("\n").toLowerCase());
const collator = new Intl.Collator("en", { numeric: true });
let order = selected.map((_, row) => row);
let matches = order;
let first = 0;

function format(value) {
  if (typeof value !== "number") return value ?? "";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  if (Number.isInteger(value)) return String(value);
  return Math.abs(value) < 0.001 ? value.toExponential(2) : value.toFixed(Math.abs(value) < 0.1 ? 4 : 3);
}

function show(start) {
  first = start;
  const rows = matches.slice(first, first + PAGE).map((row) => {
    const line = document.createElement("tr");
    line.classList.toggle("selected", selected[row] === 1);
    for (const { values } of columns) {
      const cell = line.insertCell();
      cell.textContent = format(values[row]);
      cell.className = typeof values[row];
    }
    return line;
  });
  table.tBodies[0].replaceChildren(...rows);
  const [from, to, all] = [first + 1, first + rows.length, matches.length].map((n) => n.toLocaleString("en"));
  element("count").textContent = rows.length ? `${from} to ${to} of ${all}` : "No gene matches";
  element("previous").disabled = first === 0;
  element("next").disabled = first + PAGE >= matches.length;
}

function filter() {
  const wanted = element("search").value.trim().toLowerCase();
  const onlySelected = element("only-selected").checked;
  matches = order.filter((row) => (selected[row] || !onlySelected) && searched[row].includes(wanted));
  show(0);
}

function sort(header, values) {
  const way = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));
  // Empty cells come last either way.
  const filled = order.filter((row) => values[row] !== null);
  filled.sort((a, b) => way * compare(values[a], values[b]) || a - b);
  order = filled.concat(order.filter((row) => values[row] === null));
  filter();
}

for (const { heading, values } of columns) {
  const header = table.tHead.rows[0].appendChild(document.createElement("th"));
  header.appendChild(document.createElement("button")).textContent = heading;
  header.addEventListener("click", () => sort(header, values));
}
element("search").addEventListener("input", filter);
element("only-selected").addEventListener("change", filter);
element("previous").addEventListener("click", () => show(first - PAGE));
element("next").addEventListener("click", () => show(first + PAGE));
filter();
