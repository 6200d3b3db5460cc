// Rates one home again, as `fivestar what-if` does. Every figure of the method comes from `facts.what_if`.

const DAY_MS = 864e5;
const SIDES = ["long_stay", "short_stay"];

const inUnits = (value, places) => Math.floor(value * 10 ** places + 0.5 + facts.what_if.float_slack);
const roundHalfUp = (value, places = 0) => (value == null ? null : inUnits(value, places) / 10 ** places);
const starsFrom = (score, minimums) => (score == null || !minimums ? null : 1 + minimums.filter((lowest) => score >= lowest).length);
const sameCitation = (a, b) => a.tag === b.tag && a.survey_date === b.survey_date;
const unscoredNote = (row, why) => `F${row.tag} adds no points of its own: ${why}.`;
const ratingOf = (working, name) => working.ratings.find((row) => row.rating === name);

function pointsFrom(value, table, limits = table.limits) {
  const units = inUnits(value, table.places);
  const missed = (limit) => (table.higher_is_better ? units < inUnits(limit, table.places) : units > inUnits(limit, table.places));
  return table.points[limits.filter(missed).length];
}

/** `scenario` has `values` by measure, `added` and `removed` citations, and whether those added are the `nextSurvey`. Gives `stars` and `scores` by rating, and `notes`. */
function rateAgain(working, scenario) {
  const [quality] = working.quality;
  const outcome = {
    stars: Object.fromEntries(working.ratings.map((row) => [row.rating, row.stars])),
    scores: { inspection: working.inspection[0].score, staffing: working.staffing[0].score, ...Object.fromEntries(["qm", ...SIDES].map((name) => [name, quality[`${name}_score`]])) },
    notes: [],
  };
  if (scenario.nextSurvey) rateNextSurvey(working, scenario, outcome);
  else if (citationsCanChange(working)) rateInspections(working, scenario, outcome);
  if (working.what_if_staffing?.length) rateStaffing(working, scenario.values, outcome);
  if (working.what_if_quality?.length) rateQuality(working, scenario.values, outcome);
  outcome.stars.overall = working.what_if[0].overall_withheld ? null : overallStar(working, outcome.stars);
  return outcome;
}

const overallStar = (working, stars) => facts.what_if.overall[[Boolean(working.home[0].special_focus), stars.inspection, stars.staffing, stars.qm].join()];

/** Where CMS's star goes when ours moves: to our new one, but never the other way from ours. */
function moved(cms, before, after) {
  if (after == before || (before && !cms)) return cms;
  if (!(cms && before && after)) return after;
  return after > before ? Math.max(cms, after) : Math.min(cms, after);
}

/** The stars that the reader is shown `before` and `after` an outcome. A new survey or a worse score ends a star that CMS had kept. */
function fromCmsStars(working, { stars, scores }, surveyed) {
  const each = (value) => Object.fromEntries(Object.keys(stars).map((name) => [name, value(name, ratingOf(working, name))]));
  const before = each((name, row) => (facts.what_if.published.includes(name) ? row?.cms_stars : row?.stars));
  const after = each((name, row) => moved(before[name], row?.stars, stars[name]));
  const falls = scores.inspection > working.inspection[0].score && stars.inspection < before.inspection;
  if (before.inspection && stars.inspection && (surveyed || falls)) after.inspection = stars.inspection;
  if (after.overall && stars.overall) after.overall = moved(before.overall, overallStar(working, before), overallStar(working, after));
  return { before, after };
}

// Health inspections

const citationsCanChange = ({ what_if_inspection: homes, cycles }) =>
  homes?.length > 0 && cycles.length > 0 && cycles.every((cycle) => cycle.deficiency_points != null);

/** The home's citations as they stood before duplicates were counted once. */
function placedCitations(working) {
  const alsoInfectionControl = working.what_if_citations.filter((row) => row.infection_control);
  return working.citations.map((row) => ({
    ...row,
    not_scored: facts.what_if.inspection.duplicate_reasons.includes(row.not_scored) ? null : row.not_scored,
    infection_control: row.survey === "infection_control" || (row.survey === "standard" && alsoInfectionControl.some((other) => sameCitation(row, other))),
  }));
}

