// Any two stored months side by side, as `fivestar compare` gives them, and a chart of one group between them.

const GROUPINGS = { chain: ["Chain", "chains"], state: ["State", "states"], ownership: ["Type of ownership", "types of ownership"], group: ["Your group", "groups"] };
let comparePart;

async function loadCompare() {
  const part = await unpack("compare");
  return { ...part.facts, ...tablesOf(part) };
}

/** The homes of the month at this place, each with its star and its groups. */
function homesAt(place, rating) {
  const spells = comparePart.spells.filter((spell) => spell.at <= place && place < spell.at + spell.overall.length);
  return spells.map((spell) => ({ ...spell, star: Number(spell[rating][place - spell.at]) || null }));
}

const mean = (values) => (values.length ? sum(values) / values.length : null);
const meanStar = (homes) => mean(shown(homes.map((home) => home.star)));

/** `rows` are the groups, `notes` what to know first, and `members` gives the homes of any month with their groups. */
function comparison(first, last, by, rating) {
  const notes = methodNotes(first, last, rating);
  const ends = [first, last].map((place) => homesAt(place, rating));
  const [early, late] = ends.map((homes) => new Set(homes.map((home) => home.state)));
  const lacking = facts.list ? [] : [...new Set([...early, ...late])].filter((state) => early.has(state) !== late.has(state)).sort();
  if (lacking.length) notes.push(`Only one of the two months has ${lacking.join(", ")}, so homes there are left out.`);
  const laterName = new Map(ends[1].filter((home) => home.chain_id && home.chain).reverse().map((home) => [home.chain_id, home.chain]));
  const listed = grouped(index.groups, "ccn");
  let groupsOf = (home) => (by === "group" ? (listed.get(home.ccn) ?? []).map((row) => row.group) : [(by === "chain" && laterName.get(home.chain_id)) || home[by]]);
  const unknown = ends.map((homes) => !homes.some((home) => shown(groupsOf(home)).length));
  for (const end of [0, 1].filter((end) => unknown[end])) {
    const [month, other] = (end ? [last, first] : [first, last]).map((place) => monthName(facts.months[place]));
    notes.push(`${month} has no ${GROUPINGS[by][1]}.${unknown[1 - end] ? "" : ` Homes are grouped as they were in ${other}, so none can join or leave.`}`);
    if (unknown[1 - end]) continue;
    const inBoth = new Set(ends[end].map((home) => home.ccn));
    const known = new Map(ends[1 - end].filter((home) => inBoth.has(home.ccn)).map((home) => [home.ccn, groupsOf(home)]));
    groupsOf = (home) => known.get(home.ccn) ?? [];
  }
  const members = (place) =>
    homesAt(place, rating).flatMap((home) => (lacking.includes(home.state) ? [] : shown(groupsOf(home)).map((name) => ({ ccn: home.ccn, star: home.star, name }))));
  const [before, after] = [first, last].map((place) => grouped(members(place), "name"));
  const [penaltiesFrom, penaltiesTo] = [penaltiesAt(first, "from"), penaltiesAt(last, "to")];
  const rows = [...new Set([...before.keys(), ...after.keys()])].sort().map((name) => {
    const [was, is] = [before.get(name) ?? [], after.get(name) ?? []];
    return { ...sideBySide(name, was, is), ...penaltiesFrom(was), ...penaltiesTo(is) };
  });
  return { notes, members, rows: rows.sort((a, b) => (a.stayed_change ?? Infinity) - (b.stayed_change ?? Infinity) || 0) };
}

/** Gives any homes' penalty totals in the month at this place, under names that close with `end`. */
function penaltiesAt(place, end) {
  const latest = new Map(comparePart.penalties.filter((row) => row.at <= place).map((row) => [row.ccn, row]));
  return (homes) => Object.fromEntries(Object.entries(penaltyTotals(shown(homes.map((home) => latest.get(home.ccn))))).map(([key, value]) => [`${key}_${end}`, value]));
}

function sideBySide(name, before, after) {
  const [was, is] = [before, after].map((homes) => new Map(homes.map((home) => [home.ccn, home.star])));
  const [joined, left] = [after.filter((home) => !was.has(home.ccn)), before.filter((home) => !is.has(home.ccn))];
  const changes = after.filter((home) => home.star && was.get(home.ccn)).map((home) => home.star - was.get(home.ccn));
  const [from, to] = [before, after].map(meanStar);
  return {
    name,
    homes_from: before.length,
    homes_to: after.length,
    mean_from: from,
    mean_to: to,
    change: from && to && to - from,
    stayed: after.length - joined.length,
    stayed_change: mean(changes),
    rose: changes.filter((change) => change > 0).length,
    fell: changes.filter((change) => change < 0).length,
    newly_rated: after.filter((home) => home.star && was.get(home.ccn) === null).length,
    no_longer_rated: before.filter((home) => home.star && is.get(home.ccn) === null).length,
    joined: joined.length,
    joined_mean: meanStar(joined),
    left: left.length,
    left_mean: meanStar(left),
  };
}

