"use strict";
// The files of this folder are joined into one script. gene_data.py describes the data.
// A "row" is a gene's position in the data's columns. Labels enter the page only as text.

const state = {
  data: null,
  list: null, // The chosen contrast's entry of data.lists.
  columns: null, // The shared columns, and those of that contrast.
  selectedRows: null, // A Set of the genes that pass the limits.
  foundRows: null, // A Set of those that the search found; null if nothing is sought.
  shownRow: 0, // The gene whose values are shown.
  clickedRow: null, // It stays in view under the next contrast.
};

function element(id) {
  return document.getElementById(id);
}

// Append a new HTML element to the parent, and return it.
function addElement(parent, tag, text = "") {
  const child = document.createElement(tag);
  child.textContent = text;
  return parent.appendChild(child);
}

function formatCount(count) {
  return count.toLocaleString("en");
}

// Return a value of the named column as text.
function formatValue(value, column) {
  if (typeof value !== "number") return value ?? "";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  if (column === "n_arrays" || column === "n_peptides") return String(value);
  if (value !== 0 && Math.abs(value) < 0.001) return value.toExponential(1);
  if ((column === "p_value" || column === "q_value") && value < 0.1) return value.toPrecision(2);
  return value.toFixed(3);
}

// Return "≥ " or "≤ " if the gene's change is only a bound, and otherwise nothing.
function boundPrefix(row) {
  const sign = state.list.boundSigns[row];
  return sign ? `${sign} ` : "";
}
