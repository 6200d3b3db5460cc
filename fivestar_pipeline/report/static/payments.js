// The money that hangs on a record: value-based purchasing, the three-day waiver, and penalties.

/** The fines and payment denials of these homes. Per bed, only those with both fines and beds known count. */
function penaltyTotals(homes) {
  const total = (key, among = homes) => (among.some((home) => home[key] != null) ? sum(among.map((home) => home[key] ?? 0)) : null);
  const withBeds = homes.filter((home) => home.fines_dollars != null && home.beds > 0);
  const perBed = withBeds.length ? Math.floor((100 * total("fines_dollars", withBeds)) / total("beds", withBeds) + 0.5 + 1e-6) / 100 : null;
  return { fines: total("fines"), fines_dollars: total("fines_dollars"), payment_denials: total("payment_denials"), fines_dollars_per_bed: perBed };
}

const PENALTY_TITLES = { fines: "Fines", fines_dollars: "Fines, $", payment_denials: "Payment denials", fines_dollars_per_bed: "Fines per bed, $" };

function penaltyFigures(homes) {
  const { fines, fines_dollars: total, fines_dollars_per_bed: perBed, payment_denials: denials } = penaltyTotals(homes);
  if (fines == null) return null;
  return h("ol.steps", figure(number(denials), denials === 1 ? "payment denial" : "payment denials"), perBed != null && figure(dollars(perBed), "in fines per certified bed"), figure(dollars(total), `in ${counted(fines, "fine")}`));
}

function penaltiesCard(homes) {
  const figures = penaltyFigures(homes);
  return figures && card("Penalties", "In the last three years, whoever owned each home then.", figures);
}

/** A home's stars, surveys and penalties, each as `{day, lane, words}`, the newest first. */
function timeLineEvents(working) {
  const [history] = working.history;
  const moves = history.at.flatMap((place, at) => {
    const [star, before] = [history.overall[at], history.overall[at - 1]];
    return at && star !== before ? [{ day: facts.months[place], lane: "stars", words: ["Overall star: ", move(before, star)] }] : [];
  });
  const standard = new Set(shown([working.next_survey?.[0]?.last_survey_date, working.cycles.map((row) => row.survey_date)]));
  const cited = grouped(working.citations, "survey_date");
  const surveys = shown([...new Set([...standard, ...cited.keys()])]).map((day) => {
    const isStandard = standard.has(day) || cited.get(day).some((row) => row.survey === "standard");
    const words = `${isStandard ? "Standard survey" : "Complaint or other survey"}${cited.has(day) ? `: ${counted(cited.get(day).length, "citation")}` : ""}`;
    return { day, lane: "surveys", mark: isStandard ? "survey" : "survey.other", words };
  });
  const penalties = working.penalties.map((row) =>
    row.kind === "fine"
      ? { day: row.date, lane: "fines", mark: "fine", words: `Fine of ${dollars(row.amount_dollars)}` }
      : { day: row.denial_start_date ?? row.date, lane: "denials", mark: "denial", days: Math.max(0, row.days), words: `Payment for new admissions denied${row.days > 0 ? ` for ${counted(row.days, "day")}` : ""}` },
  );
  return [...moves, ...surveys, ...penalties].sort((a, b) => b.day.localeCompare(a.day));
}

function timeLineCard(working, home) {
  const [DAY, [history], events] = [864e5, working.history, timeLineEvents(working)];
  const marks = events.filter((event) => event.mark);
  const monthEnd = (month) => Date.UTC(month.slice(0, 4), month.slice(5));
  const last = Math.max(monthEnd(facts.month), ...marks.map((event) => Date.parse(event.day)));
  const first = Math.min(last - 3 * 365 * DAY, ...marks.map((event) => Date.parse(event.day) - 20 * DAY));
  const at = (time) => (100 * (Math.min(last, Math.max(first, time)) - first)) / (last - first);
  const span = (from, to) => `left:${at(from)}%;width:${at(to) - at(from)}%`;
  const starMarks = history.at.map((place, entry) => {
    const [month, star] = [facts.months[place], history.overall[entry]];
    const words = `${monthName(month)}: ${counted(star, "star")}`;
    return star && monthEnd(month) > first && h(`span.month.s${star}`, { style: span(Date.parse(month), monthEnd(month)), title: words }, star !== history.overall[entry - 1] && star);
  });
  const mark = ({ day, days = 0, mark, words }) => h(`span.${mark}`, { style: span(Date.parse(day), Date.parse(day) + days * DAY), title: `${day}: ${words}` });
  const lane = (title, content) => [h("div", title), h("div.lane", content)];
  const of = (name) => marks.filter((event) => event.lane === name).map(mark);
  const [firstYear, lastYear] = [first, last - DAY].map((time) => new Date(time).getUTCFullYear());
  const years = Array.from({ length: lastYear - firstYear }, (_, step) => firstYear + 1 + step);
  const lacksRows = !working.penalties.length && (home.fines == null || home.fines + home.payment_denials > 0);
  return card(
    "Time line",
    "CMS’s overall star in each stored month, with the surveys and the penalties of the last three years. A fine is dated by the survey behind it. A filled square is a standard survey.",
    penaltyFigures([home]),
    h(
      "div.time-line",
      { "aria-hidden": "true" },
      lane("Overall star", starMarks),
      lane("Surveys", of("surveys")),
      !lacksRows && [lane("Fines", of("fines")), lane("Denials", of("denials"))],
      h("div"),
      h("div.years", years.map((year) => h("span", { style: `left:${at(Date.UTC(year, 0))}%` }, year))),
    ),
    lacksRows && callout("This month’s files have no list of this home’s penalties, so their dates are not known."),
    !lacksRows && working.penalties.length !== home.fines + home.payment_denials && callout(`The totals are those of CMS’s provider file. This month’s files list ${working.penalties.length} for this home.`),
    table([{ title: "Date", kind: "short", cell: (event) => event.day }, { title: "What happened", cell: (event) => event.words }], events, { limit: 8, printsWhole: true }),
  );
}

