// The plots of one shot.

const WIDTH = 740, LEFT = 62, RIGHT = WIDTH - 36, PANEL = 118, GAP = 14, BIT = 13;

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= least);
}

function tracePath(levels, xs, y) {
  return levels.map((level, index) =>
    level == null ? "" : `${levels[index - 1] == null ? "M" : "L"}${xs[index].toFixed(1)} ${y(level).toFixed(1)}`).join("");
}

function panelMarks(panel, xs, top) {
  const y = (value) => top + (PANEL / 2) * (1 - value / panel.peak);
  const step = roundStep(panel.peak / 2.5);
  const ticks = [-2, -1, 0, 1, 2].map((count) => count * step).filter((value) => Math.abs(value) <= panel.peak);
  return [
    ticks.map((value) => [
      svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${RIGHT}` }),
      svg("text", { class: "y", x: LEFT - 6, y: y(value) }, withPrefix(value, panel.unit)),
    ]),
    panel.rows.map((levels, phase) => [
      svg("path", { class: `trace phase${phase}`, d: tracePath(levels, xs, (level) => y(level * panel.step)) }),
      svg("text", { class: `phase start phase${phase}`, x: RIGHT + 6, y: top + PANEL / 2 + 14 * (phase - 1) }, panel.names[phase]),
    ]),
  ];
}

function bitMarks([name, edges], x, top) {
  const starts = edges.filter((_, index) => index % 2 === 0);
  return [
    svg("path", { class: "grid", d: `M${LEFT} ${top + BIT / 2}H${RIGHT}` }),
    svg("text", { class: "y", x: LEFT - 6, y: top + BIT / 2 + 1 }, name),
    starts.map((start, index) => svg("rect", {
      class: "bit", x: x(start), y: top + 3, width: Math.max(x(edges[2 * index + 1]) - x(start), 1), height: BIT - 6,
    })),
  ];
}

function waveformPlot(event, windowS) {
  let elapsed = 0;
  const times = event.steps_us.map((step) => (elapsed += step / 1e6));
  const span = elapsed || 1;
  const x = (seconds) => LEFT + (Math.min(seconds, span) / span) * (RIGHT - LEFT);
  const bitsTop = 6 + event.panels.length * (PANEL + GAP);
  const bottom = bitsTop + event.bits.length * BIT;
  const step = roundStep(span / 9);
  const ticks = Array.from({ length: Math.floor(span / step) + 1 }, (_, index) => index * step);
  return svg("svg", { class: "chart waveforms", viewBox: `0 0 ${WIDTH} ${bottom + 36}`, role: "img", "aria-label": "Waveforms" },
    windowS && svg("rect", { class: "window", x: x(windowS[0]), y: 0, width: x(windowS[1]) - x(windowS[0]), height: bottom }),
    ticks.map((seconds) => [
      svg("path", { class: "grid", d: `M${x(seconds)} 0V${bottom + 3}` }),
      svg("text", { x: x(seconds), y: bottom + 15 }, Number((seconds * 1000).toPrecision(6))),
    ]),
    event.panels.map((panel, index) => panelMarks(panel, times.map(x), 6 + index * (PANEL + GAP))),
    event.bits.map((bit, index) => bitMarks(bit, x, bitsTop + index * BIT)),
    event.trigger_s != null && svg("path", { class: "trigger", d: `M${x(event.trigger_s)} 0V${bottom}` }),
    svg("text", { x: (LEFT + RIGHT) / 2, y: bottom + 31 },
      `ms from the first sample; dashed: trigger${windowS ? "; shaded: fault window" : ""}`));
}

// `before` and `during` hold size and angle of phases A, B and C in turn.
function phasorPlot(before, during, unit) {
  const RADIUS = 66;
  const largest = Math.max(...[...before, ...during].filter((_, index) => index % 2 === 0)) || 1;
  const arrow = (values, phase, style) => {
    const length = (RADIUS * values[2 * phase]) / largest;
    return svg("g", { class: `phase${phase}`, transform: `rotate(${-values[2 * phase + 1]})` },
      svg("path", { class: `trace ${style}`, d: `M0 0H${length > 9 && style === "during" ? length - 6 : length}` }),
      style === "during" && length > 9 && svg("path", { class: "tip", d: `M${length} 0l-8 3.5v-7z` }));
  };
  const label = (phase) => {
    const [size, angle] = [(RADIUS * during[2 * phase]) / largest, (during[2 * phase + 1] * Math.PI) / 180];
    const at = { x: (size + 9) * Math.cos(angle), y: -(size + 9) * Math.sin(angle) };
    return size > 12 && svg("text", { class: `phase phase${phase}`, ...at }, "ABC"[phase]);
  };
  return svg("svg", { class: "chart phasors", viewBox: "-86 -82 172 178", role: "img", "aria-label": "Phasors" },
    [RADIUS / 2, RADIUS].map((r) => svg("circle", { class: "grid", r })),
    svg("path", { class: "grid", d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}` }),
    [0, 1, 2].map((phase) => [
      before.length > 0 && arrow(before, phase, "before"),
      during.length > 0 && [arrow(during, phase, "during"), label(phase)],
    ]),
    svg("text", { y: 92 }, `${unit === "V" ? "voltage" : "current"}, rim ${withPrefix(largest, unit)}`));
}

// Signed and logarithmic, so that a hundredth of a percent and half the line both show.
const gaugeX = (pct) => 180 + 168 * Math.sign(pct) * Math.min(Math.asinh(Math.abs(pct) / 0.005) / Math.asinh(100 / 0.005), 1);
const GAUGE_TICKS = [-10, -1, -0.1, 0, 0.1, 1, 10];

function gauge(pct, style) {
  return svg("svg", { class: "chart gauge", viewBox: "0 0 360 14" },
    GAUGE_TICKS.map((tick) => svg("path", { class: tick ? "grid" : "truth", d: `M${gaugeX(tick)} -6V20` })),
    svg("circle", { class: style, cx: gaugeX(pct), cy: 8, r: 4 }));
}

const gaugeScale = () => svg("svg", { class: "chart gauge", viewBox: "0 0 360 14" },
  GAUGE_TICKS.map((tick) => svg("text", { x: gaugeX(tick), y: 11 }, tick ? signed(tick, Math.abs(tick) < 1 ? 1 : 0) : "true")));
