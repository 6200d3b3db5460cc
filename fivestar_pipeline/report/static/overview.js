// The pages about many homes at once: the whole refresh, a state, a chain, and agreement with CMS.

const stageTitle = (stage) => titles.stages[stage] ?? sentence(stage.replaceAll("_", " "));
const previousMonth = () => facts.months.at(-2);

function distributions(homes) {
  const counts = MAIN.map((rating) => starCounts(homes, rating));
  const tallest = Math.max(...counts.map((each) => Math.max(...each) / sum(each) || 0));
  const one = (rating, at) => {
    const [rated, copied] = [sum(counts[at]), sum(homes.map((home) => home[`${rating}_copied`]))];
    const parts = [
      rated > 0 && `Mean ${fixed(meanStars(homes, rating), 2)}`,
      rated < homes.length && `${number(homes.length - rated)} not rated`,
      copied > 0 && `${number(copied)} copied from CMS`,
    ];
    return h("div", h("h3", titles.ratings[rating]), rated > 0 && columnChart(counts[at], tallest), note(shown(parts).join(" · ")));
  };
  return card("How the stars fall", "The share of rated homes with each number of stars.", h("div.grid", MAIN.map(one)));
}

function changesOf(homes, rating = "overall") {
  const ccns = homes && new Set(homes.map((home) => home.ccn));
  return index.changes.filter((change) => change.rating === rating && (!ccns || ccns.has(change.ccn)));
}

const rise = (change) => (change.stars_before && change.stars_after ? change.stars_after - change.stars_before : 0);

function movesTile(changes) {
  if (!previousMonth()) return tile("Overall stars that moved", "–", "No earlier refresh is stored");
  const [up, down] = [1, -1].map((sign) => number(changes.filter((change) => rise(change) * sign > 0).length));
  const value = [h("span.good", { title: "up" }, `▲${up}`), " ", h("span.bad", { title: "down" }, `▼${down}`)];
  return tile("Overall stars that moved", value, `Since ${monthName(previousMonth())}`);
}

function summaryTiles(homes, changes, last) {
  const counts = starCounts(homes, "overall");
  return h(
    "div.grid",
    tile("Homes", number(homes.length), `${number(sum(counts))} have an overall star`),
    tile("Mean overall star", fixed(meanStars(homes, "overall"), 2), `${percent(counts[3] + counts[4], sum(counts))} have four or five`),
    movesTile(changes),
    last,
  );
}

function agreementTile(rating, label = titles.ratings[rating]) {
  const stage = index.reconciliation.find((row) => row.stage === `${rating}_stars`);
  const compared = stage.compared ? `${number(stage.agreeing)} of ${number(stage.compared)} stars` : "None compared";
  return tile(label, percent(stage.agreeing, stage.compared), compared, stage.carried > 0 && `${number(stage.carried)} copied from CMS`, stage.note && sentence(stage.note));
}

/** A row for each state or chain. */
function groupTable(title, groups, route, limit) {
  const rows = [...groups].map(([name, homes]) => ({ name, homes, ...Object.fromEntries(MAIN.map((rating) => [rating, meanStars(homes, rating)])) }));
  const mean = (rating) => ({
    title: titles.ratings[rating],
    kind: rating === "overall" ? "number" : "number.wide",
    cell: (row) => fixed(row[rating], 2),
    sort: (row) => row[rating],
  });
  const columns = [
    { title, cell: (row) => link(row.name, route, row.name), sort: (row) => row.name },
    { title: "Homes", kind: "number", cell: (row) => number(row.homes.length), sort: (row) => row.homes.length },
    { title: "Overall stars, % of homes", kind: "chart", cell: (row) => stackedBar(starCounts(row.homes, "overall")) },
    ...MAIN.map(mean),
  ];
  return [legend(), table(columns, rows, { limit })];
}

const causeTable = (changes) => countTable("Cause", "Homes", grouped(changes, "cause"), (cause) => titles.causes[cause]);
const reasonTable = (rows) => countTable("Reason", "Figures", grouped(rows, "reason"), (reason) => titles.reasons[reason]);

function overviewPage() {
  const states = new Map([...grouped(index.homes, "state")].sort(([a], [b]) => a.localeCompare(b)));
  const changes = changesOf(null);
  const largest = [...changes].sort((a, b) => Math.abs(rise(b)) - Math.abs(rise(a))).slice(0, 6);
  return [
    heading(`Nursing home ratings, ${monthName(facts.month)}`, "Each star recomputed from its inputs, with the working. Search for a home, or choose a state."),
    summaryTiles(index.homes, changes, agreementTile("overall", facts.fictional ? "Agree with the fictional files" : "Agree with CMS")),
    distributions(index.homes),
    changes.length > 0 &&
      h(
        "div.grid.two",
        card("Why overall stars moved", "The main cause of each move.", causeTable(changes)),
        card("The largest moves", link("See every move", "movers"), table(changeColumns.slice(0, 2), largest)),
      ),
    card("States", "The figures at the right are mean stars. Choose a heading to sort.", groupTable("State", states, "state")),
  ];
}

