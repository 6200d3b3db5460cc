// The lists of homes: search results and movers.

const homeColumn = sorted({ title: "Home", kind: "name", cell: (row) => homeCell(row) }, (row) => row.provider_name);
const stateColumn = sorted({ title: "State", kind: "short.state", cell: (row) => row.state }, (row) => row.state);

const changeColumns = [
  homeColumn,
  { title: "Stars", kind: "short", cell: (change) => move(change.stars_before, change.stars_after), sort: (change) => rise(change) },
  sorted({ title: "Cause", kind: "prose", cell: (change) => [titles.causes[change.cause], change.detail && h("small", change.detail)] }, (change) => titles.causes[change.cause]),
];

const differenceColumns = [
  sorted({ title: "Figure", kind: "figure", cell: (row) => stageTitle(row.stage) + (row.item ? ` (${itemWords(row.item)})` : "") }, (row) => stageTitle(row.stage)),
  sorted(numberColumn("Ours", "ours", "named"), (row) => row.ours, false),
  sorted(numberColumn("CMS", "cms", "named"), (row) => row.cms, false),
  sorted(
    {
      title: "Reason",
      kind: "prose",
      cell: (row) => [titles.reasons[row.reason], h("small", row.first_stage !== row.stage && `It begins with: ${stageTitle(row.first_stage)}. `, row.detail)],
    },
    (row) => titles.reasons[row.reason],
  ),
];

/** Which cycle, measure, cut point or kind of staff a figure is of. */
const itemWords = (item) => titles.measures[item] ?? item.replace(/^\d$/, "cycle $&").replace(/^max_/, "").replace(/\b(rn|lpn)\b/, (staff) => staff.toUpperCase()).replaceAll("_", " ");

const ratedStars = (home, name) => stars(home[name], home[`${name}_copied`], home[`${name}_fitted`], home[`${name}_ours`]);

const ratingColumn = (name) => ({
  title: titles.ratings[name],
  kind: name === "overall" ? "short" : "short.wide",
  cell: (home) => ratedStars(home, name),
  sort: (home) => home[name],
});

function homeTable(homes) {
  return [table([homeColumn, ...MAIN.map(ratingColumn)], homes, { limit: PAGE_ROWS }), starKeys(homes)];
}

function starKeys(homes) {
  const any = (mark, holds = Boolean) => homes.some((home) => MAIN.some((name) => holds(home[`${name}_${mark}`])));
  return [
    any("ours", (ours) => ours != null) && note("≠ The star is CMS’s, and our own calculation gives another."),
    any("copied") && note("† Copied from CMS, not recomputed."),
    any("fitted") && note("‡ Recomputed under a rule that was fitted to CMS’s stars."),
    onlyOurs(),
  ];
}

const onlyOurs = () =>
  facts.only_ours.length > 0 && callout(`This month’s files have no CMS stars for: ${facts.only_ours.map((name) => titles.ratings[name]).join(", ")}. Those shown are our own.`);

const SPELLED_OUT = new Map(Object.entries({ ST: "SAINT", STE: "SAINTE", FT: "FORT", MT: "MOUNT" }));
const spelledOut = (word) => SPELLED_OUT.get(word) ?? word;

