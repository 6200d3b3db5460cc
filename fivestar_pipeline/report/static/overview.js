// The pages about many homes at once: the whole month, its chains, and agreement with CMS.

const stageTitle = (stage) => titles.stages[stage] ?? sentence(stage.replaceAll("_", " "));
const previousMonth = () => facts.months.at(-2);

function distributions(homes) {
  const counts = MAIN.map((rating) => starCounts(homes, rating));
  const tallest = Math.max(...counts.map((each) => Math.max(...each) / sum(each) || 0));
  const one = (rating, at) => {
    const [rated, copied] = [sum(counts[at]), sum(homes.map((home) => home[`${rating}_copied`]))];
    const fitted = sum(homes.map((home) => home[`${rating}_fitted`]));
    const parts = [
      rated > 0 && `Average ${fixed(meanStars(homes, rating), 2)}`,
      rated < homes.length && `${number(homes.length - rated)} not rated`,
      copied > 0 && `${number(copied)} copied from CMS`,
      fitted > 0 && `${number(fitted)} by a fitted rule`,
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
  if (!previousMonth()) return tile("Overall stars that moved", "–", "No earlier month is stored");
  const [up, down] = [1, -1].map((sign) => number(changes.filter((change) => rise(change) * sign > 0).length));
  const value = [h("span.good", { title: "up" }, `▲${up}`), " ", h("span.bad", { title: "down" }, `▼${down}`)];
  return tile("Overall stars that moved", value, `Since ${monthName(previousMonth())}`);
}

function meanTile(homes) {
  const counts = starCounts(homes, "overall");
  return tile("Average overall star", fixed(meanStars(homes, "overall"), 2), sum(counts) > 0 && sentence(`${percent(counts[3] + counts[4], sum(counts))} have four or five`));
}

const incomparable = (stage) => stage.compared > 0 && stage.not_comparable === stage.compared;

function agreementTile(rating, state, label = titles.ratings[rating]) {
  const stage = (state ? inState(index.state_agreement, state) : index.reconciliation).find((row) => row.stage === `${rating}_stars`) ?? {};
  if (incomparable(stage)) return tile(label, "–", "Cannot be compared: homes are ranked within their state, and the files have only some of its homes");
  return tile(
    label,
    sentence(percent(stage.agreeing, stage.compared)),
    stage.compared ? `${number(stage.agreeing)} of ${number(stage.compared)} stars` : "None compared",
    stage.agreeing_by_footnote > 0 && `${number(stage.agreeing_by_footnote)} of them set by CMS’s own footnote or flag`,
    stage.compared > 0 && stage.neither_rated > 0 && `${counted(stage.neither_rated, "home")} rated neither by CMS nor by us`,
    state && stage.agreeing_circular > 0 && `${number(stage.agreeing_circular)} with a national average that we worked back from CMS’s own figures`,
    stage.carried > 0 && `${number(stage.carried)} copied from CMS`,
    stage.note && sentence(stage.note),
  );
}

/** A row for each state, chain or group. */
function groupTable(title, groups, route, limit) {
  const rows = [...groups].map(([name, homes]) => ({ name, homes, ...penaltyTotals(homes), ...Object.fromEntries(MAIN.map((rating) => [rating, meanStars(homes, rating)])) }));
  const mean = (rating) => ({
    title: titles.ratings[rating],
    kind: rating === "overall" ? "number" : "number.wide",
    cell: (row) => fixed(row[rating], 2),
    sort: (row) => row[rating],
  });
  const columns = [
    { title, cell: (row) => link(row.name, route, row.name), sort: (row) => row.name, rising: true },
    { title: "Homes", kind: "number", cell: (row) => number(row.homes.length), sort: (row) => row.homes.length },
    { title: "Overall stars, % of homes", kind: "chart", cell: (row) => stackedBar(starCounts(row.homes, "overall")) },
    ...MAIN.map(mean),
    rows.some((row) => row.fines != null) && { title: "Fines per bed", kind: "number.wide", cell: (row) => [dollars(row.fines_dollars_per_bed), h("small", `${dollars(row.fines_dollars)} in all`)], sort: (row) => row.fines_dollars_per_bed },
  ];
  return [legend(), table(columns, rows, { limit })];
}

const causeTable = (changes) => countTable("Cause", "Homes", grouped(changes, "cause"), (cause) => titles.causes[cause]);
const reasonTable = (rows) => countTable("Reason", "Figures", grouped(rows, "reason"), (reason) => titles.reasons[reason]);

function overviewPage() {
  if (facts.list) return listPage();
  const states = new Map([...grouped(index.homes, "state")].sort(([a], [b]) => a.localeCompare(b)));
  const changes = changesOf(null);
  const largest = [...changes].sort((a, b) => Math.abs(rise(b)) - Math.abs(rise(a))).slice(0, 6);
  return [
    heading(`Nursing home ratings, ${monthName(facts.month)}`, "CMS’s stars, and how each one is worked out. Search for a home or a city, or choose a state."),
    onlyOurs(),
    h(
      "div.grid",
      tile("Homes", number(index.homes.length), `${number(sum(starCounts(index.homes, "overall")))} have an overall star`),
      meanTile(index.homes),
      movesTile(changes),
      agreementTile("overall", "", facts.fictional ? "Our stars match the fictional files" : "Our stars match CMS’s"),
    ),
    distributions(index.homes),
    changes.length > 0 &&
      h(
        "div.grid.two",
        card("Why overall stars moved", "The main cause of each move.", causeTable(changes)),
        card("The largest moves", link("See every move", "movers"), table(changeColumns.slice(0, 2), largest)),
      ),
    card("States", "The figures at the right are average stars. Choose a heading to sort.", groupTable("State", states, "state")),
  ];
}

function chainsPage() {
  const chains = [...grouped(index.homes.filter((home) => home.chain_name), "chain_name")].sort((a, b) => b[1].length - a[1].length);
  if (!chains.length) return heading("Chains", `This ${facts.list ? "list" : "month"} has no chains.`);
  const copied = index.homes.some((home) => MAIN.some((rating) => home[`${rating}_copied`]));
  return [
    heading("Chains", `${counted(sum(chains.map(([, homes]) => homes.length)), "home")} in ${counted(chains.length, "chain")}.`),
    card("Each chain’s homes", `The figures at the right are average stars${copied ? ", some of them copied from CMS" : ""}. Choose a heading to sort.`, groupTable("Chain", chains, "chain", PAGE_ROWS)),
  ];
}

const RULE_STATUSES = {
  second_hand: "From others’ accounts of CMS’s guide",
  fitted: "Fitted to CMS’s stars",
  assumed: "Assumed",
  estimated: "Estimated",
  unknown: "Unknown",
};

function agreementPage(state = "") {
  if (state && !reportStates().includes(state)) return notInReport("state", state);
  const differences = inState(index.differences, state);
  const unexplained = (stage) => index.differences.filter((row) => row.stage === stage && row.reason === "unexplained").length;
  const stages = index.reconciliation.filter((row) => row.compared + row.carried > 0 || row.fitted > 0);
  const columns = [
    { title: "Step", cell: (row) => [stageTitle(row.stage), row.note && h("small", sentence(row.note))] },
    numberColumn("Compared", "compared"),
    { title: "Match", kind: "number", cell: (row) => (incomparable(row) ? "–" : percent(row.agreeing, row.compared)) },
    { title: "Differ", kind: "number", cell: (row) => number(row.compared - row.agreeing) },
    !facts.list && { title: "Unexplained", kind: "number.wide", cell: (row) => number(unexplained(row.stage)) },
    numberColumn("Set by CMS’s footnote", "agreeing_by_footnote", "wide"),
    numberColumn("Uses a worked-back average", "agreeing_circular", "wide"),
    stages.some((row) => row.kept > 0) && numberColumn("Kept since last month", "kept", "wide"),
    numberColumn("Not rated", "neither_rated", "wide"),
    numberColumn("Copied from CMS", "carried", "wide"),
    ...(stages.some((row) => row.fitted > 0) ? [numberColumn("Used to fit a rule", "fitted", "wide")] : []),
  ];
  const first = differences.map((row) => ({ ...homesByCcn.get(row.ccn), ...row })).sort((a, b) => (b.reason === "unexplained") - (a.reason === "unexplained"));
  const who = { ...homeColumn, cell: (row) => (row.ccn ? homeCell(row) : link(row.state, "state", row.state)) };
  const questioned = [...new Set(shown(differences.map((row) => row.rule_in_question)))];
  const unsure = index.rules.filter((rule) => rule.status !== "published");
  const ruleColumns = [
    { title: "Rule", cell: (rule) => [rule.rule, h("small", rule.source)] },
    { title: "Status", cell: (rule) => RULE_STATUSES[rule.status] ?? sentence(rule.status) },
  ];
  return [
    heading("Agreement with CMS", "Each figure that CMS publishes, beside ours. A star copied from CMS never counts as a match."),
    facts.fictional && callout("The figures shown as CMS’s are made up too. A match here shows only that two of our programs agree."),
    facts.list && callout("The percentages count every home, in your list or not. The differences are only those of your homes."),
    questioned.length > 0 && callout(`The differences suggest that one of our rules is wrong. Check: ${questioned.join(", ")}.`),
    h("div.filters", stateChoice(state, (name) => ["agreement", name])),
    h("div.grid", MAIN.map((rating) => agreementTile(rating, state, titles.ratings[rating] + (state && ` in ${state}`)))),
    state && note(link("The page for every state", "agreement"), " has each step, and says what else these matches rest on."),
    !state &&
      card(
        "Step by step",
        "In the order in which a star is worked out.",
        table(columns, stages),
        h("p.note.wide.after", "Three kinds of match prove less: a star that CMS’s own footnote or flag set; a figure that uses a national average which we worked back from CMS’s own figures; and a star that CMS kept from the month before, because the score had not changed."),
      ),
    differences.length > 0 && card("Why figures differ", "We give a reason only if it can produce CMS’s figure, and fits the month’s other differences.", reasonTable(differences)),
    card("Every difference", differences.length ? "The unexplained come first. Choose a heading to sort." : "There is none.", table([who, stateColumn, ...differenceColumns], first, { limit: 25, order: lastOrder("differences") })),
    facts.warnings.length > 0 && card("What this month’s files lack", null, h("ul.notes", facts.warnings.map((warning) => h("li", warning.replaceAll("`", ""))))),
    unsure.length > 0 && card("Rules not confirmed in a CMS guide for this month", null, table(ruleColumns, unsure)),
  ];
}
