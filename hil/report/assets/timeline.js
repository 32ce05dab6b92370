// The contacts of one shot against time: what was measured, and the windows in which each change was expected.

// An open interval may be a thousand times as long as a breaker's. So no wait is drawn longer than this many seconds.
const LONGEST_DRAWN_S = 0.4;
const TIMELINE = { width: 1100, left: 130, right: 1080, top: 20, lane: 30, label: 46, longestName: 12 };
const SIGNALS = ["trip", "close", "breaker"];

const isMet = ({ earliestS, latestS, measuredS }) =>
  (measuredS == null ? latestS == null : earliestS <= measuredS && measuredS <= (latestS ?? Infinity));

function timelineView({ timeline, expected, changes, relays }) {
  if (!timeline?.length && expected.length === 0 && relays.length === 0) return null;
  const note = (text) => html("p", { class: "note" }, text);
  const measured = (timeline ?? []).map(([timeS, relay, signal, closed]) => ({ timeS, relay, signal, closed }));
  const windows = expected.map(([relay, signal, closed, earliestS, latestS, measuredS]) => ({ relay, signal, closed, earliestS, latestS, measuredS }));
  return [
    html("h3", {}, "Timeline of the contacts"),
    !timeline ? note("Not recorded.") : measured.length === 0 && note("No contact changed."),
    measured.length + windows.length > 0 && [
      html("figure", {}, html("div", { class: "scroll" }, timelinePlot(measured, windows)), timelineLegend(windows)),
      timelineTable(measured, windows),
    ],
    changes > measured.length && note(`The first ${measured.length} of ${changes} changes. The JSON export has them all.`),
  ];
}

function timelineLegend(windows) {
  const entry = (style, text) => html("span", {}, html("i", { class: `box ${style}` }), text);
  return html("p", { class: "legend" }, entry("closed", "closed"),
    windows.length > 0 && [entry("expected PASS", "expected, and met"), entry("expected FAIL", "expected, and missed")],
    windows.some((each) => each.latestS == null) && entry("expected optional", "allowed from here on"),
    html("span", {}, `Seconds. A wait of more than ${LONGEST_DRAWN_S} s is drawn short, with its length above it.`));
}

const windowText = ({ earliestS, latestS }) =>
  (latestS == null ? `${fixed(earliestS, 4)} or later, or never` : `${fixed(earliestS, 4)} to ${fixed(latestS, 4)}`);

// A row for each measured change with its window, and one for each change that was expected and did not come.
function timelineTable(measured, windows) {
  const belongs = (window, change) => window.measuredS != null && Math.abs(window.measuredS - change.timeS) < 2e-6
    && ["relay", "signal", "closed"].every((key) => window[key] === change[key]);
  const rows = [
    ...measured.map((change) => ({ ...change, window: windows.find((window) => belongs(window, change)) })),
    ...windows.filter((window) => window.measuredS == null).map((window) => ({ ...window, window })),
  ];
  const instant = (row) => row.timeS ?? row.latestS ?? row.earliestS;
  const judged = ({ window }) => [
    numberCell(window ? windowText(window) : "–"),
    html("td", {}, window && (isMet(window) ? badge("PASS", "met") : badge("FAIL", "missed"))),
  ];
  return table([">Time (s)", "Relay", "Signal", "Change", ...(windows.length > 0 ? [">Expected (s)", ""] : [])],
    rows.sort((one, other) => instant(one) - instant(other)).map((row) => html("tr", {},
      numberCell(row.timeS == null ? "never" : fixed(row.timeS, 4)),
      [row.relay, row.signal === "breaker" ? row.signal : `${row.signal} contact`, row.closed ? "closes" : "opens"].map((text) => html("td", {}, text)),
      windows.length > 0 && judged(row))));
}

