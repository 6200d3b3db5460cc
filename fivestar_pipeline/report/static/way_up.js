// The easiest way to another overall star on a home's page, and a portfolio's homes ranked by what that star would cost.

// They are kept from one page to the next, and never leave the report.
const typedWages = {};
const COST_ROWS = 10;

const dollars = (cost) => (cost == null ? "–" : `$${number(cost, 0)}`);
const typed = (input) => (input.value !== "" && input.validity.valid ? input.valueAsNumber : null);
const amountField = (name, value) => h("input", { type: "number", name, value, min: 0.01, step: "any", inputmode: "decimal" });

/** Fields for the wages of these kinds of staff. `changed` gets a function that prices a year of hours in a week, by staff. */
function wageFields(kinds, changed, ...others) {
  const { staff, wages: names, weeks_a_year: weeks } = facts.way_up;
  const inputs = new Map(kinds.flatMap((kind) => staff[kind]).map((name) => [name, amountField(`${name}_wage`, typedWages[name])]));
  const lowestWage = (kind) => Math.min(...staff[kind].map((name) => typed(inputs.get(name)) ?? Infinity));

  function price(hours) {
    const cost = weeks * sum(kinds.filter((kind) => hours(kind) > 0).map((kind) => hours(kind) * lowestWage(kind)));
    return Number.isFinite(cost) ? Math.round(cost) : null;
  }

  function update() {
    for (const [name, input] of inputs) typedWages[name] = input.value;
    for (const input of fields.querySelectorAll("input")) input.ariaInvalid = input.validity.valid ? null : "true";
    changed(price, [...inputs.values()].some(typed));
  }

  const fields = h("div.adding", { input: update }, others, [...inputs].map(([name, input]) => h("label", `${sentence(names[name])} wage, $ an hour`, input)));
  update();
  return fields;
}

function wayUpCard({ way_up: rows }, whatIf) {
  const [first] = rows;
  if (!first || ["top", "unrated"].includes(first.outcome)) return null;
  const changes = rows.filter((row) => row.measure);
  const element = card(
    "The easiest way up",
    changes.length > 0 && "Without a new survey. We call a change easy when it is small beside the usual differences between homes.",
    !first.measure && h("p", first.outcome === "wait" ? h("b", first.reason) : first.reason),
    callout(first.note),
    changes.length > 0 && planView(changes, first.outcome === "wait", whatIf),
  );
  element.classList.add("way-up");
  return element;
}

function planView(changes, afterWait, whatIf) {
  const [plan] = changes;
  const hours = changes.filter((row) => row.staff);
  const values = Object.fromEntries(changes.map((row) => [row.measure, row.added_hprd ?? row.value_needed]));
  const targets = new Set(changes.map((row) => `${counted(row.domain_stars_after, "star")} for ${titles.ratings[row.domain].toLowerCase()}`));
  const gain = `from ${plan.overall_stars} to ${counted(plan.overall_stars_after, "star")}`;
  const lead = plan.reason ? [h("b", plan.reason), ` It would go ${gain}`] : h("b", afterWait ? `Without waiting: ${gain}` : sentence(gain));
  return [
    h("p", lead, `, by reaching ${[...targets].join(" and ")}.`, changes.length > 1 && " It takes all of these."),
    h("ul.advice", changes.map((row) => h("li", row.advice))),
    hours.length > 0 && hoursCost(hours, hours.length < changes.length),
    callout(plan.left_out),
    whatIf.offers?.(values) && h("button", { click: () => whatIf.tryOut(values) }, "Try this plan"),
  ];
}

