// The form on a home's page in which the reader tries a change. It offers only what rescoring.js rates as the package does.

const WHAT_IF = "Try a change";
const NO_CHANGE = { values: {}, added: [], removed: [], nextSurvey: false };

/** Why nothing can be tried for this home, if that is so. */
function whyNoWhatIf(working) {
  if (!facts.what_if) return "This month’s rules were not kept with it, or are unknown. Run “fivestar update”, and write the report again.";
  const [overall, inspection] = ["overall", "inspection"].map((name) => ratingOf(working, name));
  if (overall.basis === "published_star") return "The overall star is copied from CMS, so we cannot tell what a change would do.";
  if (inspection.reason && working.ratings.every((row) => row.stars == null)) return `The home is not rated, whatever its scores: ${inspection.reason}.`;
  const { stars: again, scores } = rateAgain(working, NO_CHANGE);
  const same = scores.inspection === working.inspection[0].score && Object.keys(again).every((name) => again[name] == ratingOf(working, name)?.stars);
  return same ? null : "This page cannot reproduce this home’s figures, so it cannot try a change. The command “fivestar what-if” can.";
}

function whyFixed(rating, otherwise) {
  const cause = rating?.reason ? `: ${rating.reason}` : "";
  return note(rating?.basis === "published_star" ? `This star is copied from CMS, so it cannot move${cause}.` : otherwise);
}

function measureField(name, title, now, { highest, whole }, hint = `Now ${now == null ? "none" : number(now)}`) {
  const input = h("input", { type: "number", name, min: 0, max: highest, step: whole ? 1 : "any", inputmode: "decimal", "data-title": title });
  return h("label.field", h("span", title, h("small", hint)), input);
}

const HOURS_TO_ADD = {
  add_rn_hprd: ["RN hours to add per resident day", "They raise total and weekend hours too"],
  add_lpn_aide_hprd: ["LPN or aide hours to add per resident day", "They raise total and weekend hours"],
  add_weekend_hprd: ["LPN or aide hours to add on weekends only", "Per resident, each Saturday and Sunday"],
};

function staffingFields(working) {
  const home = working.what_if_staffing?.[0];
  if (!home) return whyFixed(ratingOf(working, "staffing"), "This home’s staffing is not scored in this month.");
  const measures = Object.entries(facts.what_if.staffing.measures);
  const scales = ([name, { reported }]) => home[reported] && home[name] != null;
  const hours = measures.filter(([, rule]) => rule.reported);
  const more = hours.every(scales) && Object.entries(HOURS_TO_ADD).map(([name, [title, hint]]) => measureField(name, title, null, hours[0][1], hint));
  const fields = measures.map(([name, rule]) => {
    const title = titles.measures[name];
    return scales([name, rule]) ? measureField(rule.reported, title.replace("Adjusted", "Reported"), home[rule.reported], rule) : measureField(name, title, home[name], rule);
  });
  return [note("CMS adjusts reported hours for how much care the residents need, and we do the same to yours. Setting one measure leaves the others as they are."), h("div.fields", more, fields)];
}

function qualityFields(working, side) {
  if (!working.what_if_quality?.[0]?.[side]) return whyFixed(ratingOf(working, side) ?? ratingOf(working, "qm"), "These measures are not scored in this month.");
  const rows = sideMeasures(working, side);
  if (rows.some((row) => row.source === "needs_state" || !limitsOf(row.measure, working))) return note("Scoring these measures needs the whole state’s homes.");
  return h("div.fields", rows.map((row) => measureField(row.measure, measureTitle(row), row.value, facts.what_if.quality.measures[row.measure])));
}

