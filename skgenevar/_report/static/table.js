// The table of genes. Only one page of it is in the document, so its length hardly matters.

const ROWS_ON_A_PAGE = 50;
const naturalOrder = new Intl.Collator("en", { numeric: true });
const tableView = {
  sortedRows: [], // Every gene.
  matchingRows: [], // Those that the search and the checkbox let through.
  pageStart: 0, // A position among the matching rows.
};

function shownColumns() {
  return Object.keys(state.data.headings).filter((column) => column in state.columns);
}

// Start the table anew, for the chosen contrast and in its own order.
function showTable() {
  const headerRow = element("genes").tHead.rows[0];
  headerRow.replaceChildren();
  for (const column of shownColumns()) {
    const header = addElement(headerRow, "th");
    header.className = column;
    addElement(header, "button", state.data.headings[column]);
    header.addEventListener("click", () => sortTable(header, state.columns[column]));
  }
  tableView.sortedRows = state.list.order;
  filterTable();
}

// Sort by a column: ascending, or descending on a second click.
function sortTable(header, values) {
  const isAscending = header.getAttribute("aria-sort") !== "ascending";
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", isAscending ? "ascending" : "descending");

  // Missing values come last either way, and ties keep the list's order.
  const withValue = state.list.order.filter((row) => values[row] !== null);
  const withoutValue = state.list.order.filter((row) => values[row] === null);
  const sign = isAscending ? 1 : -1;
  withValue.sort((a, b) => sign * compareValues(values[a], values[b]));
  tableView.sortedRows = withValue.concat(withoutValue);
  filterTable();
}

function compareValues(a, b) {
  if (typeof a === "string") return naturalOrder.compare(a, b);
  if (a === b) return 0; // The difference of two infinities is no number.
  return a < b ? -1 : 1;
}

// Apply the search and the checkbox, and go to the first page.
function filterTable() {
  let rows = tableView.sortedRows;
  if (element("only-selected").checked) rows = rows.filter((row) => state.selectedRows.has(row));
  if (state.foundRows) rows = rows.filter((row) => state.foundRows.has(row));
  tableView.matchingRows = rows;
  showPage(0);
}

function turnPage(direction) {
  showPage(tableView.pageStart + direction * ROWS_ON_A_PAGE);
}

function showPage(start) {
  tableView.pageStart = start;
  const total = tableView.matchingRows.length;
  const end = Math.min(start + ROWS_ON_A_PAGE, total);
  const body = element("genes").tBodies[0];
  body.replaceChildren();
  for (const row of tableView.matchingRows.slice(start, end)) addTableRow(body, row);

  element("count").textContent = total
    ? `${formatCount(start + 1)} to ${formatCount(end)} of ${formatCount(total)}`
    : `No ${state.data.nouns.gene} matches`;
  element("previous").disabled = start === 0;
  element("next").disabled = end === total;
  markShownRow();
}

function addTableRow(body, row) {
  const line = addElement(body, "tr");
  line.row = row; // For the handlers of clicks and keys.
  line.tabIndex = 0;
  line.classList.toggle("selected", state.selectedRows.has(row));
  for (const column of shownColumns()) {
    const value = state.columns[column][row];
    const entry = addElement(line, "td", formatValue(value, column));
    entry.className = column;
    if (typeof value === "string") entry.title = value; // Long text is cut short on the page.
    if (column === "log_fold_change") entry.dataset.bound = boundPrefix(row);
  }
}

function markShownRow() {
  for (const line of element("genes").tBodies[0].rows) {
    line.classList.toggle("chosen", line.row === state.shownRow);
  }
}