function hoursCost(changes, hasOtherWork) {
  const census = amountField("residents", changes[0].residents);
  const kinds = changes.map((row) => row.staff).filter((kind, at, all) => all.indexOf(kind) === at);
  const figures = h("ol.steps", { "aria-live": "polite" });
  const aWeek = (kind) => typed(census) * sum(changes.filter((row) => row.staff === kind).map((row) => row.added_hprd * row.days_a_week));

  function show(price) {
    const known = typed(census) != null;
    const [hours, cost] = known ? [sum(kinds.map(aWeek)), price(aWeek)] : [null, null];
    figures.replaceChildren(
      figure(number(hours, 0), known ? "more hours a week" : "hours a week: type the residents"),
      figure(number(known ? hours / facts.way_up.full_time_hours : null, 1), `full-time staff, at ${facts.way_up.full_time_hours} hours a week`),
      figure(dollars(cost), known && cost == null ? "a year: type your wages" : "a year for these hours"),
    );
  }

  const notes = shown([kinds.includes("lpn_or_aide") && "LPNs and aides count alike, so the lower wage is used.", hasOtherWork && facts.way_up.not_priced]);
  return [wageFields(kinds, show, h("label", "Residents a day", census)), figures, notes.length > 0 && note(notes.join(" "))];
}

/** A portfolio's homes, each with its row of `ways_by_home` in `plan`. */
function costCard(title, homes) {
  const open = homes.filter((home) => home.plan?.ranked).map((home) => ({ ...home, ...home.plan }));
  if (!open.length) return null;
  const { staff, not_priced: notPriced, no_residents: noResidents, no_wage: noWage } = facts.way_up;
  const kinds = Object.keys(staff);
  const hours = (row) => (kind) => row[`${kind}_hours_a_week`];
  const columns = [
    { title: "Rank", kind: "number.named", cell: (row) => number(row.rank) },
    { title: "Home", kind: "name", cell: homeCell },
    { title: "Overall", kind: "short.named", cell: (row) => `${row.overall_stars} → ${row.overall_stars_after}` },
    { title: "A year", kind: "number.named", cell: (row) => dollars(row.cost) },
    { title: "Way up", kind: "prose", cell: (row) => [row.way_up, h("small", shown([row.cost_note, row.note]).join(" "))] },
  ];
  const listing = table(columns, open, { limit: COST_ROWS });
  const [ranking, saving] = [h("div"), saveButton("Download the ranking", `${title} cost of a star ${facts.month}.xlsx`, sheet)];

  function rank(price, anyWage) {
    ranking.replaceChildren(...(anyWage ? [listing, saving] : []));
    if (!anyWage) return;
    for (const row of open) {
      const lacking = kinds.filter((kind) => price((each) => each === kind && hours(row)(kind)) == null);
      row.cost = row.lacks_residents ? null : price(hours(row));
      row.cost_note = shown([row.lacks_residents && noResidents, lacking.map((kind) => noWage[kind]), row.has_other_work && notPriced]).join(" ") || null;
    }
    const text = (row) => `${row.wait_until ?? ""} ${row.ccn}`;
    open.sort((a, b) => (a.cost ?? Infinity) - (b.cost ?? Infinity) || a.plan_effort - b.plan_effort || (text(a) < text(b) ? -1 : 1));
    open.forEach((row, at) => (row.rank = row.cost == null ? null : at + 1));
    listing.show(open);
  }

  function sheet() {
    const column = (heading, key, width) => ({ title: heading, width, value: (row) => row[key] });
    const all = [
      ...[column("Rank", "rank"), column("CCN", "ccn", 9), column("Home", "provider_name", 36), column("State", "state", 8)],
      ...[column("Overall stars", "overall_stars"), column("Stars after", "overall_stars_after"), column("Cost a year, $", "cost")],
      ...[column("Way up", "way_up", 70), column("What the cost leaves out", "cost_note", 40), column("Note", "note", 40)],
    ];
    return workbook(`${fictionalLabel()}cost of a star ${facts.month}`, all, open);
  }

  const about = `${number(open.length)} of ${counted(homes.length, "home")} can gain an overall star by a realistic plan, or by waiting up to a year. Type your wages to rank them. Only added hours have a price.`;
  const element = card("The cost of a star", about, wageFields(kinds, rank), ranking);
  element.classList.add("way-up", "costs");
  return element;
}