/** As payments/vbp.py scores a home's rates. */
function vbpScore(rates) {
  const { standards, measure_points: outOf, fewest_measures: fewest, withheld_pct: withheld, scaling } = facts.vbp.rule;
  const rounded = (value) => Math.floor(value * 1e5 + 0.5 + 1e-6) / 1e5;
  const measures = Object.entries(standards).flatMap(([name, { threshold, benchmark }]) => {
    const [baseline, performance] = [rates[`${name}_baseline`], rates[`${name}_performance`]];
    if (performance == null) return [];
    const [before, now] = [baseline, performance].map((rate) => (name === "hours" ? rate : Number((1 - rate).toFixed(12))));
    const achievement = now < threshold ? 0 : now >= benchmark ? 10 : (9 * (now - threshold)) / (benchmark - threshold) + 0.5;
    const improvement = now <= before ? 0 : now >= benchmark ? 9 : Math.min(9, Math.max(0, (10 * (now - before)) / (benchmark - before) - 0.5));
    return [{ name, baseline, performance, achievement: rounded((achievement * outOf) / 10), improvement: baseline == null ? null : rounded((improvement * outOf) / 10) }];
  });
  if (measures.length < fewest) return { measures };
  const score = rounded(((100 / outOf) * sum(measures.map((row) => Math.max(row.achievement, row.improvement)))) / measures.length);
  return { measures, score, multiplier: 1 - withheld / 100 + ((withheld / 100) * scaling) / (1 + Math.exp(-0.1 * (score - 50))) };
}

const vbpRate = (name, rate) => (rate == null ? "none" : name === "hours" ? fixed(rate, 2) : `${fixed(100 * rate, 1)}%`);

function vbpCard({ vbp: [home] }) {
  if (!facts.vbp) return null;
  const { year, judged_year: judged, rule, titles } = facts.vbp;
  const title = `Value-based purchasing, FY${year}`;
  if (!home) return card(title, "CMS’s file for the year does not have this home.");
  const ours = rule ? vbpScore(home) : { measures: [] };
  const multiplier = home.cms_multiplier ?? ours.multiplier;
  let beside = "Copied from CMS. We did not work it out ourselves.";
  if (rule && home.cms_multiplier == null) beside = "CMS’s file gives no multiplier, so this is our own.";
  else if (rule) beside = Math.abs(ours.multiplier - multiplier) <= 1e-6 ? "Our own calculation agrees." : `Our own calculation gives ${fixed(ours.multiplier, 6)}.`;
  const worked = rule?.worked_back.map((part) => `the ${part === "scaling" ? "scaling factor" : part}`).join(" and ");
  const rate = (title, key, kind = "") => ({ title, kind: `number.${kind}`, cell: (row) => vbpRate(row.name, row[key]) });
  const columns = [{ title: "Measure", cell: (row) => titles[row.name] }, rate("Baseline", "baseline", "wide"), rate(`FY${judged}`, "performance"), numberColumn("Achievement", "achievement", "", 1), numberColumn("Improvement", "improvement", "", 1)];
  return card(
    title,
    `Medicare multiplies the home’s Part A payments from October ${year - 1} to September ${year} by the multiplier.${rule ? ` Each measure earns the higher of its two scores, out of ${rule.measure_points}.` : ""}`,
    h("ol.steps", figure(number(home.cms_performance_score ?? ours.score, 1), "performance score, of 100"), figure(fixed(multiplier, 4), "multiplier")),
    table(columns, ours.measures),
    note(beside, worked && ` We worked ${worked} back from CMS’s own figures.`),
  );
}

