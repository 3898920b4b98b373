// Reading the data, and connecting the controls.

function decodeBase64(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes;
}

// Show the table, the volcano and the pictures of one contrast.
function chooseContrast(number) {
  const list = state.data.lists[number];
  state.list = list;
  state.selectedRows = new Set(list.selected);
  state.columns = { ...state.data.shared, ...list.columns };
  if (list.notes.length) {
    state.columns.note = list.noteCodes.map((code) => list.notes[code] ?? null);
  }
  for (const figure of document.querySelectorAll("[data-contrast]")) {
    figure.hidden = Number(figure.dataset.contrast) !== number;
  }
  element("of-changes").hidden = !list.hasDirection;
  showTable();
  showGene(state.clickedRow ?? list.order[0]);
}

// Show the gene that was clicked. A click beside any gene has no row.
function pickGene(row) {
  if (typeof row !== "number") return;
  state.clickedRow = row;
  showGene(row);
  element("panel").scrollIntoView({ block: "nearest" });
}

function connectControls() {
  const listen = (id, type, handler) => element(id).addEventListener(type, handler);
  listen("contrast", "change", (event) => chooseContrast(event.target.selectedIndex));
  listen("search", "input", applySearch);
  listen("only-selected", "change", filterTable);
  listen("previous", "click", () => turnPage(-1));
  listen("next", "click", () => turnPage(1));
  listen("genes", "click", (event) => pickGene(event.target.closest("tr")?.row));
  listen("genes", "keydown", (event) => {
    if (event.key === "Enter") pickGene(event.target.row);
  });
  listen("volcano", "click", (event) => pickGene(rowNear(event)));
  window.addEventListener("resize", () => showGene(state.shownRow));
}

function start(data) {
  state.data = data;
  data.values.bytes = new DataView(decodeBase64(data.values.steps).buffer);
  for (const list of data.lists) addElement(element("contrast"), "option", list.title);
  element("switch").hidden = data.lists.length === 1;
  element("top").remove();
  element("explorer").hidden = false;
  connectControls();
  chooseContrast(0);
}

// Large data are stored as one string: their JSON, gzipped and in base 64.
const storedData = JSON.parse(element("gene-data").textContent);
if (typeof storedData === "string") {
  const gzipped = new Blob([decodeBase64(storedData)]).stream();
  new Response(gzipped.pipeThrough(new DecompressionStream("gzip"))).json().then(start);
} else {
  start(storedData);
}
