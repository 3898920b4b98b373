// The search, which takes a phrase or a pasted list of names.

const LABEL_SEPARATOR = /[\s,;|]+|\/\/\//;
const LIST_SEPARATOR = /\s*[,;\t]\s*/;
// Such as "kinase", and unlike a gene's name.
const ORDINARY_WORD = /^\p{Ll}{4,}$/u;

// Both are made when they are first needed.
let searchableTexts = null;
let rowsByLabelPart = null;

function applySearch() {
  const query = element("search").value.trim();
  const { rows, absent } = query ? findRows(query) : { rows: null, absent: [] };
  state.foundRows = rows;
  element("not-found").textContent = absent.length ? `Not found: ${absent.join(", ")}` : "";
  filterTable();
  drawVolcano();
}

// Return the Set of `rows` that a query finds, and the names in it that are `absent`.
function findRows(query) {
  const asPhrase = { rows: new Set(rowsContaining(query)), absent: [] };
  const isPhraseFound = asPhrase.rows.size > 0;
  const isOneWord = !/[\s,;]/.test(query);
  if (isOneWord || (isPhraseFound && !query.includes(","))) return asPhrase;

  const asList = findList(query);
  // The comma was part of a description, if the pieces around it are no names.
  if (isPhraseFound && asList.absent.length) return asPhrase;
  return { rows: new Set([...asPhrase.rows, ...asList.rows]), absent: asList.absent };
}

// An item of a list is a phrase, a whole name, or several names with spaces between them.
function findList(query) {
  const matches = [];
  const absent = [];
  for (const item of query.split(LIST_SEPARATOR).filter(Boolean)) {
    const withPhrase = item.includes(" ") ? rowsContaining(item) : [];
    if (withPhrase.length) {
      matches.push(withPhrase);
      continue;
    }
    for (const word of item.split(/\s+/)) {
      const withWord = rowsForWord(word);
      matches.push(withWord);
      if (!withWord.length) absent.push(word);
    }
  }
  return { rows: matches.flat(), absent };
}

// Return the rows that have this name; or else, for an ordinary word, those that contain it.
function rowsForWord(word) {
  rowsByLabelPart ??= indexLabelParts();
  const named = rowsByLabelPart.get(word.toLowerCase());
  if (named) return named;
  return ORDINARY_WORD.test(word) ? rowsContaining(word) : [];
}

// Return the rows with the phrase anywhere in their label, name or description, in any case.
function rowsContaining(phrase) {
  const { gene: labels, name: names = [], description: descriptions = [] } = state.data.shared;
  searchableTexts ??= labels.map((label, row) =>
    [label, names[row], descriptions[row]].join("\n").toLowerCase(),
  );
  const sought = phrase.toLowerCase();
  const rows = [];
  searchableTexts.forEach((text, row) => {
    if (text.includes(sought)) rows.push(row);
  });
  return rows;
}

// Return a Map from each part of a label or name, such as P1 of "P1;P2" or "sp|P1|ALBU", to rows.
function indexLabelParts() {
  const { gene: labels, name: names = [] } = state.data.shared;
  const index = new Map();
  labels.forEach((label, row) => {
    const parts = `${label};${names[row] ?? ""}`.toLowerCase().split(LABEL_SEPARATOR);
    for (const part of parts.filter(Boolean)) {
      if (!index.has(part)) index.set(part, []);
      index.get(part).push(row);
    }
  });
  return index;
}