function newCitation(row, cycles) {
  const rule = facts.what_if.inspection;
  const { tag, scope_severity: letter, survey_date: day } = row;
  const standard = row.survey === "standard";
  const age = standard ? cycles.findIndex((each) => each.survey_date === day) : rule.periods.findIndex(({ first, last }) => first <= day && day <= last);
  const cycle = (standard ? cycles : rule.periods)[age]?.cycle;
  const rated = cycles.some((each) => each.cycle === cycle);
  const excluded = rule.excluded_tags.includes(tag);
  const part = rule.abuse.tags.includes(tag) && !excluded && letter >= rule.abuse.repeat_from ? rule.abuse.parts[age] : null;
  return {
    ...row,
    cycle: rated ? cycle : null,
    own_points: (rule.substandard_tags.includes(tag) ? rule.substandard_points[letter] : null) ?? rule.points[letter],
    not_scored: excluded ? "this tag is never scored" : rated ? null : "outside the rated periods",
    abuse: part === "recent" && letter >= rule.abuse.harm_from ? "harm" : part,
  };
}

/** The first of the rows, by keys in which greater comes first. */
function greatest(rows, keys) {
  const order = (a, b) => keys(a).map((key, at) => (key < keys(b)[at]) - (key > keys(b)[at])).find(Boolean) ?? 0;
  return [...rows].sort(order)[0];
}

/** The citations that earn points. Infection control displaces the same tag; then the gravest of a standard citation and its repeats counts. */
function countedOnce(citations) {
  const within = facts.what_if.inspection.duplicate_within_days;
  const scored = citations.filter((row) => !row.not_scored);
  if (within == null) return scored;
  const apart = (a, b) => Math.abs(Date.parse(a.survey_date) - Date.parse(b.survey_date)) / DAY_MS;
  const near = (a, b) => a.tag === b.tag && apart(a, b) <= within;
  const rows = scored.filter((row) => row.infection_control || !scored.some((other) => other.infection_control && near(row, other)));
  const twin = (row) => {
    const standard = row.survey === "complaint" ? rows.filter((other) => other.survey === "standard" && near(row, other)) : [];
    return greatest(standard, (other) => [-apart(row, other), other.survey_date, other.own_points]) ?? row;
  };
  const groups = grouped(rows.map((row) => ({ row, twin: twin(row) })), "twin");
  return [...groups.values()].map((group) => greatest(group, ({ row }) => [row.scope_severity, row.own_points, row.survey === "standard", row.survey_date]).row);
}

function hasAbuseIcon(citations) {
  const parts = citations.map((row) => row.abuse).filter(Boolean);
  return parts.includes("harm") || (parts.includes("recent") && parts.includes("prior"));
}

/** Likely slips among the `added` citations, which are scored all the same. The home has those `standing` already. */
function doubtfulCitations(added, scored, standing) {
  const { tags, listed_in: listedIn } = facts.what_if.inspection.known;
  const notes = added.map((row) => {
    const count = (rows) => rows.filter((other) => sameCitation(row, other)).length;
    const [isRepeat, isThere] = [count(scored) > 1, count(standing) > 0];
    return [
      !tags.includes(row.tag) && `F${row.tag} may not exist: it is not in CMS's list of tags of ${listedIn}, or in this month's citations. Check the number.`,
      isRepeat && isThere && `The survey of ${row.survey_date} already has F${row.tag}, so it is scored again. To change its letter, remove the one that is there.`,
      isRepeat && count(added) > 1 && `F${row.tag} is added to one survey more than once, and is scored each time.`,
    ];
  });
  return new Set(shown(notes));
}

