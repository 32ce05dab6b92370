// The service's routes, and what its event stream has said so far.

export const API = "/api/v1";
const LATEST_SHOTS = 12;
// Live shots stay until the stored ones have been fetched.
const LINGER_MS = 5000;

export const live = { runs: new Map(), shots: new Map() };

export const isFinished = (run) => ["complete", "cancelled", "stopped"].includes(run.state);

export const current = (run) => live.runs.get(run.id) ?? run;

export async function request(method, path, { query = {}, body, type = "application/json" } = {}) {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const response = await fetch(`${API}${path}?${search}`, { method, body, headers: body == null ? {} : { "Content-Type": type } })
    .catch(() => Promise.reject(new Error("The service does not answer.")));
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  throw Object.assign(new Error(answer?.error ?? `The service answered ${response.status}.`), { status: response.status });
}

export const get = (path, query) => request("GET", path, { query });

let source = null;

export function unfollow() {
  source?.close();
}

// `changed` is told whether a run is new or has another state, which the lists on a page then lack.
export function follow({ opened, changed, lost }) {
  unfollow();
  source = new EventSource(`${API}/events`);
  source.onopen = () => {
    live.runs.clear();
    live.shots.clear();
    opened();
  };
  source.onerror = () => {
    unfollow();
    lost();
  };
  source.addEventListener("run", ({ data }) => {
    const run = JSON.parse(data), before = live.runs.get(run.id);
    live.runs.set(run.id, run);
    if (isFinished(run)) setTimeout(() => isFinished(current(run)) && live.shots.delete(run.id), LINGER_MS);
    changed(before?.state !== run.state);
  });
  source.addEventListener("shot", ({ data }) => {
    const shot = JSON.parse(data);
    live.shots.set(shot.run, [shot, ...(live.shots.get(shot.run) ?? [])].slice(0, LATEST_SHOTS));
    changed(false);
  });
}
