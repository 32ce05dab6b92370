// The table of shots, and the dialog in which `#shot-N` opens one.

const PAGE_ROWS = 20, PRINTED_ROWS = 500;
const dialog = document.getElementById("dialog");
const view = { filter: "all", words: [], column: 0, descending: false, first: 0, matching: shots };

const FILTERS = {
  all: () => true,
  "not passed": (shot) => shot.verdict !== "PASS",
  PASS: (shot) => shot.verdict === "PASS",
  FAIL: (shot) => shot.verdict === "FAIL",
  ERROR: (shot) => shot.verdict === "ERROR",
  "with waveforms": (shot) => shot.hasWaveforms,
};

function axisColumn(axis, index) {
  const [name, unit] = axisWords(axis);
  const title = name[0].toUpperCase() + name.slice(1) + (unit && ` (${unit})`);
  const key = (shot) => shot.values[index];
  const numeric = shots.every((shot) => key(shot) == null || typeof key(shot) === "number");
  return { title, numeric, key, cell: (shot) => (key(shot) == null ? "–" : numeric ? Number(key(shot).toPrecision(5)) : key(shot)) };
}

const varies = (column, index) => ["fault_type", "position"].includes(axes[index])
  || (axes[index] !== "seed" && shots.some((shot) => column.key(shot) !== column.key(shots[0])));

const ifAny = (has, ...columns) => (shots.some(has) ? columns : []);

const COLUMNS = [
  { title: "Shot", key: (shot) => shot.number, cell: (shot) => [html("a", { href: `#shot-${shot.number}` }, shot.number), shot.hasWaveforms && " ∿"] },
  { title: "Verdict", key: (shot) => shot.verdict, cell: (shot) => badge(shot.verdict) },
  ...ifAny((shot) => shot.name, { title: "Name", key: (shot) => shot.name || null, cell: (shot) => shot.name || "–" }),
  ...axes.map(axisColumn).filter(varies),
  ...ifAny((shot) => shot.type != null || shot.position != null,
    { title: "Type found", key: (shot) => shot.type, cell: (shot) => shot.type ?? "–" },
    { title: "Error (%)", numeric: true, key: errorSize, cell: (shot) => signed(errorPct(shot, shot.position), 3) }),
  { title: "First trip (s)", numeric: true, key: (shot) => shot.tripS, cell: (shot) => fixed(shot.tripS, 4) },
  ...ifAny((shot) => shot.reason, { title: "Reason", style: "reason", key: (shot) => shot.reason, cell: (shot) => shot.reason }),
];

function errorSize(shot) {
  const pct = errorPct(shot, shot.position);
  return pct == null ? null : Math.abs(pct);
}

// A word matches a whole value, or a part of the name or of the reason.
function matches(shot, word) {
  const values = [shot.number, ...shot.values].filter((value) => value != null).map((value) => String(value).toLowerCase());
  return values.includes(word) || shot.name.toLowerCase().includes(word)
    || (word.length > 3 && Number.isNaN(Number(word)) && shot.reason.toLowerCase().includes(word));
}

function select(change) {
  Object.assign(view, { first: 0 }, change);
  const { key } = COLUMNS[view.column];
  const order = (one, other) => (one == null) - (other == null) || ((one > other) - (one < other)) * (view.descending ? -1 : 1);
  view.matching = shots.filter((shot) => FILTERS[view.filter](shot) && view.words.every((word) => matches(shot, word)))
    .sort((one, other) => order(key(one), key(other)));
  draw();
}

const button = (text, click, attributes = {}) => html("button", { type: "button", click, ...attributes }, text);
const turnPage = (pages) => () => { view.first += pages * PAGE_ROWS; draw(); };
const controls = { count: html("span", { class: "count" }), earlier: button("Previous", turnPage(-1)), later: button("Next", turnPage(1)) };
const listing = html("table", { class: "dense" });

function draw(first = view.first, count = PAGE_ROWS) {
  const shown = view.matching.slice(first, first + count), total = view.matching.length;
  const head = COLUMNS.map((column, index) =>
    html("th", { class: column.numeric && "n", "aria-sort": index === view.column && (view.descending ? "descending" : "ascending") },
      button(column.title, () => select({ column: index, descending: index === view.column && !view.descending }))));
  const body = shown.map((shot) => html("tr", { click: () => (location.hash = `shot-${shot.number}`) },
    COLUMNS.map((column) => html("td", { class: column.numeric ? "n" : column.style }, column.cell(shot)))));
  listing.replaceChildren(html("thead", {}, html("tr", {}, head)), html("tbody", {}, body));
  controls.count.textContent = total ? `${first + 1} to ${first + shown.length} of ${total.toLocaleString("en")}` : "No shot matches";
  controls.earlier.disabled = first === 0;
  controls.later.disabled = first + count >= total;
}

async function followAddress() {
  const asked = location.hash, number = Number(asked.match(/^#shot-(\d+)$/)?.[1]);
  if (!number) return dialog.close();
  const shot = shots.find((each) => each.number === number);
  const close = button("Close", () => dialog.close());
  const content = shot ? await shotView(shot, [neighbour(shot, -1, "Previous"), neighbour(shot, 1, "Next"), close]) : html("div", {},
    html("div", { class: "shot-head" }, html("h2", { class: "what" }, `Shot ${number}`), close),
    html("p", { class: "notice" }, "This shot is not in this file. If the run has it, ", pageCommand(number), " makes its page."));
  if (location.hash !== asked) return;
  dialog.replaceChildren(content);
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  close.focus();
}

function neighbour(shot, step, text) {
  const among = view.matching.includes(shot) ? view.matching : shots;
  const other = among[among.indexOf(shot) + step];
  return button(text, () => location.replace(`#shot-${other.number}`), { disabled: !other && "", "data-step": step });
}

function start() {
  document.getElementById("explorer").append(
    html("div", { class: "controls" },
      html("select", { "aria-label": "Show", change: (event) => select({ filter: event.target.value }) },
        Object.keys(FILTERS).map((name) => html("option", {}, name))),
      html("input", {
        type: "search", "aria-label": "Filter", placeholder: "Filter, as AG 0.5",
        input: (event) => select({ words: event.target.value.toLowerCase().split(/\s+/).filter(Boolean) }),
      }),
      Object.values(controls)),
    html("div", { class: "scroll" }, listing));
  dialog.addEventListener("close", () => {
    if (!dialog.open && location.hash.startsWith("#shot-")) history.replaceState(null, "", location.href.split("#")[0]);
  });
  dialog.addEventListener("keydown", (event) =>
    dialog.querySelector(`[data-step="${{ ArrowLeft: -1, ArrowRight: 1 }[event.key]}"]`)?.click());
  addEventListener("hashchange", followAddress);
  addEventListener("beforeprint", () => draw(0, view.matching.length > PRINTED_ROWS ? PAGE_ROWS : PRINTED_ROWS));
  addEventListener("afterprint", () => draw());
  draw();
  followAddress();
}

if (shots.length > 0) start();
