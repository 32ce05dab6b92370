// Starting a campaign, logging in, and looking at a shot.

import { get, request } from "./api.js";

const WRITTEN = "";

const byId = (id) => document.getElementById(id);

export function onSubmit(form, send) {
  const refusal = form.querySelector(".refusal"), button = form.querySelector(".primary");
  form.onsubmit = async (event) => {
    event.preventDefault();
    [refusal.hidden, button.disabled] = [true, true];
    await send(form.elements).catch((error) => Object.assign(refusal, { hidden: false, textContent: error.message }));
    button.disabled = false;
  };
  refusal.hidden = true;
}

// From a bench's own button the bench stays as it is. Otherwise it follows the campaign, until the user picks one.
export async function openStart(benchName) {
  const [{ benches }, { campaigns }] = await Promise.all([get("/benches"), get("/campaigns")]);
  const dialog = byId("start"), form = dialog.querySelector("form"), fields = form.elements;
  fields.bench.replaceChildren(...benches.map(({ name, simulated }) => new Option(`${name} (${simulated ? "simulated" : "equipment"})`, name)));
  fields.campaign.replaceChildren(...campaigns.map(({ name }) => new Option(name, name)), new Option("Write or paste one…", WRITTEN));
  const own = campaigns.find((campaign) => campaign.bench === benchName);
  if (own) fields.campaign.value = own.name;
  if (benchName) fields.bench.value = benchName;
  let pinned = Boolean(benchName);

  function refresh(event) {
    const campaign = campaigns.find(({ name }) => name === fields.campaign.value);
    pinned ||= event?.target === fields.bench;
    if (campaign && !pinned) fields.bench.value = campaign.bench ?? "";
    const equipment = benches.some(({ name, simulated }) => name === fields.bench.value && !simulated);
    const elsewhere = campaign?.bench && campaign.bench !== fields.bench.value && `written for ${campaign.bench}`;
    byId("about").textContent = [campaign?.description, elsewhere].filter(Boolean).join(" · ");
    byId("written").hidden = Boolean(campaign);
    byId("equipment").hidden = !equipment;
    fields.direct.disabled = equipment;
    fields.direct.checked &&= !equipment;
  }

  form.onchange = refresh;
  onSubmit(form, async () => {
    const options = { bench: fields.bench.value, direct: fields.direct.checked };
    const run = await request("POST", "/runs", fields.campaign.value === WRITTEN
      ? { query: options, body: fields.text.value, type: "application/toml" }
      : { body: JSON.stringify({ campaign: fields.campaign.value, ...options }) });
    dialog.close();
    location.hash = `#/runs/${run.id}`;
  });
  refresh();
  dialog.showModal();
}

export function openShot(address) {
  const dialog = byId("shot"), frame = html("iframe", { src: address, title: "The shot" });
  dialog.querySelector("a").href = address;
  dialog.querySelector("iframe")?.remove();
  dialog.append(frame);
  dialog.showModal();
}
