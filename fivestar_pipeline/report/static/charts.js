// The charts. Each carries its figures as text, so none leans on colour.

const share = (count, counts) => Math.round((100 * count) / sum(counts));
const spoken = (counts) => counts.map((count, at) => `${counted(at + 1, "star")}: ${counted(count, "home")}`).join(", ");

/** `tallest` is the share that fills the chart, so that charts side by side have one scale. */
function columnChart(counts, tallest) {
  const column = (count, at) =>
    h("div", h("b", `${share(count, counts)}%`), h(`div.column.s${at + 1}`, { style: `height:${(115 * count) / sum(counts) / tallest}px` }), h("div.foot", `${at + 1}★`));
  return h("div.columns", { role: "img", "aria-label": spoken(counts), title: spoken(counts) }, counts.map(column));
}

function stackedBar(counts) {
  const piece = (count, at) =>
    count > 0 && h(`span.s${at + 1}`, { style: `flex-grow:${count}` }, share(count, counts) >= 12 && share(count, counts));
  return h("div.stack", { role: "img", "aria-label": spoken(counts), title: spoken(counts) }, counts.map(piece));
}

const legend = () => h("div.legend", [1, 2, 3, 4, 5].map((count) => h(`span.s${count}`, `${count}★`)));

const meter = (part, whole) =>
  part != null && whole > 0 && h("span.meter", { "aria-hidden": "true" }, h("span", { style: `width:${(100 * part) / whole}%` }));

/** Five bands from one star to five, and the score among them. `cuts` are where 2 to 5 stars begin. */
function ruler(score, cuts, lowerIsBetter = false) {
  const band = cuts.filter((cut) => (lowerIsBetter ? score <= cut : score >= cut)).length;
  const step = (cuts[3] - cuts[0]) / 2;
  const ends = lowerIsBetter ? [Math.max(cuts[0] - step, score), ...cuts, 0] : [Math.min(cuts[0] - step, score), ...cuts, Math.max(cuts[3] + step, score)];
  const within = (score - ends[band]) / (ends[band + 1] - ends[band]) || 0;
  const left = Math.min(95, Math.max(6, 20 * (band + Math.min(0.97, Math.max(0.03, within)))));
  return h(
    "div.ruler",
    h("span.mark", { style: `left:${left}%` }, number(score)),
    h("div.bands", [1, 2, 3, 4, 5].map((count) => h(`span.s${count}`, `${count}★`))),
    cuts.map((cut, at) => h("span.cut", { style: `left:${20 * (at + 1)}%` }, `${lowerIsBetter ? "≤" : "≥"} ${number(cut)}`)),
  );
}

/** `points` have a `month`, a `value` and perhaps `copied` or `ours`. Months are spaced by time, and a null breaks the line. */
function historyChart(label, points, ticks) {
  const [left, right, top, bottom] = [36, 244, 8, 104];
  const time = (month) => month.slice(0, 4) * 12 + Number(month.slice(5));
  const [first, last] = [facts.months[0], facts.months.at(-1)];
  const x = (month) => left + 6 + ((right - left - 12) * (time(month) - time(first))) / (time(last) - time(first));
  const y = (value) => bottom - ((bottom - top) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const words = (point) => `${monthName(point.month, "short")}: ${number(point.value)}${point.ours != null ? ` (${oursWords(point.ours)})` : point.copied ? ", copied from CMS" : ""}`;
  const known = points.filter((point) => point.value != null);
  const steps = points.slice(1).map((point, at) => {
    const from = points[at];
    if (from.value == null || point.value == null) return null;
    return svg("path", { class: from.copied ? "line copied" : "line", d: `M${x(from.month)} ${y(from.value)}H${x(point.month)}V${y(point.value)}` });
  });
  const marked = points.length <= 18 ? known : points.filter((point, at) => point.value != null && (at === points.length - 1 || points[at + 1].value == null));
  return svg(
    "svg",
    { viewBox: "0 0 250 128", role: "img", "aria-label": `${label}. ${known.map(words).join("; ")}` },
    ticks.map((tick) => [
      svg("line", { class: "rule", x1: left, x2: right, y1: y(tick), y2: y(tick) }),
      svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tick),
    ]),
    svg("text", { x: left, y: 125 }, monthName(first, "short")),
    svg("text", { x: right, y: 125, "text-anchor": "end" }, monthName(last, "short")),
    steps,
    marked.map((point) => svg("circle", { class: point.copied ? "copied" : null, cx: x(point.month), cy: y(point.value), r: 3.2 })),
    points.map((point, at) => {
      const [from, to] = [points[at - 1], points[at + 1]].map((other, side) => (other ? (x(other.month) + x(point.month)) / 2 : x(point.month) + (side ? 6 : -6)));
      return svg("rect", { class: "month", x: from, y: 0, width: to - from, height: bottom + top }, svg("title", {}, words(point)));
    }),
  );
}

/** A chart's points as a table, which dates each of them for the keyboard, for touch and on paper. */
const behindTheChart = (summary, columns, rows) => h("details.dated", h("summary", summary), table(columns, rows));

/** Three round ticks from zero that hold every value. */
function ticksFor(values) {
  const half = Math.max(2, ...values) / 2;
  const unit = 10 ** Math.floor(Math.log10(half));
  const step = Math.ceil(half / unit) * unit;
  return [0, step, 2 * step];
}

/** A table of counts with bars, the largest first. */
function countTable(title, unit, groups, label) {
  const rows = [...groups].map(([key, members]) => ({ key, count: members.length })).sort((a, b) => b.count - a.count);
  return table(
    [{ title, cell: (row) => label(row.key) }, { title: "", kind: "chart", cell: (row) => meter(row.count, rows[0].count) }, numberColumn(unit, "count")],
    rows,
  );
}
