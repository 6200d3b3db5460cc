// A home's page: its stars, how each is worked out, and its history.

const measureTitle = (row) => titles.measures[row.measure] ?? titles.scores[row.measure] ?? row.measure;
const letterWords = (letter) => facts.letters[letter] && [h("b", letter), `: ${facts.letters[letter]}`];
const tags = (...labels) => shown(labels).map((label) => h("span.tag", label));

async function homePage(ccn = "") {
  const home = homesByCcn.get(ccn.toUpperCase());
  if (!home) return notInReport("home", ccn);
  const working = await loadWorking(home);
  const ratings = Object.fromEntries(working.ratings.map((row) => [row.rating, { ...row, shown: row.rating in home ? home[row.rating] : row.cms_stars }]));
  const changeColumn = { title: "Rating", cell: (row) => titles.ratings[row.rating] };
  // A reason that carries on to later stages is spelled out once.
  const said = new Set([null]);
  const differences = working.differences
    .sort((a, b) => (a.first_stage !== a.stage) - (b.first_stage !== b.stage))
    .map((row) => ({ ...row, detail: said.has(row.detail) ? null : said.add(row.detail) && row.detail }));
  const cause = { title: "Cause", cell: (row) => [titles.causes[row.cause], h("small", row.detail)] };
  const whatIf = whatIfCard(working);
  return [
    heading(
      home.provider_name ?? home.ccn,
      `CCN ${home.ccn} · `,
      home.city && `${home.city}, `,
      link(home.state, "state", home.state),
      home.chain_name && [" · ", link(home.chain_name, "chain", home.chain_name)],
      " ",
      tags(working.home[0].special_focus && "Special Focus program", working.inspection[0].abuse_icon && "Abuse icon"),
    ),
    h("div.grid", MAIN.map((name) => ratingTile(ratings[name], name === "inspection" && keptSince(working.inspection[0])))),
    onlyOurs(),
    overallCard(working.overall[0]),
    differences.length > 0 && card("Differences from CMS", null, table(differenceColumns, differences)),
    nextSurveyCard(working, whatIf),
    forecastCards(working),
    wayUpCard(working, whatIf),
    outlookCard(working, ratings),
    whatIf,
    nearbyCard(home),
    peersCard(working),
    specialFocusCard(working),
    timeLineCard(working, home),
    vbpCard(working),
    waiverCard(working),
    historyCard(working.history[0]),
    working.changes.length > 0 && card(`What moved since ${monthName(previousMonth())}`, null, table([changeColumn, changeColumns[1], cause], working.changes)),
    inspectionCard(working, ratings.inspection, home.state),
    staffingCard(working, ratings.staffing),
    qualityCard(working, ratings),
  ];
}

/** The first stored month with today's score, if CMS has kept the star for that reason. */
const keptSince = (home) => home.inspection_kept_from && shown([home.inspection_kept_from, home.rated_month]).sort()[0];

function ratingTile(rating, keptFrom) {
  const { stars: ours, shown: theirs, basis } = rating;
  const computed = ours != null && basis !== "published_star";
  let beside = sentence(titles.bases[basis]);
  if (facts.only_ours.includes(rating.rating)) beside = "Our own star";
  else if (ours !== theirs) beside = h("span.bad", `≠ ${sentence(oursWords(ours))}`);
  else if (computed && keptFrom) beside = `Kept since ${monthName(keptFrom)}, because the score has not changed`;
  else if (computed && rating.reason) beside = "One star, whatever the score";
  else if (computed) beside = rating.seen_by_fit ? "We fitted a rule to this star, so our match proves nothing" : h("span.good", "✓ Our own calculation agrees");
  const element = tile(titles.ratings[rating.rating], stars(theirs), beside, rating.reason ? sentence(rating.reason) : computed && sentence(titles.bases[basis]), rating.fitted && "Under a rule fitted to CMS’s stars");
  element.classList.toggle("first", rating.rating === "overall");
  return element;
}

