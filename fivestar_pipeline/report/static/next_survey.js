// The card on a home's page with what its next standard survey can do: the points for each star, the odds, and the usual tags.

function nextSurveyCard(working, whatIf) {
  const survey = working.next_survey?.[0];
  if (!survey?.last_survey_date) return null;
  const source = survey.basis === "records" ? `its citations, as they will count in ${monthName(survey.aged_to)}` : "CMS’s cycle scores alone";
  const element = card(
    "The next survey",
    survey.basis && `Worked out from ${source}, on today’s cut points. Points include revisits and new complaints.`,
    h("ol.steps", surveyDue(survey), surveyBudget(survey, "gain", 1), surveyBudget(survey, "keep", 0)),
    callout(survey.note),
    survey.basis && [
      callout(survey.complaint_points > 0 && `Complaints worth ${counted(survey.complaint_points, "point")} will still weigh as much as the new survey. These figures allow for them.`),
      callout(!survey.abuse_icon && survey.earlier_abuse && "It has an earlier abuse citation, so a new one would be a repeat and bring the abuse icon, which caps the star."),
      h("div.grid.two", h("div", surveyOdds(survey), whatIf.trySurvey && h("button", { click: whatIf.trySurvey }, "Try a survey")), citedTags(survey, working.home[0].state)),
    ],
  );
  element.classList.add("next-survey");
  return element;
}

function surveyDue({ due_by: due, last_survey_date: last, overdue }) {
  const lastOne = `The last one that CMS lists was on ${dayName(last)}.`;
  return overdue ? figure(h("span.bad", "Overdue"), `It was due by ${dayName(due)}. ${lastOne}`) : figure(`Due by ${dayName(due)}`, lastOne);
}

function surveyBudget(survey, aim, more) {
  const [terms, wanted] = [survey[`to_${aim}_star`], survey.inspection_stars + more];
  const points = survey[`points_for_${wanted}_stars`];
  const goal = `${more ? "reach" : "keep"} ${counted(wanted, "star")}`;
  return terms && (points == null ? figure(`To ${goal}`, `${sentence(terms)}.`) : figure(`Up to ${counted(points, "point")}`, `to ${goal} for inspections: ${terms}.`));
}

function surveyOdds(survey) {
  const chance = (count) => survey[`chance_of_${count}`];
  const columns = [
    { title: "Star", cell: (count) => [stars(count), count === survey.inspection_stars && [" ", h("span.tag", "Now")]] },
    { title: "Most points", kind: "number", cell: (count) => (count === 1 ? "Any" : (survey[`points_for_${count}_stars`] ?? "Out of reach")) },
    { title: "", kind: "wide", cell: (count) => meter(chance(count), 100) },
    { title: "Chance", kind: "number", cell: (count) => ({ 0: "Under 1%", 100: "Over 99%" })[chance(count)] ?? `${chance(count)}%` },
  ];
  const about = "The chances are our estimate, from the home’s last two cycles and its state. Cut points move, so a star that is out of reach today can keep a small chance.";
  return h("div.odds", h("h3", "The inspection star after it"), table(columns, [5, 4, 3, 2, 1]), note(about));
}

function citedTags(survey, state) {
  const rows = facts.cited_tags.filter((row) => row.state === state);
  const title = h("h3", `Most cited in ${state}`);
  if (!rows.length) return h("div", title, note("This month’s files have no scored citations for this state."));
  const abuse = facts.what_if?.inspection?.abuse;
  const bringsIcon = (row) => abuse?.tags.includes(row.tag) && row.scope_severity >= (survey.earlier_abuse ? abuse.repeat_from : abuse.harm_from);
  const budget = survey[`points_for_${survey.inspection_stars}_stars`];
  const share = (row) => budget != null && h("small", row.points > budget ? "Loses the star" : `${Math.round((100 * row.points) / budget)}% of ${budget}`);
  const columns = [
    { title: "Tag", cell: (row) => [h("b", `F${row.tag} `), tags(bringsIcon(row) && "Brings the abuse icon"), h("small.brief", { title: row.description }, row.description)] },
    { title: "Homes", kind: "number", cell: (row) => `${Math.round((100 * row.homes) / row.surveyed)}%` },
    { title: "Usually", cell: (row) => row.scope_severity },
    { title: "Points", kind: "number", cell: (row) => [row.points, share(row)] },
  ];
  return h("div.cited-tags", title, table(columns, rows), note(`On the latest standard surveys of ${counted(rows[0].surveyed, "home")}, with the points of each tag’s usual letter.`), [...new Set(rows.map((row) => row.scope_severity))].sort().map((letter) => h("p.note.letter", letterWords(letter))));
}