/** Without case, accents, punctuation or "and". The command's insights/names.py does the same. */
const wordsOf = (text) =>
  text.replace(/['‘’ʼ`´]/g, "").normalize("NFKD").replace(/\p{M}/gu, "").toUpperCase().replace(/\b(\w)\./g, "$1").split(/[^\p{L}\p{N}]+/u).filter((word) => word && word !== "AND");
const searchable = (...texts) => shown(texts).flatMap(wordsOf).map(spelledOut).join(" ");

/** A word may run over a space, as O'Fallon does in O FALLON. A short one must start a word, or IL would find every HILL. */
const wordPattern = (word) => new RegExp(`(^| )${[...word].join(" ?")}${word.length > 2 ? `|${word}` : ""}`, "u");

/** Whether a home has every word, in its CCN, name or place, or in what `more` gives. */
function finder(query, more = () => null) {
  const words = wordsOf(query).map((word) => [word, wordPattern(spelledOut(word))]);
  return (home) => {
    const text = `${(home.words ??= searchable(home.ccn, home.provider_name, home.city))} ${searchable(more(home))}`;
    return words.every(([word, pattern]) => word === home.state || pattern.test(text));
  };
}

/** The homes of a city of just that name come first. */
function matches(query) {
  const homes = index.homes.filter(finder(query));
  const asked = searchable(query);
  const cities = new Set([...grouped(homes, "city").keys()].filter((city) => city && `${asked} `.startsWith(`${searchable(city)} `)));
  return homes.sort((a, b) => cities.has(b.city) - cities.has(a.city));
}

function searchPage(query = "") {
  const homes = matches(query);
  const none = facts.list ? `No home in your list, ${facts.list}, matches “${query}”. This report has no other homes.` : `No name, city or CCN matches “${query}”. Try fewer words.`;
  return [heading("Search", homes.length ? `${counted(homes.length, "home")} found for “${query}”.` : none), homes.length > 0 && h("section.card", homeTable(homes))];
}

const inState = (rows, state) => rows.filter((row) => !state || row.state === state);
const reportStates = () => [...new Set([...index.homes, ...index.changes].map((row) => row.state))].sort();
const stateChoice = (state, path) => reportStates().length > 1 && choice("State", [["", "Every state"], ...reportStates().map((name) => [name, name])], state, path);

function moversPage(rating = "overall", cause = "", state = "") {
  if (!previousMonth()) return heading("Movers", "No earlier month is stored, so there is nothing to compare with.");
  if (!MAIN.includes(rating)) return notFound(`There is no rating “${rating}”.`);
  if (cause && !Object.hasOwn(titles.causes, cause)) return notFound(`There is no cause “${cause}”.`);
  if (state && !reportStates().includes(state)) return notInReport("state", state);
  const picked = (changes) => inState(changes, state).filter((change) => !cause || change.cause === cause);
  const listed = picked(changesOf(null, rating)).sort((a, b) => Math.abs(rise(b)) - Math.abs(rise(a)));
  const causes = shown([...new Set([cause, ...inState(changesOf(null, rating), state).map((change) => change.cause)])]).sort();
  const count = (rows, holds) => number(rows.filter(holds).length);
  const where = state ? ` in ${state}` : "";
  const [home, ...others] = changeColumns;
  return [
    heading("Movers", `Every star that CMS moved between ${monthName(previousMonth())} and ${monthName(facts.month)}, and why.`),
    h(
      "div.filters",
      choice("Rating", MAIN.map((name) => [name, titles.ratings[name]]), rating, (name) => ["movers", name, "", state]),
      stateChoice(state, (name) => ["movers", rating, cause, name]),
      choice("Cause", [["", "Every cause"], ...causes.map((key) => [key, titles.causes[key]])], cause, (key) => ["movers", rating, key, state]),
    ),
    h(
      "div.grid",
      tile("Went up", h("span.good", `▲${count(listed, (change) => rise(change) > 0)}`), titles.ratings[rating] + where),
      tile("Went down", h("span.bad", `▼${count(listed, (change) => rise(change) < 0)}`), titles.ratings[rating] + where),
      ["opened", "closed"].map((key) => tile(titles.causes[key], count(picked(index.changes), (change) => change.cause === key), `Homes${where}`)),
    ),
    listed.length > 0 && !cause && card("Causes", "The main cause of each move.", causeTable(listed)),
    card("Homes", listed.length ? "The largest moves come first. Choose a heading to sort." : "No such star moved.", table([home, stateColumn, ...others], listed, { limit: PAGE_ROWS, order: lastOrder("movers") })),
  ];
}

const notFound = (words) => heading("Not found", words, " ", link("Go to the overview."));

/** A list's report has only its own homes, so it cannot say that any other does not exist. */
function notInReport(kind, name) {
  if (!facts.list) return notFound(`This month’s files have no ${kind} “${name}”.`);
  if (kind !== "home") return notFound(`Your list, ${facts.list}, has no home in the ${kind} “${name}”.`);
  if (facts.listed_but_absent.includes(name.toUpperCase())) return notFound(`Home ${name} is in your list, but not in this month’s files.`);
  return heading("Not in your list", `This report has only the homes of ${facts.list}, and “${name}” is not one of them. The report of the whole month has every home. `, link("Go to your homes."));
}
