// What a portfolio says of each home, in the same words for its page and for its spreadsheet.

const PORTFOLIO_DOMAINS = MAIN.slice(1);
const SHORT_TITLES = { overall: "Overall", inspection: "Inspection", staffing: "Staffing", qm: "Quality" };
let portfolioPart;

/** Unpacked when the first portfolio is opened. `urgency` is the place of a home's first alert among all. */
async function loadPortfolio() {
  const part = await unpack("portfolio");
  const { standing, alerts, plans } = tablesOf(part);
  alerts.forEach((alert, at) => (alert.urgency = at));
  const byHome = (rows) => grouped(rows, "ccn");
  return { ...part.facts, standing: byHome(standing), alerts: byHome(alerts), plans: byHome(plans), changes: byHome(index.changes), groups: byHome(index.groups) };
}

/** The most urgent first. */
async function portfolioRows(homes) {
  portfolioPart ??= await loadPortfolio();
  const rows = homes.map((home) => {
    const of = (name) => portfolioPart[name].get(home.ccn) ?? [];
    const changes = MAIN.flatMap((rating) => of("changes").filter((change) => change.rating === rating));
    const groups = shown(of("groups").map((row) => row.group));
    return { ...home, ...of("standing")[0], alerts: of("alerts"), plan: of("plans")[0], changes, groups, urgency: of("alerts")[0]?.urgency };
  });
  return rows.sort((a, b) => (a.urgency ?? Infinity) - (b.urgency ?? Infinity) || 0);
}

const arrowWords = (rating, before, after) => `${SHORT_TITLES[rating]} ${before ?? "none"} → ${after ?? "none"}`;

/** What would move, and why. */
function alertWords(alert, row) {
  const points = counted(alert.points && (Number(alert.points.toFixed(1)) || alert.points), "point");
  const standing = {
    in_program: ["In the Special Focus program", null],
    cms_candidate: ["Special Focus candidate", "CMS lists it as one."],
    candidate: ["Ranks as a Special Focus candidate", "By the state’s scores. CMS’s file does not mark it as one."],
    near_list: ["Near the Special Focus list", `${points} short of the last candidate.`],
  };
  if (alert.kind in standing) return standing[alert.kind];
  const moves = arrowWords(alert.rating, row[alert.rating], alert.stars_after);
  const overall = alert.concern.endsWith("overall") ? `, overall ${row.overall} → ${alert.overall_after}` : "";
  const when = alert.month && monthName(alert.month);
  const why = {
    forecast: `Forecast for ${when}.`,
    ageing: `In ${when}, when old complaints count for less${alert.stars_after < row[alert.rating] ? " and the state’s current cut points apply" : ""}.`,
    held: `${alert.points ? `Already ${points} past the cut point` : "Its score is on the cut point"}. CMS keeps the star until the home’s score changes.`,
    near: alert.stars_after > row[alert.rating] ? `${points} to go.` : alert.points ? `${points} to spare.` : "Its score is on the cut point.",
  };
  return [moves + overall, why[alert.kind]];
}

/** What moved, its cause, and the evidence. An overall star's evidence is that of the stars below it. */
function changeWords(change, row) {
  const isEchoed = change.rating === "overall" && row.changes.some((other) => other !== change && other.cause === change.cause);
  return [arrowWords(change.rating, change.stars_before, change.stars_after), isEchoed ? null : `${titles.causes[change.cause]}.`, isEchoed ? null : change.detail];
}

const planWords = ({ plan }) => plan && (["wait", "plan"].includes(plan.outcome) ? plan.way_up : `${portfolioPart.outcomes[plan.outcome]}.`);

const trendWords = (row) =>
  row.trend.map((star, at) => `${monthName(portfolioPart.months[at], "short")}: ${star ? Math.abs(star) : "none"}${star < 0 ? ", copied from CMS" : ""}`);

/** From the first month of the trend in which it had a star, to now. */
const trendRise = (row) => (row.overall ? row.overall - Math.abs(row.trend.find(Boolean)) : null);

function sheetColumns() {
  const text = (title, width, value) => ({ title, width, value });
  const lines = (rows) => rows.map(([what, ...why]) => shown([`${what}.`, why]).join(" ")).join("\n");
  const marked = (mark) => (row) => MAIN.filter((name) => row[`${name}_${mark}`]).map((name) => SHORT_TITLES[name]).join(", ");
  return shown([
    text("CCN", 9, (row) => row.ccn),
    text("Home", 36, (row) => row.provider_name),
    text("City", 16, (row) => row.city),
    text("State", 8, (row) => row.state),
    text("Chain", 24, (row) => row.chain_name),
    facts.list && text("Group", 16, (row) => row.groups.join(", ")),
    MAIN.map((name) => ({ title: `${SHORT_TITLES[name]} stars${facts.only_ours.includes(name) ? ", our own" : ""}`, value: (row) => row[name] })),
    text("Our own star differs", 18, (row) => MAIN.filter((name) => row[`${name}_ours`] != null).map((name) => `${SHORT_TITLES[name]} ${row[`${name}_ours`] || "none"}`).join(", ")),
    text("Copied from CMS", 13, marked("copied")),
    text("By a rule fitted to CMS’s stars", 13, marked("fitted")),
    PORTFOLIO_DOMAINS.map((name) => ({ title: `${SHORT_TITLES[name]}, state percentile`, value: (row) => row[`${name}_percentile`] })),
    text("Concern", 26, (row) => portfolioPart.concerns[row.alerts[0]?.concern]),
    text("To watch", 60, (row) => lines(row.alerts.map((alert) => alertWords(alert, row)))),
    text("What moved", 60, (row) => lines(row.changes.map((change) => changeWords(change, row)))),
    text("Easiest way up", 60, planWords),
    Object.entries(PENALTY_TITLES).map(([key, title]) => ({ title, value: (row) => penaltyTotals([row])[key] })),
    portfolioPart.months.slice(0, -1).map((month, at) => ({ title: `Overall stars, ${month}`, value: (row) => Math.abs(row.trend[at]) || null })),
    portfolioPart.months.length > 1 && text("Months copied from CMS", 24, (row) => portfolioPart.months.filter((_, at) => row.trend[at] < 0).join(", ")),
  ]);
}