/** Keeps `scenario.added` and `scenario.removed`, and calls `changed` when they change. */
function citationFields(working, scenario, changed) {
  const { nextSurvey } = scenario;
  if (!nextSurvey && !citationsCanChange(working)) return whyFixed(ratingOf(working, "inspection"), "This home’s citations are not scored in this month, so we cannot tell what a change to them would do.");
  const rule = facts.what_if.inspection;
  const words = (row) => `F${row.tag}, level ${row.scope_severity}, ${nextSurvey ? "next survey" : `${row.survey.replace("_", " ")} survey of ${row.survey_date}`}`;
  const tag = h("input", { name: "tag", required: "", pattern: " *[Ff]?-?[0-9]{1,4} *", title: "F and up to four digits", autocomplete: "off" });
  const letter = h("select", { name: "letter" }, Object.keys(rule.points).map((each) => h("option", { value: each }, `${each}: ${facts.letters[each]}`)));
  const day = h("input", { name: "day", type: "date", required: "", value: rule.periods[0]?.last });
  const dayField = h("label", { hidden: "" }, "Day of the complaint", day);
  const surveys = working.cycles.filter((row) => row.survey_date).map((row) => h("option", { value: row.survey_date }, `Standard, ${row.survey_date}`));
  const survey = h("select", { name: "survey", change: () => (dayField.hidden = day.disabled = survey.value !== "complaint") }, surveys, rule.periods.length > 0 && h("option", { value: "complaint" }, "Complaint"));
  day.disabled = true;
  const list = h("div.added");

  function add(event) {
    event.preventDefault();
    const complaint = survey.value === "complaint";
    const row = { tag: tag.value.replace(/\D/g, "").padStart(4, "0"), scope_severity: letter.value, survey: complaint ? "complaint" : "standard", survey_date: complaint ? day.value : survey.value };
    const undo = () => {
      scenario.added.splice(scenario.added.indexOf(row), 1);
      item.remove();
      tag.focus();
      changed();
    };
    const item = h("p", `Added ${words(row)} `, h("button", { type: "button", click: undo, "aria-label": `Undo ${words(row)}` }, "Undo"));
    scenario.added.push(row);
    list.append(item);
    changed();
  }

  function removal(row) {
    const toggle = ({ target }) => {
      scenario.removed = target.checked ? [...scenario.removed, row] : scenario.removed.filter((other) => other !== row);
      changed();
    };
    const points = sum(working.citations.filter((other) => sameCitation(row, other)).map((other) => other.points));
    return h("label.tick", h("input", { type: "checkbox", value: `F${row.tag}:${row.survey_date}`, change: toggle }), h("span", `F${row.tag}, level ${row.scope_severity}`, h("small", counted(points, "point"))));
  }

  const cited = working.citations.filter((row, at, rows) => !nextSurvey && row.tag && row.survey_date && rows.findIndex((other) => sameCitation(row, other)) === at);
  return [
    h("form.adding", { submit: add }, h("label", "Tag", tag), h("label", "Scope and severity", letter), !nextSurvey && [h("label", "Survey", survey), dayField], h("button", "Add the citation")),
    list,
    [...grouped(cited, "survey_date")].map(([day, rows]) => h("fieldset", h("legend", `Remove from the survey of ${day}`), h("div.fields.cited", rows.map(removal)))),
  ];
}

/** What stops these changes from being rated, if anything does. */
function refusal(working, scenario, inputs) {
  const wrong = inputs.find((input) => !input.validity.valid);
  if (wrong) return `${wrong.dataset.title} must be a ${wrong.step === "any" ? "" : "whole "}number from ${wrong.min} to ${wrong.max}.`;
  const { measures = {} } = facts.what_if.staffing ?? {};
  const setsHours = Object.entries(measures).some(([name, { reported }]) => reported && (name in scenario.values || reported in scenario.values));
  if (Object.keys(HOURS_TO_ADD).some((name) => scenario.values[name]) && setsHours) return "Add hours or set hours, not both.";
  const signs = working.what_if_citations?.filter((row) => row.shows_stale) ?? [];
  const allGone = signs.length > 0 && signs.every((row) => scenario.removed.some((other) => sameCitation(row, other)));
  return allGone && "Without these citations the page cannot tell which cycles the others are in. The command “fivestar what-if” can.";
}

/** It comes before anything else in the form. */
function mismatch(working) {
  const { before } = fromCmsStars(working, rateAgain(working, NO_CHANGE));
  const parts = working.ratings.filter((row) => row.stars != before[row.rating]).map((row) => `${titles.ratings[row.rating]}: CMS ${row.cms_stars ?? "none"}, ours ${row.stars ?? "none"}.`);
  return callout(parts.length > 0 && `Our stars for this home do not match CMS’s. ${parts.join(" ")} Moves start from CMS’s stars, and are less sure for this home.`);
}

function outcomeView(working, scenario) {
  const outcome = rateAgain(working, scenario);
  const told = fromCmsStars(working, outcome, scenario.nextSurvey);
  const item = (name) => {
    const [before, after, score] = [ratingOf(working, name), told.after[name], outcome.scores[name]];
    const copied = before?.basis === "published_star";
    const was = before?.score;
    const scores = score != null && !copied && `Score ${was != null && number(was) !== number(score) ? `${number(was)} → ` : ""}${number(score)}`;
    const value = told.before[name] == after ? (after ?? "none") : move(told.before[name], after);
    const data = { "data-rating": name, "data-stars": outcome.stars[name], "data-shown": after, "data-score": score };
    return h(MAIN.includes(name) ? "li" : "li.finer", data, titles.ratings[name], h("b", value), copied ? "Copied from CMS" : scores);
  };
  const finer = Object.keys(titles.ratings).filter((name) => !MAIN.includes(name) && (outcome.stars[name] ?? ratingOf(working, name)?.stars) != null);
  return [h("ul", [...MAIN, ...finer].map(item)), outcome.notes.map(callout)];
}