function rateInspections(working, { added, removed }, outcome) {
  const { notes } = outcome;
  const rule = facts.what_if.inspection;
  const { cycles, inspection: [now] } = working;
  const fromRecords = working.what_if_inspection[0].basis === "records";
  const fresh = added.map((row) => newCitation(row, cycles));
  const citations = [...placedCitations(working).filter((row) => !removed.some((other) => sameCitation(row, other))), ...fresh];
  const scored = countedOnce(citations);
  const total = ({ cycle, deficiency_points: stored, revisits }) => {
    const [before, after] = [working.citations, scored].map((rows) => rows.filter((row) => row.cycle === cycle));
    const points = stored + sum(after.map((row) => row.own_points)) - sum(before.map((row) => row.points));
    const revisitsCount = !rule.revisits_from || !fromRecords || after.some((row) => row.survey === "standard" && row.scope_severity >= rule.revisits_from);
    const more = rule.revisits[revisitsCount ? (revisits ?? 0) : 0] ?? rule.revisits.at(-1);
    return points + more.points + roundHalfUp(points * more.share);
  };
  const score = roundHalfUp(sum(cycles.map((cycle, at) => total(cycle) * rule.weights[cycles.length]?.[at])), rule.places);
  const cuts = score === now.score ? now : todaysCutPoints(working);
  const icon = hasAbuseIcon(citations) || (!fromRecords && Boolean(now.abuse_icon));
  for (const row of fresh) if (!scored.includes(row)) notes.push(unscoredNote(row, row.not_scored ?? "it is counted once, with its duplicate"));
  notes.push(...doubtfulCitations(fresh, scored, citations.filter((row) => !fresh.includes(row))));
  if (!fromRecords && added.length + removed.length) notes.push("This month's files lack this home's citations, so the change is made to CMS's cycle scores and abuse icon.");
  if (cuts !== now && now.rated_month !== facts.month) notes.push(`CMS has kept this star since ${monthName(now.rated_month)}, because the score has not changed. With a new score, the state's current cut points apply.`);
  placeScore(now, score, cuts, icon, outcome);
}

/** The report holds what the earlier surveys and complaints will come to. The new survey adds to that. */
function rateNextSurvey(working, { added }, outcome) {
  const [survey] = working.next_survey;
  const fresh = added.map((row) => newCitation(row, [{ cycle: 1, survey_date: row.survey_date }]));
  const points = survey.complaint_points + sum(fresh.map((row) => (row.not_scored ? 0 : row.own_points)));
  const icon = survey.abuse_icon || hasAbuseIcon([...fresh, { abuse: survey.earlier_abuse && "prior" }]);
  for (const row of fresh) if (row.not_scored) outcome.notes.push(unscoredNote(row, row.not_scored));
  outcome.notes.push(...doubtfulCitations(fresh, fresh.filter((row) => !row.not_scored), []));
  const score = roundHalfUp(points * survey.weight + survey.earlier_score, facts.what_if.inspection.places);
  placeScore(working.inspection[0], score, todaysCutPoints(working), icon, outcome);
}

const todaysCutPoints = (working) => index.cut_points.find((row) => row.state === working.home[0].state);

function placeScore(now, score, cuts, icon, { stars, scores, notes }) {
  const uncapped = cuts === now ? now.uncapped_stars : 1 + Object.entries(cuts).filter(([name, cut]) => name.startsWith("max_") && score <= cut).length;
  scores.inspection = score;
  stars.inspection = icon ? Math.min(uncapped, facts.what_if.inspection.abuse.max_stars) : uncapped;
  if (icon !== Boolean(now.abuse_icon)) notes.push(`The home would ${icon ? "get" : "lose"} the abuse icon.`);
  else if (cuts !== now && uncapped > stars.inspection) notes.push(`The abuse icon caps the inspection star at ${stars.inspection}.`);
}

// Staffing

/** The home's measures with the changes. Reported and adjusted hours move in proportion, and added hours go to each kind by their share. */
function changedStaffing(now, values) {
  const { measures, added_hours: ways } = facts.what_if.staffing;
  const changed = {};
  for (const [name, { reported }] of Object.entries(measures)) {
    const more = sum(Object.entries(ways).map(([way, shares]) => (values[way] ?? 0) * (shares[reported] ?? 0)));
    const hours = more ? now[reported] + more : values[reported];
    if (name in values) {
      changed[name] = values[name];
      if (reported) changed[reported] = now[name] && now[reported] != null ? (now[reported] * values[name]) / now[name] : null;
    } else if (hours != null) {
      changed[reported] = hours;
      changed[name] = (now[name] * hours) / now[reported];
    }
  }
  return changed;
}