function methodNotes(first, last, rating) {
  const [before, after] = [comparePart.rules[first], comparePart.rules[last]];
  const changed = [...new Set(Object.keys({ ...after, ...before }).filter((name) => before[name] !== after[name]).map((name) => comparePart.subjects[name]))];
  const ours = [first, last].filter((place) => comparePart.only_ours[place].includes(rating));
  return shown([
    changed.length > 0 && `The method changed between these months, so a star can move while its home stays the same. What changed: ${changed.join("; ")}.`,
    ours.map((place) => `${monthName(facts.months[place])} has no CMS stars for this rating, so those shown are our own.`),
  ]);
}

async function comparePage(from, to, by, rating = "overall", chosen = "") {
  if (!previousMonth()) return heading("Compare", "Only one month is stored, so there is nothing to compare. The command “fivestar backfill” adds earlier months.");
  comparePart ??= await loadCompare();
  const groupings = Object.keys(GROUPINGS).filter((name) => name !== "group" || index.groups.some((row) => row.group));
  const view = { from: from ?? facts.months[0], to: to ?? facts.month, by: by ?? (index.homes.some((home) => home.chain_name) ? "chain" : "state"), rating };
  const [first, last] = [view.from, view.to].map((month) => facts.months.indexOf(month));
  if (first < 0 || last <= first || !groupings.includes(view.by) || !MAIN.includes(rating)) return notFound("The report cannot make this comparison.");
  const path = (change, ...more) => ["compare", ...Object.values({ ...view, ...change }), ...more];
  const select = (label, key, options) => h("label", label, " ", choice(label, options, view[key], (value) => path({ [key]: value })));
  const months = (keys) => keys.map((month) => [month, monthName(month, "short")]);
  const { rows, notes, members } = comparison(first, last, view.by, rating);
  const group = rows.find((row) => row.name === chosen) ?? rows[0];
  const series = facts.months.slice(first, last + 1).map((month, at) => {
    const homes = group ? members(first + at).filter((home) => home.name === group.name) : [];
    return { month, homes: homes.length, value: meanStar(homes) };
  });
  const columns = compareColumns(view, (row) => link(row.name, ...path({}, row.name)));
  const about = "Those that fell most come first. Only the homes that stayed show whether homes got better or worse. Choose a name to chart it.";
  return [
    heading("Compare", `CMS’s stars in ${monthName(view.from)} and in ${monthName(view.to)}.`),
    h(
      "div.filters",
      select("From", "from", months(facts.months.slice(0, last))),
      select("To", "to", months(facts.months.slice(first + 1))),
      select("By", "by", groupings.map((name) => [name, GROUPINGS[name][0]])),
      select("Rating", "rating", MAIN.map((name) => [name, titles.ratings[name]])),
    ),
    notes.map(callout),
    group && [
      groupChartCard(`${group.name}: ${titles.ratings[rating].toLowerCase()}, average stars`, series),
      card("Side by side", about, table(columns, rows, { limit: PAGE_ROWS, order: lastOrder("compare") }), saveButton("Download spreadsheet", `Comparison ${view.from} to ${view.to}.xlsx`, () => compareWorkbook(view, rows, notes))),
    ],
  ];
}

function compareColumns(view, name) {
  const change = (value) => (value == null ? "–" : h(value > 0 ? "span.good" : value < 0 ? "span.bad" : "span", `${value > 0 ? "▲" : value < 0 ? "▼" : ""}${fixed(Math.abs(value), 2)}`));
  const column = (title, key, cell, kind = "") => ({ title, kind: `number.${kind}`, cell, sort: (row) => row[key] });
  const ifAny = (count, words) => count > 0 && h("small", `${number(count)} ${words}`);
  const withMean = (key) => (row) => [number(row[key]), row[key] > 0 && h("small", `average ${fixed(row[`${key}_mean`], 2)}`)];
  const end = (key) => column(monthName(view[key], "short"), `mean_${key}`, (row) => [fixed(row[`mean_${key}`], 2), h("small", counted(row[`homes_${key}`], "home"))]);
  return [
    { title: GROUPINGS[view.by][0], cell: name, sort: (row) => row.name, rising: true },
    end("from"),
    end("to"),
    column("Homes that stayed", "stayed_change", (row) => [change(row.stayed_change), h("small", `${number(row.rose)} up, ${number(row.fell)} down, of ${number(row.stayed)}`), ifAny(row.newly_rated, "newly rated"), ifAny(row.no_longer_rated, "now unrated")]),
    column("Joined", "joined", withMean("joined"), "wide"),
    column("Left", "left", withMean("left"), "wide"),
    column("Fines per bed", "fines_dollars_per_bed_to", (row) => [dollars(row.fines_dollars_per_bed_to), h("small", `was ${dollars(row.fines_dollars_per_bed_from)}`)], "wide"),
  ];
}