function waiverCard({ waiver: [home] }) {
  if (!home) return null;
  const { stars, months, months_needed: needed } = facts.waiver;
  const turn = home.gains_in ?? home.loses_in;
  const marks = [...home.history].map((mark, at) => ({ mark, month: new Date(Date.UTC(facts.month.slice(0, 4), facts.month.slice(5) - months + at)).toISOString().slice(0, 7) }));
  const cell = ({ mark, month }) => h("div", h(/\d/.test(mark) ? `span.s${mark}` : "span.unknown", mark.replace("-", "–")), h("small", monthName(month, "short")));
  const spokenMark = ({ mark, month }) => `${monthName(month, "short")}: ${{ "?": "not stored", "-": "no star" }[mark] ?? mark}`;
  return card(
    "Three-day waiver",
    `Some Medicare models pay for a stay without three days in hospital first, if the home had ${stars} stars or more in ${needed} of the last ${months} months. We have no list of CMS’s to check this against.`,
    h("ol.steps", figure(home.eligible == null ? "Unknown" : home.eligible ? "Qualifies" : "Does not qualify", `${counted(home.months_at_three_stars, "month")} at ${stars} stars or more`)),
    h("div.waiver-months", { role: "img", "aria-label": `Overall stars. ${marks.map(spokenMark).join("; ")}` }, marks.map(cell)),
    note(`CMS’s overall star in the ${months} months to ${monthName(facts.month)}.`, home.months_known < months && " A month marked ? is not stored. Load it with fivestar backfill."),
    callout(turn && `If its star stays as it is, it will ${home.gains_in ? "have" : "be without"} the waiver ${home.at_the_latest ? "by" : "from"} ${monthName(turn)}.`),
  );
}

/** What these levels of the rating's staffing measures would have done to the multiplier, as payments/what_if.py says it. */
function vbpWhatIf({ vbp: [home] }, levels, revenue, today) {
  const shared = Object.entries(facts.vbp?.shared ?? {}).filter(([measure]) => levels[measure] != null);
  if (!shared.length) return null;
  const { year, judged_year: judged, rule } = facts.vbp;
  const opening = `Value-based purchasing, FY${year}:`;
  const ratesOf = (levels) => shared.map(([measure, [name, unit]]) => [name, Number((levels[measure] * unit).toFixed(5))]);
  const rates = ratesOf(levels);
  const now = home && (rule ? vbpScore(home).multiplier : home.cms_multiplier);
  if (now == null) return `${opening} this home has no multiplier.`;
  if (!rule) return `${opening} the multiplier is copied from CMS, so we cannot say what a change would do.`;
  if (!rates.every(([name]) => name in rule.standards)) return `${opening} hours and turnover were no part of that year's score.`;
  const move = (to) => vbpScore({ ...home, ...Object.fromEntries(to.map(([name, rate]) => [`${name}_performance`, rate])) }).multiplier - now;
  const [before, step] = [home.cms_multiplier ?? now, move(rates)];
  const swaps = rates.map(([name, rate]) => `${name === "hours" ? "adjusted hours" : name} of ${vbpRate(name, rate)} in place of ${vbpRate(name, home[`${name}_performance`])}`);
  const worth = (opening, gain) => (revenue >= 0 ? ` ${opening} ${dollars(Math.abs(gain))} ${gain < 0 ? "less" : "more"} in the year.` : "");
  const drift = shared.every(([measure]) => today?.[measure] != null) ? move(ratesOf(today)) : null;
  const alone = drift == null ? "" : ` At today's level it would have been ${fixed(before + drift, 4)}.${worth("So the change alone is worth", Math.round(revenue * (step - drift)))}`;
  return (
    `${opening} with ${swaps.join(" and ")} in FY${judged}, the multiplier would have been ${fixed(before + step, 4)} instead of ${fixed(before, 4)}.${worth("That is", Math.round(revenue * step))}${alone} ` +
    `The program looks at an earlier period than the stars do, so a change made now counts in a later year, under other standards.`
  );
}

/** The part of the what-if form about money. It can `show` what a scenario's values would have done. */
function vbpFields(working) {
  const revenue = h("input", { name: "medicare_revenue", inputmode: "decimal", autocomplete: "off", input: () => show(values) });
  const said = h("div", { "aria-live": "polite" });
  const element = h("div.money", { hidden: "" }, h("label.field", h("span", "Medicare Part A revenue in a year, $", h("small", "To turn the multiplier into dollars")), revenue), said);
  let values;

  function show(given) {
    values = given;
    const [now] = working.what_if_staffing ?? [];
    const typed = revenue.value.replace(/[$,\s]/g, "");
    const amount = /^\d+(\.\d*)?$/.test(typed) ? Number(typed) : NaN;
    revenue.ariaInvalid = typed && Number.isNaN(amount) ? "true" : null;
    const hours = now && changedStaffing(now, values).adjusted_total_hprd;
    const words = vbpWhatIf(working, { adjusted_total_hprd: hours, total_turnover_pct: values.total_turnover_pct }, amount, now);
    element.hidden = !words;
    said.replaceChildren(...shown([callout(words)]));
  }

  return Object.assign(element, { show });
}