/** Says so when the scores that follow do not decide the star. */
function caveat(rating) {
  if (rating.stars !== rating.shown) return callout(`CMS gives ${rating.shown ? counted(rating.shown, "star") : "no star"}. What follows is our own calculation, which gives ${rating.stars ?? "none"}.`);
  if (rating.basis === "published_star") return callout(`This star is copied from CMS: ${rating.reason ?? "the rule for this month is unknown"}.`);
  if (rating.stars == null) return callout(`Not rated: ${rating.reason ?? "too little data"}.`);
  return rating.reason && callout(`${counted(rating.stars, "star")}, whatever the score: ${rating.reason}.`);
}

function overallCard({ steps, stars: overall, note: why }) {
  const step = (each, at) => figure(at ? signed(each.stars) : each.stars, each.why);
  return card("The steps to the overall star", null, callout(why) ?? h("ol.steps.overall", steps.map(step), figure(`= ${overall}`, "overall")));
}

function outlookCard(working, ratings) {
  const [inspection] = working.inspection;
  const near = MAIN.map((name) => ratings[name]).filter((row) => (row.points_to_next ?? row.margin_points) != null);
  if (!near.length && !working.nearest_measures.length) return null;
  const points = (value, words) => (value == null ? "–" : `${number(value)} ${words}`);
  const distances = [
    { title: "Rating", cell: (row) => titles.ratings[row.rating] },
    { title: "Points to the next star", kind: "number", cell: (row) => points(row.points_to_next, row.rating === "inspection" ? "fewer" : "more") },
    numberColumn("Points to spare", "margin_points"),
  ];
  const measures = [
    { title: "Nearest a cut point", cell: (row) => [measureTitle(row), " ", row.stars_gained > 0 && h("span.good", "▲ gains a star")] },
    numberColumn("Now", "value"),
    numberColumn("Needs", "value_needed", "", 4),
    { title: "Points", kind: "number", cell: (row) => (row.points_gained == null ? "–" : signed(row.points_gained)) },
  ];
  const ageing = inspection.ageing_month && `If nothing else changes, it will have ${counted(inspection.ageing_stars, "star")} for inspections in ${monthName(inspection.ageing_month)}, as older complaints count for less.`;
  return card(
    "What would move a star",
    "A cut point is the score or value at which a star, or more points, begin. This assumes that they stay where they are.",
    h("div.grid.two", h("div", table(distances, near), callout(ageing), callout(inspection.note)), table(measures, working.nearest_measures)),
  );
}

function historyCard(history) {
  if (facts.months.length < 2) return card("History", "Only this month is stored. Load earlier ones with fivestar backfill.");
  const series = (column) =>
    facts.months.map((month, place) => {
      const at = history.at.indexOf(place);
      return { month, value: history[column][at], copied: history[`${column}_copied`]?.[at], ours: history[`${column}_ours`]?.[at] };
    });
  const chart = (label, points, ticks) => h("div", h("h3", label), historyChart(label, points, ticks));
  const scores = Object.entries(titles.scores).filter(([column]) => column in history);
  const copied = MAIN.some((name) => history[`${name}_copied`].includes(1));
  const differing = facts.months.filter((_, place) => MAIN.some((name) => history[`${name}_ours`][history.at.indexOf(place)] != null));
  const column = (name, title, kind, cell) => {
    const points = series(name);
    return { title, kind, cell: (place) => cell(points[place]) };
  };
  const columns = [
    { title: "Month", kind: "short", cell: (place) => monthName(facts.months[place], "short") },
    MAIN.map((name) => column(name, titles.stages[`${name}_stars`], "", (point) => stars(point.value, point.copied, false, point.ours))),
    scores.map(([name, title]) => history[name].some((value) => value != null) && column(name, title, "number", (point) => number(point.value, 2))),
  ];
  return card(
    "History",
    `CMS’s stars in ${number(facts.months.length)} stored months. A lower inspection score is better, and scores compare only within one edition of the method.${copied ? " A hollow mark, a dashed line or † is a star copied from CMS." : ""}`,
    h(
      "div.grid.history",
      MAIN.map((name) => chart(titles.stages[`${name}_stars`], series(name), [1, 2, 3, 4, 5])),
      h("div.wide"),
      scores.map(([column, label]) =>
        history[column].some((value) => value != null) ? chart(label, series(column), ticksFor(history[column])) : h("div.wide"),
      ),
    ),
    behindTheChart("See every month’s stars and scores", columns, [...facts.months.keys()].reverse()),
    differing.length > 0 && note(`Our own calculation gives another star, marked ≠ in the table, in ${differing.map((month) => monthName(month, "short")).join(", ")}.`),
  );
}

