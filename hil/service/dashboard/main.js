// Chooses the page by the address, and keeps it up to date.

import { follow, get, request, unfollow } from "./api.js";
import { onSubmit, openShot, openStart } from "./dialogs.js";
import * as history from "./history.js";
import * as overview from "./overview.js";
import { addressWith, empty } from "./parts.js";
import { patch } from "./patch.js";
import * as run from "./run.js";

const RETRY_MS = 2000;
const DRAW_MS = 100;
const REFRESH_MS = 60000;

const [main, login, logOut, offline, failure] = ["page", "login", "log-out", "offline", "failure"].map((id) => document.getElementById(id));

let view = () => [];
let loads = 0;
let drawing = null;
let reloading = null;
let retrying = null;

function route() {
  const [path, search] = location.hash.split("?"), id = path.match(/^#\/runs\/(\d+)$/)?.[1];
  const [name, page] = id ? ["run", run] : path === "#/history" ? ["history", history] : ["overview", overview];
  return { name, page, id, query: Object.fromEntries(new URLSearchParams(search)) };
}

async function load() {
  const { name, page, id, query } = route(), ticket = ++loads;
  try {
    const data = await page.load(query, id);
    if (ticket !== loads) return;
    view = () => page.view(data, query);
    document.title = `${page.title(data)} · relay-hil`;
  } catch (error) {
    if (ticket !== loads) return;
    if (error.status === 401) return connect();
    if (!error.status) return;
    view = () => [html("section", {}, html("h2", {}, "This page cannot be shown"), empty(error.message))];
  }
  for (const link of document.querySelectorAll("nav [data-page]")) link.ariaCurrent = link.dataset.page === name ? "page" : null;
  draw();
}

function draw() {
  drawing = null;
  patch(main, view().filter(Boolean));
}

function changed(listsToo) {
  if (listsToo) reloadSoon();
  drawing ??= setTimeout(draw, DRAW_MS);
}

function reloadSoon() {
  reloading ??= setTimeout(() => {
    reloading = null;
    load();
  }, DRAW_MS);
}

function lost() {
  offline.hidden = false;
  clearTimeout(retrying);
  retrying = setTimeout(connect, RETRY_MS);
}

// A hidden tab lets go of its stream, since a browser has only six connections to a host for all of its tabs.
async function connect() {
  unfollow();
  if (document.hidden) return;
  const session = await get("/session").catch(lost);
  if (!session) return;
  [login.hidden, main.hidden, logOut.hidden] = [session.admitted, !session.admitted, !session.needs_token || !session.admitted];
  if (session.admitted) {
    follow({ opened: () => { offline.hidden = true; load(); }, changed, lost });
  } else {
    [offline.hidden, view] = [true, () => []];
    draw();
    login.elements.token.focus();
  }
}

function attempt(work) {
  failure.hidden = true;
  work.catch((error) => Object.assign(failure, { hidden: false, textContent: error.message }));
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("a, button"), data = target?.dataset ?? {};
  if ("start" in data) attempt(openStart(data.start));
  if ("action" in data) attempt(request("POST", `/runs/${data.run}/${data.action}`));
  if ("close" in data) target.closest("dialog").close();
  if ("shot" in data && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    openShot(target.href);
  }
});
main.addEventListener("change", ({ target }) => {
  location.hash = addressWith({ [target.dataset.filter]: target.value, before: null, after: null });
});
addEventListener("hashchange", ({ oldURL, newURL }) => {
  failure.hidden = true;
  if (oldURL.split("?")[0] !== newURL.split("?")[0]) scrollTo(0, 0);
  if (!main.hidden) load();
});
onSubmit(login, async ({ token }) => {
  await request("POST", "/session", { body: JSON.stringify({ token: token.value }) });
  login.reset();
  await connect();
});
logOut.addEventListener("click", () => attempt(request("DELETE", "/session").then(connect)));
document.addEventListener("visibilitychange", connect);
// A schedule that was skipped makes no event.
setInterval(() => document.hidden || main.hidden || !offline.hidden || load(), REFRESH_MS);
connect();