const sourceLine = () => `Source: ${facts.fictional ? "FICTIONAL data" : "CMS, Care Compare"}. Compiled by fivestar_pipeline ${facts.version}.`;

function compareWorkbook(view, rows, notes) {
  const titled = { homes_from: `Homes, ${view.from}`, homes_to: `Homes, ${view.to}`, mean_from: `Average stars, ${view.from}`, mean_to: `Average stars, ${view.to}`, change: "Change", stayed: "Stayed", stayed_change: "Their average change", rose: "Rose", fell: "Fell", newly_rated: "Newly rated", no_longer_rated: "Now unrated", joined: "Joined", joined_mean: "Their average stars", left: "Left", left_mean: "Their average stars then" };
  for (const end of ["from", "to"]) for (const [key, title] of Object.entries(PENALTY_TITLES)) titled[`${key}_${end}`] = `${title}, ${view[end]}`;
  const figures = Object.entries(titled).map(([key, title]) => ({ title, value: (row) => row[key] }));
  const footer = [`${titles.ratings[view.rating]} stars. ${sourceLine()}`, ...notes].map((name) => ({ name }));
  return workbook(`${fictionalLabel()}comparison`, [{ title: GROUPINGS[view.by][0], width: 60, value: (row) => row.name }, ...figures], [...rows, {}, ...footer]);
}

/** The chart carries its own styles, title and source, so that the file that is saved stands alone. */
function groupChartCard(title, series) {
  const [width, height, left, right, top, bottom] = [720, 330, 40, 700, 48, 270];
  const time = (month) => month.slice(0, 4) * 12 + Number(month.slice(5));
  const [first, last] = [series[0].month, series.at(-1).month];
  const x = (month) => Math.round(left + ((right - left) * (time(month) - time(first))) / (time(last) - time(first)));
  const y = (value) => Math.round(bottom - ((bottom - top) * (value - 1)) / 4);
  const text = (words, x, y, anchor = "middle", size = 12) => svg("text", { x, y, "text-anchor": anchor, style: `font:${size}px sans-serif;fill:#17232e` }, words);
  const known = series.filter((point) => point.value != null);
  const line = series.map((point, at) => (point.value == null ? "" : `${series[at - 1]?.value == null ? "M" : "L"}${x(point.month)} ${y(point.value)}`)).join("");
  const years = [...grouped(series.map((point) => ({ year: point.month.slice(0, 4) })), "year").keys()].slice(1);
  const ticks = years.length > 1 ? years.map((year) => [year, `${year}-01`]) : [first, last].map((month) => [monthName(month, "short"), month]);
  const words = (point) => `${monthName(point.month, "short")}: ${fixed(point.value, 2)}, ${counted(point.homes, "home")}`;
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${title}. ${known.map(words).join("; ")}` },
    svg("rect", { width, height, fill: "#fff" }),
    text(`${title}, ${monthName(first, "short")} to ${monthName(last, "short")}`, 8, 22, "start", title.length > 60 ? 11 : 15),
    [1, 2, 3, 4, 5].map((star) => [svg("path", { d: `M${left} ${y(star)}H${right}`, stroke: "#dfe4e8" }), text(`${star}★`, left - 8, y(star) + 4, "end")]),
    ticks.map(([label, month]) => text(label, x(month), bottom + 20, month === last ? "end" : month === first ? "start" : "middle")),
    svg("path", { d: line, fill: "none", stroke: "#2f739c", "stroke-width": 2 }),
    known.map((point) => svg("circle", { cx: x(point.month), cy: y(point.value), r: 2, fill: "#12405f" }, svg("title", {}, words(point)))),
    text(sourceLine(), 8, height - 10, "start", 11),
  );
  const name = title.replace(/[^\p{L}\p{N}]+/gu, " ");
  const columns = [{ title: "Month", value: (row) => row.month }, { title: "Homes", value: (row) => row.homes }, { title, width: 50, value: (row) => row.value }];
  return h(
    "section.card",
    h("div", { style: "max-width:820px" }, chart),
    saveButton("Download chart (SVG)", `${name}.svg`, () => new Blob([new XMLSerializer().serializeToString(chart)], { type: "image/svg+xml" })),
    " ",
    saveButton("Download its numbers", `${name}.xlsx`, () => workbook(`${fictionalLabel()}chart`, columns, [...series, {}, { value: sourceLine() }])),
  );
}