const noHours = (home, staff) => (home[`reported_${staff}_hprd`] ?? home[`adjusted_${staff}_hprd`]) === 0;

function hoursAreImprobable(home, newHours) {
  const { valid_total_hprd: valid, limits, high_hours_stand: highHoursStand } = facts.what_if.staffing;
  const total = home.reported_total_hprd ?? NaN;
  const atLeast = Math.max(home.reported_total_hprd, home.reported_rn_hprd);
  if (valid && (total < valid[0] || atLeast > valid[1])) return true;
  if (!limits) return false;
  const accepted = highHoursStand && !newHours && home.adjusted_total_hprd != null;
  const highest = Math.max(atLeast, limits.weekends_too ? home.reported_weekend_total_hprd : null);
  const tooLow = noHours(home, "total") || total < limits.minimum_total_hprd || (limits.weekends_too && noHours(home, "weekend_total"));
  return tooLow || (highest > limits.maximum_total_hprd && !accepted);
}

function staffingByPoints(home) {
  const { measures, minimum_scores: minimums } = facts.what_if.staffing;
  const rows = Object.entries(measures).map(([name, table]) => {
    const cut = table.published_places == null ? null : table.limits.find((limit) => roundHalfUp(limit, table.published_places) === home[name]);
    return { best: table.points[0], points: home[name] == null ? home[`${name}_missing`] : pointsFrom(cut ?? home[name], table) };
  });
  const [scored, best] = [rows.filter((row) => row.points != null), (some) => sum(some.map((row) => row.best))];
  const score = roundHalfUp((sum(scored.map((row) => row.points)) * best(rows)) / best(scored));
  return { score, staffing: starsFrom(score, minimums) };
}

function staffingByMatrix(home) {
  const { matrix } = facts.what_if.staffing;
  const [rn, total] = ["rn", "total"].map((staff) => starsFrom(roundHalfUp(home[`adjusted_${staff}_hprd`], matrix.places), matrix[`${staff}_hprd`]));
  return { rn_staffing: rn, staffing: matrix.stars[rn - 1][total - 1] };
}

function rateStaffing(working, values, { stars, scores, notes }) {
  const rule = facts.what_if.staffing;
  const [[now], [{ exception }]] = [working.what_if_staffing, working.staffing];
  const changed = changedStaffing(now, values);
  const home = { ...now, ...changed };
  const rnPassesTotal = (each) => each.reported_rn_hprd > (each.reported_total_hprd ?? NaN);
  const newRnHours = "adjusted_rn_hprd" in changed;
  const newHours = "adjusted_total_hprd" in changed || "adjusted_weekend_total_hprd" in changed || (newRnHours && [now, home].some(rnPassesTotal));
  const judgedAgain = exception === rule.exceptions.no_rn ? newRnHours : exception === rule.exceptions.no_hours && now.reported_total_hprd != null && !now.footnoted && newHours;
  const hasHours = Object.entries(rule.measures).every(([name, { reported }]) => !reported || home[name] != null) && !hoursAreImprobable(home, newHours);
  const rated = !hasHours ? {} : rule.matrix ? staffingByMatrix(home) : staffingByPoints(home);
  scores.staffing = rated.score;
  if (("reported_rn_hprd" in changed || "reported_total_hprd" in changed) && rnPassesTotal(home)) {
    notes.push(`RN hours (${hoursWords(home.reported_rn_hprd)}) are more than total nurse hours (${hoursWords(home.reported_total_hprd)}), which include them. Check both figures.`);
  }
  if (newRnHours && !("adjusted_total_hprd" in changed)) notes.push("Only RN hours changed. Total hours stay as they were unless you set them too.");
  if (exception && !judgedAgain) {
    if (Object.keys(changed).length) notes.push(`The staffing star stays as it is, whatever the measures: ${exception}.`);
    return;
  }
  const downgrade = noHours(home, "rn") && rule.without_rn;
  for (const name of rule.matrix ? ["staffing", "rn_staffing"] : ["staffing"]) stars[name] = downgrade ? downgrade.stars : rated[name];
  if (downgrade || !hasHours) notes.push(`With these hours the staffing score does not decide the star: ${downgrade ? rule.exceptions.no_rn : rule.exceptions.no_hours}.`);
}

