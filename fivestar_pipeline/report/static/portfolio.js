// The portfolio pages: the homes of a list, one of its groups, a state or a chain, the most urgent first.

const PORTFOLIO_ROWS = 25;

async function listPage() {
  const groups = new Map([...grouped(index.groups.filter((row) => row.group), "group")].map(([name, rows]) => [name, rows.map((row) => homesByCcn.get(row.ccn))]));
  const byGroup = groups.size > 0 && card("Groups", "The figures at the right are average stars.", groupTable("Group", groups, "group"));
  return portfolioPage("Your homes", `The list ${facts.list}`, index.homes, { first: byGroup, next: await watchCard(), gone: () => true });
}

async function groupPage(group) {
  const homes = index.groups.filter((row) => row.group === group).map((row) => homesByCcn.get(row.ccn));
  return homes.length ? portfolioPage(group, `A group of ${facts.list}`, homes, { next: await watchCard(group) }) : notFound(`This report has no group “${group}”.`);
}

function statePage(state) {
  const homes = index.homes.filter((home) => home.state === state);
  if (!homes.length) return notInReport("state", state);
  return portfolioPage(`${facts.list ? "Your homes" : "Homes"} in ${state}`, null, homes, { last: cutPointsCard(state), gone: (change) => change.state === state });
}

function chainPage(chain) {
  const homes = index.homes.filter((home) => home.chain_name === chain);
  if (!homes.length) return notInReport("chain", chain);
  const states = [...grouped(homes, "state").keys()].sort().join(", ");
  return portfolioPage(chain, `${facts.list ? "Your homes of this chain," : "A chain"} in ${states}`, homes);
}

function cutPointsCard(state) {
  const cuts = index.cut_points.find((row) => row.state === state);
  if (!cuts) return null;
  const sources = { cms: "From CMS’s file.", guide: "From CMS’s guide.", state: "Worked out from the state’s scores.", national: "Worked out from the nation’s scores." };
  return card(
    "Inspection cut points",
    `The highest score for each star. ${sources[cuts.source]}`,
    h("ol.steps", [2, 3, 4, 5].map((count) => figure(`≤ ${number(cuts[`max_${count}_stars`])}`, counted(count, "star")))),
    cuts.partial && ["state", "national"].includes(cuts.source) && callout("This month’s files have only some of the homes that set these limits, so they are not CMS’s."),
  );
}

const anyMoved = (rows) => rows.some((row) => row.changes.length);
const hasConcern = (concern) => (row) => row.alerts.some((alert) => alert.concern === concern);

/** `gone` picks this portfolio's homes from those that have left CMS's file. */
async function portfolioPage(title, about, homes, { first, next, last, gone = () => false } = {}) {
  const rows = await portfolioRows(homes);
  const count = (concern) => rows.filter(hasConcern(concern)).length;
  const concernTile = (concern, other) =>
    rows.some((row) => row.measured || row.alerts.length)
      ? tile(portfolioPart.concerns[concern], number(count(concern)), `${number(rows.filter((row) => hasConcern(other)(row) && !hasConcern(concern)(row)).length)} more ${portfolioPart.concerns[other].toLowerCase()}`)
      : tile(portfolioPart.concerns[concern], "–", "No score decides these stars");
  const closed = index.changes.filter((change) => change.cause === "closed" && gone(change));
  return [
    heading(title, shown([about, counted(homes.length, "home"), monthName(facts.month)]).join(" · ")),
    h(
      "div.grid",
      meanTile(homes),
      movesTile(changesOf(homes)),
      concernTile("lose_overall", "lose_domain"),
      concernTile("gain_overall", "gain_domain"),
    ),
    first,
    portfolioCard(title, rows),
    next,
    costCard(title, rows),
    closed.length > 0 && card(titles.causes.closed, null, table(changeColumns.slice(0, 2), closed)),
    distributions(homes),
    penaltiesCard(homes),
    last,
  ];
}