function inspectionCard({ inspection: [home], cycles, citations }, rating, state) {
  const cycleColumns = [
    { title: "Cycle", kind: "short", cell: (row) => [row.cycle, h("small", row.survey_date)] },
    numberColumn("Citation points", "deficiency_points"),
    numberColumn("Revisits", "revisits", "wide"),
    numberColumn("Revisit points", "revisit_points"),
    numberColumn("Total", "total_points"),
    numberColumn("CMS", "cms_total_points"),
    numberColumn("Weight", "weight"),
  ];
  const marks = (row) =>
    tags(
      row.not_scored && `Not scored: ${row.not_scored}`,
      row.substandard && "Substandard care",
      row.past_non_compliance && "Past non-compliance",
      row.points > row.own_points && "Takes the points of a duplicate",
      row.abuse && "Counts toward the abuse icon",
    );
  const citationColumns = [
    { title: "Cycle", kind: "wide", cell: (row) => row.cycle ?? "–" },
    { title: "Survey", kind: "short", cell: (row) => [row.survey_date, h("small", row.survey.replace("_", " "))] },
    { title: "Citation", cell: (row) => [h("b", `F${row.tag} `), marks(row), h("small", facts.tags[row.tag]), h("small.letter", letterWords(row.scope_severity))] },
    numberColumn("Points", "points"),
  ];
  const scored = home.score != null;
  const terms = cycles.map((row) => `${number(row.total_points)} × ${number(row.weight, 4)}`).join(" + ");
  return card(
    titles.ratings.inspection,
    scored && `Score: ${terms} = ${number(home.score)} (CMS: ${number(home.cms_score)}). Lower is better. Cut points are those of ${state} in ${monthName(home.rated_month)}.`,
    caveat(rating),
    rating.stars != null && keptSince(home) && note(`CMS has kept this star since ${monthName(keptSince(home))}, because the home’s score has not changed. When it does, the state’s current limits will apply.`),
    scored && ruler(home.score, [2, 3, 4, 5].map((count) => home[`max_${count}_stars`]), true),
    rating.stars != null && home.uncapped_stars > rating.stars && callout(`The score gives ${counted(home.uncapped_stars, "star")}, and the abuse icon caps it at ${rating.stars}.`),
    table(cycleColumns, cycles),
    cycles.length > 0 && note("A cycle is one standard survey, with the complaints of about the same year. Cycle 1 is the newest."),
    scored && cycles[0].basis !== "records" && callout("The citation points are CMS’s own, because this month’s files do not let us score all of its citations. So we cannot tell when older complaints will count for less."),
    citations.length > 0 && [h("h3", counted(citations.length, "citation")), note("A citation’s letter says how serious and how widespread the problem was, from A, the least, to L."), table(citationColumns, citations, { rowKind: (row) => (row.not_scored ? "muted" : "") })],
  );
}

const pointColumns = (unit) => [
  { title: "", kind: "wide", cell: (row) => meter(row.points, row.possible_points) },
  { title: unit, kind: "number", cell: (row) => (row.points == null ? "–" : shown([`${row.points}`, row.possible_points != null && `${row.possible_points}`]).join(" / ")) },
];