// Gives the place of each instant, and the waits that are drawn short.
function brokenAxis(instantsS) {
  const times = [...new Set([0, ...instantsS])].sort((one, other) => one - other);
  const waits = times.slice(1).map((toS, index) => ({ fromS: times[index], toS }));
  let drawnS = 0;
  const drawn = new Map([[times[0], 0], ...waits.map(({ fromS, toS }) => [toS, (drawnS += Math.min(toS - fromS, LONGEST_DRAWN_S))])]);
  const perSecond = (0.95 * (TIMELINE.right - TIMELINE.left)) / (drawnS || 1);
  return {
    x: (timeS) => TIMELINE.left + perSecond * drawn.get(timeS),
    shortened: waits.filter(({ fromS, toS }) => toS - fromS > LONGEST_DRAWN_S),
  };
}

function timelinePlot(measured, windows) {
  const all = [...measured, ...windows];
  const lanes = [...new Set(all.map((each) => each.relay))].sort().flatMap((relay) =>
    SIGNALS.filter((signal) => all.some((each) => each.relay === relay && each.signal === signal)).map((signal) => ({ relay, signal })));
  const edgesS = windows.flatMap((each) => [each.earliestS, each.latestS ?? each.earliestS]);
  const { x, shortened } = brokenAxis([...measured.map((each) => each.timeS), ...edgesS]);
  const bottom = TIMELINE.top + lanes.length * TIMELINE.lane;
  const ticks = [];
  for (const timeS of [0, ...(measured.length > 0 ? measured.map((each) => each.timeS) : edgesS.sort((one, other) => one - other))]) {
    if (ticks.length === 0 || x(timeS) - x(ticks.at(-1)) > TIMELINE.label) ticks.push(timeS);
  }
  const inLane = (items, { relay, signal }) => items.filter((each) => each.relay === relay && each.signal === signal);
  return svg("svg", { class: "chart timeline", viewBox: `0 0 ${TIMELINE.width} ${bottom + 22}`, role: "img", "aria-label": "Timeline" },
    ticks.map((timeS) => [
      svg("path", { class: "grid", d: `M${x(timeS)} ${TIMELINE.top}V${bottom + 3}` }),
      svg("text", { x: x(timeS), y: bottom + 16 }, fixed(timeS, timeS ? 3 : 0)),
    ]),
    lanes.map((lane, index) => laneMarks(lane, inLane(measured, lane), inLane(windows, lane), x, TIMELINE.top + index * TIMELINE.lane)),
    shortened.map(({ fromS, toS }) => {
      const middle = (x(fromS) + x(toS)) / 2;
      return [
        svg("rect", { class: "break", x: middle - 2, y: TIMELINE.top - 2, width: 4, height: bottom - TIMELINE.top + 4 }),
        x(toS) - x(fromS) > 0.6 * TIMELINE.label && svg("text", { x: middle, y: TIMELINE.top - 7 }, `${Number((toS - fromS).toPrecision(3))} s`),
      ];
    }));
}

function laneMarks({ relay, signal }, changes, windows, x, top) {
  const { left, right, lane, longestName } = TIMELINE;
  const startsClosed = changes.length > 0 ? !changes[0].closed : signal === "breaker";
  const steps = [{ at: left, closed: startsClosed }, ...changes.map(({ timeS, closed }) => ({ at: x(timeS), closed }))];
  const name = relay.length > longestName ? `${relay.slice(0, longestName - 1)}…` : relay;
  return [
    svg("path", { class: "grid", d: `M${left} ${top + lane / 2}H${right}` }),
    svg("text", { class: "y name", x: left - 8, y: top + lane / 2 }, `${name} ${signal}`),
    steps.map(({ at, closed }, index) => closed && svg("rect", {
      class: "bit", x: at, y: top + lane / 2 - 4, width: Math.max((steps[index + 1]?.at ?? right) - at, 1), height: 8,
    })),
    windows.map((window) => {
      const optional = window.latestS == null && isMet(window);
      const width = Math.max((window.latestS == null ? right : x(window.latestS)) - x(window.earliestS), 3);
      return svg("rect", { class: `expected ${optional ? "optional" : isMet(window) ? "PASS" : "FAIL"}`, x: x(window.earliestS), y: top + 3, width, height: lane - 6 },
        svg("title", {}, `${window.closed ? "Closes" : "Opens"}: ${windowText(window)}`));
    }),
  ];
}