function portfolioCard(title, rows) {
  const view = { show: "", words: "" };
  const moved = (sign, ratings) => (row) => row.changes.some((change) => ratings.includes(change.rating) && rise(change) * sign > 0);
  const moves = [["Lost", -1], ["Gained", 1]].flatMap(([verb, sign]) => [[`${verb} an overall star`, moved(sign, ["overall"])], [`${verb} a star in any rating`, moved(sign, MAIN)]]);
  const filters = new Map([
    ["Every home", () => true],
    ...Object.entries(portfolioPart.concerns).map(([concern, words]) => [words, hasConcern(concern)]),
    ...(previousMonth() ? moves : []),
  ]);
  const listing = table(portfolioColumns(rows), rows, { limit: PORTFOLIO_ROWS, order: { title: "To watch", rising: true }, printsWhole: true });
  const status = h("p.note", { role: "status" });

  function apply(change) {
    Object.assign(view, change);
    const isFound = finder(view.words, (row) => [row.chain_name, row.groups]);
    const kept = rows.filter(filters.get(view.show) ?? (() => true)).filter(isFound);
    listing.show(kept);
    const asked = shown([view.show, view.words.trim() && `“${view.words.trim()}”`]).join(", ");
    status.textContent = asked ? `${number(kept.length)} of ${counted(rows.length, "home")}: ${asked}.` : "";
  }

  const options = [...filters].map(([words, holds], at) =>
    h("option", { value: at ? words : "" }, `${words} (${number(rows.filter(holds).length)})`),
  );
  return h(
    "section.card.portfolio",
    h("h2", "Homes"),
    h("p.note.controls", "The most urgent come first. Choose a heading to sort."),
    h(
      "div.filters.controls",
      h("select", { "aria-label": "Show", change: (event) => apply({ show: event.target.value }) }, options),
      h("input", { placeholder: "Filter by name or place", "aria-label": "Filter by name or place", input: (event) => apply({ words: event.target.value }) }),
      saveButton("Download spreadsheet", `${title} ${facts.month}.xlsx`, () => workbook(`${fictionalLabel()}portfolio ${facts.month}`, sheetColumns(), listing.rows())),
      h("button", { click: () => print() }, "Print"),
    ),
    status,
    listing,
    portfolioNotes(rows),
  );
}

function portfolioColumns(rows) {
  // A move that has not happened has a hollow mark.
  const line = ([down, up], step, what, ...why) =>
    h("p", step < 0 ? h("b.bad", `${down} ${what}`) : step > 0 ? h("b.good", `${up} ${what}`) : h("b", what), h("small", shown(why).join(" ")));
  const rating = (name) => ({
    title: SHORT_TITLES[name],
    kind: "star",
    cell: (row) => [ratedStars(row, name), row[`${name}_percentile`] != null && h("small", ordinal(row[`${name}_percentile`]))],
    sort: (row) => row[name] && 1000 * row[name] + (row[`${name}_percentile`] ?? 0),
  });
  const watch = (row) => [
    row.alerts.map((alert) => line("▽△", alert.stars_after - row[alert.rating], ...alertWords(alert, row))),
    row.plan && h("p", h("small", h("b", "Way up: "), planWords(row))),
  ];
  const changes = (row) => row.changes.map((change) => line("▼▲", rise(change), ...changeWords(change, row)));
  return [
    { ...homeColumn, kind: "home", cell: (row) => [homeCell(row), tags(row.groups)] },
    MAIN.map(rating),
    previousMonth() && { title: "Trend", kind: "star", cell: trendChart, sort: trendRise, rising: true },
    { title: "To watch", kind: "words.watch", cell: watch, sort: (row) => row.urgency, rising: true },
    anyMoved(rows) && { title: "What moved", kind: "words.moved", cell: changes, sort: (row) => (row.changes.length ? sum(row.changes.map(rise)) : null), rising: true },
  ];
}

function trendChart(row) {
  const bar = (star) => h(star < 0 ? "span.copied" : "span", { style: `height:${star ? 20 * Math.abs(star) : 0}%` });
  const words = `Overall stars. ${trendWords(row).join("; ")}`;
  return h("span.trend", { role: "img", "aria-label": words, title: words }, row.trend.map(bar));
}

function portfolioNotes(rows) {
  const { months, near_pct: near, soon_months: soon } = portfolioPart;
  const ccns = new Set(rows.map((row) => row.ccn));
  const differing = index.differences.filter((row) => row.stage === "overall_stars" && ccns.has(row.ccn));
  const unexplained = differing.filter((row) => row.reason === "unexplained").length;
  const notes = [
    rows.some((row) => PORTFOLIO_DOMAINS.some((name) => row[`${name}_percentile`] != null)) && "Under a star is where the home’s score stands in its state: 80th is better than 80% of homes.",
    previousMonth() &&
      `The trend is the overall star in ${months.length} months from ${monthName(months[0])}` +
        `${rows.some((row) => row.trend.some((star) => star < 0)) ? ", hollow where it is copied from CMS" : ""}. ` +
        `${anyMoved(rows) ? "▼ and ▲ mark a star that moved" : "No star has moved"} since ${monthName(previousMonth())}.`,
    `▽ and △ mark a star that may move: a forecast says so, old complaints will count for less within ${soon} months, or the score is close to a cut point (within ${near}% of the usual gap between two). Each is taken alone, and none allows for a new survey. We cannot watch a star that is not set by a score, such as one copied from CMS.`,
    portfolioPart.lacks_tables && "This month was stored without percentiles, the Special Focus ranking or ways up. The command “fivestar update” adds them.",
    differing.length > 0 && [`Our own overall star differs from CMS’s for ${counted(differing.length, "home")} here${unexplained ? `, and we cannot explain ${number(unexplained)}` : ""}. `, link("See why", "agreement")],
  ];
  return h("div.keys", starKeys(rows), notes.filter(Boolean).map((words) => note(words)));
}
