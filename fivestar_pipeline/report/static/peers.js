// The card on a home's page that sets each score and measure among the home's peers, beside its own history.

function peersCard(working) {
  const { state } = working.home[0];
  const groups = new Map(facts.peer_groups.filter((row) => row.state === state).map((row) => [row.measure, row]));
  const sections = peerSections(working).filter(([, rows]) => rows.length);
  if (!sections.length) return null;
  // A downgrade hides the percentiles of all that is behind the star. Any other cause hides only that of the score.
  const belies = (row) => working.not_by_score.find(({ rating, downgraded }) => row.measure === `${rating}_score` || (downgraded && rating === row.domain));
  const share = (area, row) => working.peers[0]?.[`${area}_percentile_${row.measure}`];
  const months = [...new Set(working.measure_history.map((row) => row.month)), facts.month];
  const all = sections.flatMap(([, rows]) => rows);
  const ranked = all.filter((row) => (share("state", row) ?? share("national", row)) != null);
  const direction = (row) => groups.has(row.measure) && ` · ${groups.get(row.measure).higher_is_better ? "higher" : "lower"} is better`;
  const bars = (row) => ranked.includes(row) && belies(row) ? h("small", "Not shown: see above") : [[state, "state"], ["US", "national"]].map(([label, area]) => percentileBar(label, share(area, row), groups.get(row.measure)?.[`${area}_homes`]));
  const columns = (title) => [
    { title, cell: (row) => [measureTitle(row), h("small", h("b", number(row.value, 2)), direction(row))] },
    ranked.length > 0 && { title: "Percentile", kind: "percentiles", cell: bars },
    months.length > 1 && { title: `Since ${monthName(months[0], "short")}`, kind: "past", cell: (row) => sparkline(measureTitle(row), pastValues(working, row, months)) },
  ];
  const monthColumn = (month) => ({ title: monthName(month, "short"), kind: "number", cell: (row) => number(pastValues(working, row, [month])[0].value, 2) });
  const side = (some) => h("div", some.map(([title, rows]) => table(columns(title), rows)));
  const half = Math.ceil(sections.length / 2);
  const reasons = new Set(shown(all.map((row) => groups.get(row.measure)?.reason)));
  return card(
    "Among its peers",
    working.peers.length
      ? "A percentile is the share of homes that do worse, so a longer bar is always better. The notch is the middle home."
      : "This month was stored without percentiles. Run fivestar update, and write the report again.",
    [...new Set(shown(ranked.map(belies)))].map(({ rating, why }) => callout(`${titles.ratings[rating]}: ${why}. A percentile would mislead, so it is not shown.`)),
    h("div.grid.two.peers", side(sections.slice(0, half)), side(sections.slice(half))),
    [...reasons].map((reason) => note(`A percentile is missing where ${reason}.`)),
    months.length > 1 && [
      note("Each line has one month of each quarter, on a scale of its own, with its first value beside it. CMS redefines a measure now and then."),
      behindTheChart("See each line’s values by month", [{ title: "Measure", cell: measureTitle }, months.map(monthColumn)], all),
    ],
  );
}

/** Titles, each with the scores or measures of which the home has a value of its own, and the `domain` of each. */
function peerSections({ inspection, staffing, quality: [quality], staffing_measures: hours, quality_measures: measures }) {
  const scores = { inspection_score: inspection[0].score, staffing_score: staffing[0].score, ...quality };
  const sections = [
    ["Score", Object.keys(titles.scores).map((measure) => ({ measure, value: scores[measure], domain: measure.replace("_score", "").replace(/.*_stay/, "qm") }))],
    [titles.ratings.staffing, hours.map((row) => ({ ...row, domain: "staffing" }))],
    ...SIDES.map((side) => [titles.ratings[side], measures.filter((row) => row.side === side && row.source === "reported").map((row) => ({ ...row, domain: "qm" }))]),
  ];
  return sections.map(([title, rows]) => [title, rows.filter((row) => row.value != null)]);
}

/** The scores of the three domains are in `history`, and all else in `measure_history`. */
function pastValues({ history: [history], measure_history: earlier }, { measure, value }, months) {
  const past = (month) => (measure in history ? history[measure][history.at.indexOf(facts.months.indexOf(month))] : earlier.find((row) => row.month === month)[measure]);
  return months.map((month) => ({ month, value: month === facts.month ? value : past(month) }));
}

function percentileBar(label, share, homes) {
  if (share == null) return h("div.percentile", h("span", label), h("span", "–"));
  const words = `Better than ${share}% of ${counted(homes, "home")} in ${label === "US" ? "the US" : label}`;
  return h("div.percentile", { role: "img", "aria-label": words, title: words }, h("span", label), meter(share, 100), h("b", share));
}

/** A small line. Its scale spans at least half of the largest value, so that a slight change looks slight. */
function sparkline(label, points) {
  const known = points.filter((point) => point.value != null);
  if (known.length < 2) return "–";
  const values = known.map((point) => point.value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = Math.max(high - low, high / 2) || 1;
  const [first, last] = [points[0], points.at(-1)].map((point) => Date.parse(point.month));
  const x = (point) => (3 + (74 * (Date.parse(point.month) - first)) / (last - first)).toFixed(1);
  const y = (point) => (15 - (24 * (point.value - (low + high) / 2)) / span).toFixed(1);
  const path = points.map((point, at) => (point.value == null ? "" : `${points[at - 1]?.value == null ? "M" : "L"}${x(point)} ${y(point)}h0`)).join("");
  const words = known.map((point) => `${monthName(point.month, "short")}: ${number(point.value)}`).join("; ");
  const line = svg("svg", { viewBox: "0 0 80 30", role: "img", "aria-label": `${label}. ${words}` }, svg("title", {}, words), svg("path", { class: "line", d: path }), svg("circle", { cx: x(known.at(-1)), cy: y(known.at(-1)), r: 2 }));
  return h("div.sparkline", h("span", { "aria-hidden": "true" }, number(values[0], values[0] < 100 ? 2 : 0)), line);
}
