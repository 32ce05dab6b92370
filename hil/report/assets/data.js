// The shots that embedding.py packed into the page.

async function unpack(id) {
  const packed = document.getElementById(id)?.value;
  if (!packed) return null;
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

const SIMULATED = document.body.dataset.simulated === "true";
const { axes, rows } = await unpack("index");

function errorPct(shot, position) {
  const truth = shot.values[axes.indexOf("position")];
  return position == null || typeof truth !== "number" ? null : 100 * (position - truth);
}

const shots = rows.map(([number, verdict, values, type, position, tripS, reason, recorded, name, block]) => ({
  number, verdict, values, type, position, tripS, reason, recorded, name, block,
  hasWaveforms: document.getElementById(`waveforms-${number}`) !== null,
}));

const UNITS = { ohm: "Ω", deg: "°", s: "s", hz: "Hz", mv: "mV", v: "V", pct: "%" };

function axisWords(axis) {
  const words = axis.split("_");
  const unit = words.length > 1 && UNITS[words.at(-1)];
  return unit ? [words.slice(0, -1).join(" "), unit] : [words.join(" "), ""];
}

// A shot has only some of the run's axes, or none.
function stimulusText(shot) {
  const parts = axes.map((axis, index) => {
    const [name, unit] = axisWords(axis), value = shot.values[index];
    return value != null && `${axis === "fault_type" ? "" : name} ${value}${unit === "°" ? "" : " "}${unit}`.trim();
  });
  return [shot.name, ...parts].filter(Boolean).join(" · ");
}
