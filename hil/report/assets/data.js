// The shots that embedding.py packed into the page.

async function unpack(id) {
  const packed = document.getElementById(id)?.value;
  if (!packed) return null;
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))).json();
}

const SIMULATED = document.body.dataset.simulated === "true";
const { axes, rows } = await unpack("index");

const errorPct = (shot, position) => (position == null ? null : 100 * (position - shot.values[axes.indexOf("position")]));

const shots = rows.map(([number, verdict, values, type, position, tripS, reason, recorded, block]) => ({
  number, verdict, values, type, position, tripS, reason, recorded, block,
  hasWaveforms: document.getElementById(`waveforms-${number}`) !== null,
}));

const UNITS = { ohm: "Ω", deg: "°", s: "s", hz: "Hz", mv: "mV", v: "V", pct: "%" };

function axisWords(axis) {
  const words = axis.split("_");
  const unit = words.length > 1 && UNITS[words.at(-1)];
  return unit ? [words.slice(0, -1).join(" "), unit] : [words.join(" "), ""];
}

function faultText(shot) {
  return axes.map((axis, index) => {
    const [name, unit] = axisWords(axis);
    return `${axis === "fault_type" ? "" : name} ${shot.values[index]}${unit === "°" ? "" : " "}${unit}`.trim();
  }).join(" · ");
}
