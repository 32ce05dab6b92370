// The benches, their live shots, the latest runs and the schedules.

import { current, get, isFinished, live } from "./api.js";
import { benchText, cancelButton, cell, counted, empty, heading, meter, outcome, progressText, runLink, runTable, shotTable, time } from "./parts.js";

const LATEST_RUNS = 8;
const LIVE_SHOTS = 6;
const QUEUE_SHOWN = 3;

export const title = () => "Benches";

export async function load() {
  return Object.assign({}, ...await Promise.all([get("/benches"), get("/schedules"), get("/runs", { limit: LATEST_RUNS })]));
}

export function view({ benches, schedules, runs }) {
  const unfinished = [...live.runs.values()].filter((run) => !isFinished(run));
  return [
    html("section", {},
      heading("Benches", html("button", { class: "primary", "data-start": "" }, "Start a campaign")),
      html("div", { class: "benches" }, benches.map((bench) => benchCard(bench, unfinished)))),
    ...unfinished.filter((run) => live.shots.has(run.id)).map((run) => html("section", { class: "live" },
      heading("Live shots", runLink(run.id, `#${run.id} ${run.campaign} on ${benchText(run)}`)),
      shotTable(run, live.shots.get(run.id).slice(0, LIVE_SHOTS)))),
    html("section", {},
      heading("Latest runs", runs.length > 0 && html("a", { href: "#/history" }, "History and trends")),
      runs.length ? runTable(runs) : empty("No runs yet. Start a campaign, and its shots appear here as they are fired.")),
    schedules.length > 0 && html("section", {}, heading("Schedules"), scheduleTable(schedules)),
  ];
}

function benchCard(bench, unfinished) {
  const running = unfinished.find((run) => run.bench === bench.name && run.state !== "queued");
  const queued = bench.queued.map((id) => live.runs.get(id)).filter((run) => run?.state === "queued");
  const state = running?.state ?? (queued.length ? "queued" : "idle");
  const line = (run) => html("div", { class: "line" },
    html("span", {}, runLink(run.id, `#${run.id} ${run.campaign}`), html("span", { class: "soft" }, ` · ${run.state === "queued" ? "queued" : progressText(run)}`)),
    cancelButton(run));
  return html("article", { class: running ? "bench busy" : "bench" },
    html("div", { class: "heading" }, html("h3", {}, bench.name), !bench.simulated && badge("warning", "equipment"), badge(state)),
    html("p", { class: "note" }, bench.description),
    running && [meter(running), line(running)],
    queued.slice(0, QUEUE_SHOWN).map(line),
    queued.length > QUEUE_SHOWN && html("div", { class: "line soft" }, `and ${queued.length - QUEUE_SHOWN} more waiting`),
    html("div", { class: "line" },
      html("span", { class: "soft" }, `${bench.simulated ? "Simulated" : "Equipment"} · ${relayText(bench.relays)}`),
      html("button", { "data-start": bench.name }, state === "idle" ? "Start…" : "Queue…")));
}

const relayText = (names) => (names.length > 3 ? counted(names.length, "relay") : `relay${names.length > 1 ? "s" : ""} ${names.join(", ")}`);

function scheduleTable(schedules) {
  const rows = schedules.map((schedule) => {
    const last = schedule.last_run && current(schedule.last_run);
    return html("tr", {},
      cell(html("a", { href: `#/history?${new URLSearchParams({ schedule: schedule.name })}` }, schedule.name)),
      cell(`${schedule.campaign} on ${schedule.bench}`),
      html("td", { title: schedule.cron }, schedule.in_words, schedule.timezone && ` (${schedule.timezone})`),
      cell(time(schedule.next_time)),
      cell(last ? [runLink(last.id), " ", outcome(last), last.simulated && html("span", { class: "soft" }, " simulated")] : "–"),
      cell(last?.comparison?.headline, schedule.note && html("div", { class: "bad" }, schedule.note)));
  });
  return table(["Schedule", "Campaign", "When", "Next", "Last run", "Since the one before"], rows);
}