function groupPage(title, lead, homes, ...more) {
  const changes = changesOf(homes);
  const ccns = new Set(homes.map((home) => home.ccn));
  const differing = index.differences.filter((row) => row.stage === "overall_stars" && ccns.has(row.ccn));
  const unexplained = differing.filter((row) => row.reason === "unexplained").length;
  return [
    heading(title, lead),
    summaryTiles(homes, changes, tile("Overall stars unlike CMS’s", number(differing.length), `${number(unexplained)} unexplained`)),
    distributions(homes),
    more,
    card("Homes", "Choose a heading to sort.", homeTable(homes)),
    changes.length > 0 && card("Overall stars that moved", null, table(changeColumns, changes, { limit: 15 })),
  ];
}

function statePage(state) {
  const homes = index.homes.filter((home) => home.state === state);
  if (!homes.length) return notFound(`This refresh has no state “${state}”.`);
  const cuts = index.cut_points.find((row) => row.state === state);
  const sources = { cms: "From CMS’s file.", guide: "From CMS’s guide.", state: "Computed from the state’s scores.", national: "Computed from the nation’s scores." };
  const partial = cuts?.partial && ["state", "national"].includes(cuts.source);
  const cutPoints =
    cuts &&
    card(
      "Inspection cut points",
      `The highest score for each star. ${sources[cuts.source]}`,
      h("ol.steps", [2, 3, 4, 5].map((count) => h("li", h("b", `≤ ${number(cuts[`max_${count}_stars`])}`), counted(count, "star")))),
      partial && callout("The refresh holds only some of the homes that set these, so they are not CMS’s."),
    );
  return groupPage(`Homes in ${state}`, monthName(facts.month), homes, cutPoints);
}

function chainPage(chain) {
  const homes = index.homes.filter((home) => home.chain_name === chain);
  if (!homes.length) return notFound(`This refresh has no chain “${chain}”.`);
  return groupPage(chain, `A chain in ${[...grouped(homes, "state").keys()].sort().join(", ")}`, homes);
}

function chainsPage() {
  const chains = [...grouped(index.homes.filter((home) => home.chain_name), "chain_name")].sort((a, b) => b[1].length - a[1].length);
  if (!chains.length) return heading("Chains", "This refresh names no chains.");
  const copied = index.homes.some((home) => MAIN.some((rating) => home[`${rating}_copied`]));
  return [
    heading("Chains", `${counted(sum(chains.map(([, homes]) => homes.length)), "home")} in ${counted(chains.length, "chain")}.`),
    card("Each chain’s homes", `The figures at the right are mean stars${copied ? ", some of them copied from CMS" : ""}. Choose a heading to sort.`, groupTable("Chain", chains, "chain", PAGE_ROWS)),
  ];
}

function agreementPage() {
  const { differences } = index;
  const unexplained = (stage) => differences.filter((row) => row.stage === stage && row.reason === "unexplained").length;
  const stages = index.reconciliation.filter((row) => row.compared + row.carried > 0);
  const columns = [
    { title: "Stage", cell: (row) => [stageTitle(row.stage), row.note && h("small", row.note)] },
    numberColumn("Compared", "compared"),
    { title: "Agree", kind: "number", cell: (row) => percent(row.agreeing, row.compared) },
    { title: "Differ", kind: "number", cell: (row) => number(row.compared - row.agreeing) },
    { title: "Unexplained", kind: "number.wide", cell: (row) => number(unexplained(row.stage)) },
    numberColumn("Copied", "carried", "wide"),
  ];
  const first = [...differences].sort((a, b) => (b.reason === "unexplained") - (a.reason === "unexplained"));
  const who = { title: "Home", kind: "name", cell: (row) => (row.ccn ? homeCell(homesByCcn.get(row.ccn)) : link(row.state, "state", row.state)) };
  const unsure = index.rules.filter((rule) => rule.status !== "published");
  const ruleColumns = [
    { title: "Rule", cell: (rule) => [rule.rule, h("small", rule.source)] },
    { title: "Status", kind: "short", cell: (rule) => rule.status.replace("_", " ") },
  ];
  return [
    heading("Agreement with CMS", "Each figure that CMS publishes, beside ours. A star copied from CMS never counts as agreement."),
    facts.fictional && callout("The published figures here are generated. This shows that two implementations agree, not that either matches CMS."),
    h("div.grid", MAIN.map((rating) => agreementTile(rating))),
    card("Stage by stage", "In the order of the calculation.", table(columns, stages)),
    differences.length > 0 && [
      card("Why figures differ", "A reason is given only where trying it can yield CMS’s figure.", reasonTable(differences)),
      card("Every difference", "The unexplained come first.", table([who, ...differenceColumns], first, { limit: 25 })),
    ],
    facts.warnings.length > 0 && card("What this refresh lacks", null, h("ul.notes", facts.warnings.map((warning) => h("li", warning)))),
    unsure.length > 0 && card("Rules not confirmed in a CMS guide for this month", null, table(ruleColumns, unsure)),
  ];
}
