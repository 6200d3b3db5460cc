// A home beside the ten nearest to it.

const NEARBY_HOMES = 10;
const EARTH_RADIUS_MILES = 3958.8;

function milesBetween(one, other) {
  const [lat, otherLat, across] = [one.latitude, other.latitude, other.longitude - one.longitude].map((degrees) => (degrees * Math.PI) / 180);
  const haversine = Math.sin((otherLat - lat) / 2) ** 2 + Math.cos(lat) * Math.cos(otherLat) * Math.sin(across / 2) ** 2;
  return 2 * EARTH_RADIUS_MILES * Math.asin(Math.sqrt(haversine));
}

/** A list's report holds no other home, so it cannot say which are nearest. Older files give only the county. */
function nearbyCard(home) {
  if (facts.list) return null;
  const isPlaced = (each) => each.latitude != null && each.longitude != null;
  const others = index.homes.filter((other) => other !== home && (isPlaced(home) ? isPlaced(other) : home.county && other.county === home.county && other.state === home.state));
  if (!others.length) return null;
  const near = isPlaced(home) ? others.map((other) => ({ ...other, miles: milesBetween(home, other) })).sort((a, b) => a.miles - b.miles).slice(0, NEARBY_HOMES) : others;
  const count = (sign) => near.filter((other) => other.overall && (other.overall - home.overall) * sign > 0).length;
  const standing = home.overall ? ` Of these, ${count(1)} ${count(1) === 1 ? "has" : "have"} more overall stars, and ${count(-1)} fewer.` : "";
  const columns = [
    { title: "Home", kind: "name", cell: (row) => (row === home ? [h("b", row.provider_name ?? row.ccn), h("small", "This home")] : homeCell(row)) },
    isPlaced(home) && { title: "Miles", kind: "number", cell: (row) => fixed(row.miles, 1) },
    numberColumn("Beds", "beds", "wide"),
    MAIN.map(ratingColumn),
  ];
  const acrossStates = near.some((other) => other.state !== home.state) && note("Inspection stars rank homes within their own state, so they do not compare across a state line.");
  const [title, about] = isPlaced(home) ? ["The nearest homes", "Distances are in a straight line."] : [`Other homes in ${home.county}`, "This month’s files do not place homes on the map, so these are the homes of its county."];
  return card(title, about + standing, table(columns, [home, ...near], { limit: NEARBY_HOMES + 1 }), acrossStates, starKeys([home, ...near]));
}
