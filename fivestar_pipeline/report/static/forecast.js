// The forecasts on a home's page. None is a rating, and each says so.

const FORECAST_PARTS = {
  new: "new",
  held: "left as it is",
  under_way: "new, with days to come",
  state_median: "the state’s median",
  aged: "older complaints count for less",
};

function forecastCards({ forecasts, forecast_scores: scores }) {
  return forecasts.map((forecast) => forecastCard(forecast, scores.filter((row) => row.for_month === forecast.for_month)));
}

function forecastCard(forecast, scores) {
  const part = (name) => FORECAST_PARTS[forecast[`${name}_part`]];
  const restsOn = {
    overall: "Follows from the three below",
    inspection: sentence(part("inspection")),
    staffing: `Hours: ${part("hours")}${forecast.submitted_by === "own" ? ", from its own submission" : ""}. Case mix: ${part("case_mix")}. Turnover: ${part("turnover")}`,
    qm: sentence(part("qm")),
  };
  const range = (name) => {
    const [low, high] = [forecast[`${name}_stars_low`], forecast[`${name}_stars_high`]];
    return low == null ? "–" : low === high ? `${low}` : `${low} to ${high}`;
  };
  const verdict = (name) => {
    const score = scores.find((row) => row.rating === name);
    if (score?.cms_stars == null) return "–";
    return [`${score.cms_stars} `, score.in_range ? h("span.good", score.exact ? "✓ exact" : "✓ in range") : h("span.bad", "≠ outside the range")];
  };
  const why = (name) => forecast[`${name}_note`] && h("small", sentence(forecast[`${name}_note`]));
  const columns = [
    { title: "Rating", cell: (name) => [titles.ratings[name], h("small", restsOn[name]), why(name)] },
    { title: monthName(forecast.from_month, "short"), kind: "number", cell: (name) => number(forecast[`${name}_stars_before`]) },
    { title: "Forecast", kind: "number", cell: (name) => h("b", number(forecast[`${name}_stars`])) },
    { title: "Range", kind: "number", cell: range },
    scores.length > 0 && { title: "CMS gave", kind: "number", cell: verdict },
  ];
  return card(
    `Forecast for ${monthName(forecast.for_month)}`,
    `A forecast, not a rating: from the ratings of ${monthName(forecast.from_month)} and the records of ${forecast.quarter}. ` +
      "The range allows for how much the parts that we left as they are usually move. It cannot foresee an audit or a missed deadline.",
    table(columns, MAIN),
    callout(daysToCome(forecast)),
    callout(forecast.assumed_rules && `We had to assume the rules of ${monthName(forecast.for_month)} for: ${forecast.assumed_rules}.`),
    callout(scores.length > 0 && !scores[0].in_advance && "This forecast was made after that month was stored."),
  );
}

function daysToCome(forecast) {
  if (forecast.hours_part !== "under_way" || forecast.staffing_stars == null) return null;
  const days = `${forecast.quarter} has ${counted(forecast.days_remaining, "day")} to come. We assume the same staffing as in the ${forecast.days_reported} so far.`;
  if (!forecast.next_staffing_stars) {
    return forecast.staffing_stars < 5 && !forecast.staffing_note ? `${days} With this mix of staff, no hours within CMS’s limits reach the next star.` : days;
  }
  const weekends = forecast.needed_weekend_total_hprd ? ` and ${number(forecast.needed_weekend_total_hprd)} on weekends` : "";
  return (
    `${days} For ${forecast.next_staffing_stars} staffing stars they need ${number(forecast.needed_total_hprd)} nurse hours per resident day ` +
    `(${number(forecast.reported_total_hprd)} so far), with ${number(forecast.needed_rn_hprd)} of RNs${weekends}: ` +
    `${number(forecast.needed_total_hours)} hours in all, ${number(forecast.needed_rn_hours)} of them RNs’.`
  );
}