// Quality measures

/** A side's measures, each with the source and points that it has whenever it is scored. */
const sideMeasures = (working, side) =>
  working.quality_measures.filter((row) => row.side === side).map((row) => ({ ...row, ...working.what_if_measures.find((other) => other.measure === row.measure) }));

function limitsOf(measure, working) {
  const table = facts.what_if.quality.measures[measure];
  return table.by_state ? table.by_state[working.home[0].state] : table.limits;
}

/** The points that a side earns, could earn with the measures that are scored, and could earn with all. */
function sideTotals(working, side, values, notes) {
  const { sides, measures } = facts.what_if.quality;
  const rows = sideMeasures(working, side).map((row) => {
    const { measure } = row;
    if (!(measure in values)) return row;
    if (row.source !== "audit") return { ...row, source: "reported", points: pointsFrom(values[measure] / measures[measure].scale, measures[measure], limitsOf(measure, working)) };
    notes.push(`${measureTitle(row)} keeps its lowest points after an audit, whatever its value.`);
    return row;
  });
  const own = rows.filter((row) => ["reported", "audit"].includes(row.source));
  const optional = (row) => sides[side].dropped_when_all_missing.includes(row.measure);
  const enough = own.length >= sides[side].minimum_measures;
  if (!enough && rows.some((row) => row.measure in values)) notes.push(`${titles.ratings[side]} needs ${sides[side].minimum_measures} measures with a value, and has ${own.length}.`);
  const scored = rows.filter((row) => enough && row.points != null && (!optional(row) || own.some(optional)));
  const best = (some) => sum(some.map((row) => measures[row.measure].points[0]));
  return { earned: scored.length ? sum(scored.map((row) => row.points)) : null, possible: best(scored), full: best(rows) };
}

function qualityTotal(sides, scores) {
  const { total } = facts.what_if.quality;
  const rated = sides.filter((side) => side.earned != null);
  if (total === "sum_of_sides") return rated.length === sides.length ? scores.long_stay + scores.short_stay : null;
  const parts = total === "rescaled_by_side" ? rated.map(({ earned, possible, full }) => ({ earned: (earned * full) / possible, possible: full })) : rated;
  return rated.length ? (sum(parts.map((side) => side.earned)) * sum(sides.map((side) => side.full))) / sum(parts.map((side) => side.possible)) : null;
}

function rateQuality(working, values, { stars, scores, notes }) {
  const { places, short_stay_factor: factor, minimum_scores: minimums, measures } = facts.what_if.quality;
  const [[home], [{ exception }]] = [working.what_if_quality, working.quality];
  const computed = SIDES.filter((side) => home[side]);
  const earned = {};
  const totals = computed.map((side) => {
    const total = sideTotals(working, side, values, notes);
    scores[side] = side === "short_stay" && total.earned != null ? roundHalfUp(total.earned * factor, places) : total.earned;
    earned[side] = starsFrom(scores[side], minimums[side]);
    return total;
  });
  if (computed.length === SIDES.length) {
    scores.qm = roundHalfUp(qualityTotal(totals, scores), places);
    earned.qm = starsFrom(scores.qm, minimums.overall) ?? earned.long_stay ?? earned.short_stay;
  }
  // Where even the best points get one star or none, an audit has imposed that.
  const imposed = (name) => !(home[`best_${name}`] > 1);
  for (const name in earned) stars[name] = imposed(name) ? home[`best_${name}`] : earned[name];
  if (exception && imposed("qm") && Object.keys(measures).some((name) => name in values)) notes.push(`The quality star stays as it is: ${exception}.`);
}