function staffingCard({ staffing: [home], staffing_measures: measures }, rating) {
  const minimums = facts.thresholds.staffing;
  const hours = (row) => row.reported != null && h("small", `Reported ${number(row.reported)}, case mix ${number(row.case_mix)}`);
  const columns = [{ title: "Measure", cell: (row) => [measureTitle(row), hours(row)] }, numberColumn("Value", "value"), numberColumn("CMS", "cms_value", "wide"), ...pointColumns(minimums || !measures[0]?.possible_points ? "Points" : "Stars")];
  const rescaled = home.score !== home.raw_score ? `, rescaled to ${home.score}` : "";
  const byHours = measures.filter((row) => facts.thresholds[row.measure] && row.points != null);
  return card(
    titles.ratings.staffing,
    home.score != null ? `Score: ${home.raw_score} of ${home.possible_score} points${rescaled}.` : byHours.length > 0 && "A table of CMS’s combines the star for RN hours and the star for all nurse hours.",
    caveat(rating),
    home.score != null && minimums && ruler(home.score, minimums),
    h("div.grid.two", byHours.map((row) => h("div", h("h3", measureTitle(row)), ruler(Math.round(row.value * 1000) / 1000, facts.thresholds[row.measure])))),
    table(columns, measures),
    measures.some((row) => row.case_mix != null) && note("Case mix is the hours that its residents are expected to need. The value that is rated is the reported hours, adjusted for that."),
  );
}

function withheld(ranges, rating) {
  const row = ranges.find((each) => each.rating === rating);
  if (!row) return null;
  const span = (low, high) => (low === high ? number(low) : `${number(low, 0)} to ${number(high, 0)}`);
  const allowed = `CMS withholds ${counted(row.withheld_measures, "value")}. The rest earn ${number(row.known_points, 0)} points, so it could have ${span(row.stars_low, row.stars_high)} star${row.stars_high > 1 ? "s" : ""}.`;
  if (row.cms_stars == null) return callout(allowed);
  const implied = row.implied_points_low == null ? "No values would give CMS’s star." : `CMS’s star implies ${span(row.implied_points_low, row.implied_points_high)} points for what it withholds.`;
  return callout(`${allowed} ${implied}`);
}

function qualityCard({ quality: [home], quality_measures: measures, quality_ranges: ranges }, ratings) {
  const columns = [
    { title: "Measure", cell: (row) => [measureTitle(row), titles.sources[row.source] && h("small", sentence(titles.sources[row.source]))] },
    { title: "Value", kind: "number", cell: (row) => fixed(row.scored_value ?? row.value, 2) },
    ...pointColumns("Points"),
  ];
  const side = (name) => {
    const [score, rating, rows] = [home[`${name}_score`], ratings[name], measures.filter((row) => row.side === name)];
    const raw = home[`${name}_raw_score`] ?? score;
    const words = [
      score != null && `${number(raw)} points${raw === score ? "" : `, scaled to ${number(score)}`}`,
      rating && (rating.basis === "published_star" ? `${counted(rating.stars, "star")}, copied from CMS` : `CMS’s star: ${rating.cms_stars ?? "none"}${rating.fitted ? ". Ours is under a fitted rule" : ""}`),
    ];
    if (!rating && !rows.length) return null;
    const scale = score != null && facts.thresholds[name] && ruler(score, facts.thresholds[name]);
    return h("div", h("h3", titles.ratings[name]), note(shown(words).join(" · ")), withheld(ranges, name), scale, table(columns, rows));
  };
  const oneSide = ratings.qm.basis === "records" && !ratings.qm.reason && "It has only one of the long-stay and short-stay ratings, so that one is its quality star.";
  return card(
    titles.ratings.qm,
    home.qm_score != null ? `Total: ${number(home.qm_score)} points.` : oneSide,
    caveat(ratings.qm),
    measures.length > 0 && callout(home.note),
    withheld(ranges, "qm"),
    home.qm_score != null && facts.thresholds.qm && ruler(home.qm_score, facts.thresholds.qm),
    h("div.grid.two", ["long_stay", "short_stay"].map(side)),
  );
}
