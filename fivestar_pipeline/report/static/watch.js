// The card of a list's report that says, by date, what changed for its homes and what is coming.

const WATCH_ROWS = 8;

/** Of the whole list, or of one group. */
async function watchCard(group) {
  const part = await unpack("watch");
  const members = new Set(index.groups.filter((row) => row.group === group).map((row) => row.ccn));
  const rows = tablesOf(part).watch.filter((row) => !group || members.has(row.ccn));
  const what = (row) => {
    const step = row.stars_before && row.stars_after ? row.stars_after - row.stars_before : 0;
    const [down, up] = row.section === "changed" ? "▼▲" : "▽△";
    if (step) return step < 0 ? h("b.bad", `${down} ${row.what}`) : h("b.good", `${up} ${row.what}`);
    return h(row.kind === "survey_overdue" ? "b.bad" : "b", row.what);
  };
  const columns = [
    { title: "Date", kind: "date", cell: (row) => (row.precision === "day" ? dayName(row.date, "medium") : monthName(row.date.slice(0, 7), "short")), sort: (row) => row.date, rising: true },
    { ...homeColumn, kind: "who" },
    { title: "What, and why", kind: "prose", cell: (row) => [what(row), row.why && h("small", row.why)], sort: (row) => row.what, rising: true },
  ];
  const section = ([name, title]) => {
    const own = rows.filter((row) => row.section === name);
    return [h("h3", title), table(columns, own, { limit: WATCH_ROWS, printsWhole: true }) ?? note("Nothing to list.")];
  };

  function sheet() {
    const column = (title, width, key, words = {}) => ({ title, width, value: (row) => words[row[key]] ?? row[key] });
    const columns = [
      { title: "Date", width: 12, value: (row) => (row.precision === "day" ? row.date : row.date.slice(0, 7)) },
      ...[column("CCN", 9, "ccn"), column("Home", 36, "provider_name"), column("State", 8, "state"), column("Group", 16, "group")],
      ...[column("Overall stars", 13, "overall_stars"), column("Changed or coming", 16, "section", part.facts.sections), column("What", 40, "what"), column("Why", 80, "why")],
      ...[column("Rating", 18, "rating", titles.ratings), column("Stars before", 13, "stars_before"), column("Stars after", 13, "stars_after"), column("Cause", 26, "cause", titles.causes)],
    ];
    return workbook(`${fictionalLabel()}watch ${facts.month}`, columns, rows);
  }

  return h(
    "section.card.by-date",
    h("h2", "By date"),
    note("Each move starts from CMS’s star. What is coming is our own calculation, and each row supposes that nothing else changes."),
    part.facts.notes.map(callout),
    Object.entries(part.facts.sections).map(section),
    rows.length > 0 && saveButton("Download these dates", `${group ?? "Your homes"} by date ${facts.month}.xlsx`, sheet),
  );
}