/** Where changes can be rated, the card can `tryOut` values by measure, if it `offers` them all, and may `trySurvey`. */
function whatIfCard(working) {
  const why = whyNoWhatIf(working);
  if (why) return card(WHAT_IF, why);
  const result = h("div.outcome", { role: "status" });
  const fields = h("div");
  const money = vbpFields(working);
  let scenario;

  function update() {
    const inputs = [...fields.querySelectorAll("input[type=number]")];
    for (const input of inputs) input.ariaInvalid = input.validity.valid ? null : "true";
    scenario.values = Object.fromEntries(inputs.filter((input) => input.value !== "").map((input) => [input.name, input.valueAsNumber]));
    const refused = refusal(working, scenario, inputs);
    result.replaceChildren(...shown([refused ? callout(refused) : outcomeView(working, scenario)]));
    money.show(refused ? {} : scenario.values);
    uncoverFocus();
  }

  /** The result is pinned above the fields, and grows with its notes. */
  function uncoverFocus() {
    fields.style.setProperty("--pinned", `${result.offsetHeight}px`);
    fields.querySelector(":focus-visible")?.scrollIntoView({ block: "nearest" });
  }

  const hasCitations = () => scenario.added.length + scenario.removed.length > 0;

  const canRoll = Boolean(working.next_survey?.[0]?.basis);
  const citations = h("div");
  const rolling = h("input", { type: "checkbox", name: "next_survey", change: () => roll(rolling.checked) });
  const rollingField = canRoll && h("label.tick.rolling", rolling, h("span", "Make it the next standard survey", h("small", "Earlier surveys and complaints then count for less. With nothing added, the survey finds no fault.")));

  function startCitations() {
    Object.assign(scenario, { added: [], removed: [], nextSurvey: rolling.checked });
    citations.replaceChildren(...shown([citationFields(working, scenario, update)]));
    update();
  }

  /** Whether the form now is as `wanted`. The citations of one survey make no sense on another. */
  function roll(wanted) {
    const goesOn = wanted !== scenario.nextSurvey && (!hasCitations() || confirm("This clears the citations that you added or removed. Go on?"));
    rolling.checked = goesOn ? wanted : scenario.nextSurvey;
    if (goesOn) startCitations();
    return rolling.checked === wanted;
  }

  function trySurvey() {
    if (!roll(true)) return;
    rolling.closest("details").open = true;
    field("tag").focus();
  }

  function start() {
    const open = [...fields.children].map((part) => part.open);
    scenario = structuredClone(NO_CHANGE);
    const parts = [["inspection", [rollingField, citations]], ["staffing", [staffingFields(working), money]], ...SIDES.map((side) => [side, qualityFields(working, side)])];
    fields.replaceChildren(...parts.map(([name, content], at) => h("details", { open: open[at] ? "" : null }, h("summary", titles.ratings[name]), content)));
    rolling.checked = false;
    startCitations();
  }

  const field = (name) => fields.querySelector(`[name=${name}]`);
  const offers = (values) => Object.keys(values).every(field);

  function tryOut(values) {
    const hasOwn = scenario.nextSurvey || hasCitations() || Object.entries(scenario.values).some(([name, value]) => value !== values[name]);
    if (hasOwn && !confirm("Replace the changes that you made with this plan?")) return;
    start();
    const inputs = Object.entries(values).map(([name, value]) => Object.assign(field(name), { value }));
    for (const input of inputs) input.closest("details").open = true;
    update();
    inputs[0].focus();
  }

  fields.addEventListener("input", (event) => event.target.type === "number" && update());
  fields.addEventListener("focusin", uncoverFocus);
  start();
  const element = card(WHAT_IF, null, mismatch(working), note("Type a value, or add or remove a citation, and the stars follow. Cut points and all other homes are left as they are."), result, fields, h("button", { click: start }, "Clear the changes"));
  element.classList.add("what-if");
  return Object.assign(element, { offers, tryOut, trySurvey: canRoll && trySurvey });
}
