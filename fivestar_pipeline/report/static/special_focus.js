// The card on a home's page that gives its place in its state's line for the Special Focus program.

function specialFocusCard({ special_focus: [home], home: [{ state }] }) {
  if (!home) return null;
  const title = "Special Focus";
  const listed = home.cms_candidate && "CMS lists it as a candidate.";
  if (home.in_program) return card(title, "It is in the program now, so it is not ranked for the list of candidates.");
  if (home.state_rank == null) return card(title, [`It is not ranked: ${home.reason}. `, listed]);
  const distance = home.candidate
    ? home.points_to_leave != null && figure(counted(home.points_to_leave, "point"), "above the first home off the list")
    : home.points_from_list != null && figure(counted(home.points_from_list, "point"), "more on its score would put it on the list");
  const verdict = home.list_size > 0 && figure(home.candidate ? "On the list" : "Off the list", `of ${counted(home.list_size, "candidate")}, by our ranking`);
  return card(
    title,
    "CMS picks homes for closer inspection from a list of each state’s worst inspection scores. We have the length of each list from others, and not from CMS.",
    h("ol.steps", figure(`${number(home.state_rank)} of ${number(home.ranked)}`, `in ${state}, counting from the worst score`), distance, verdict),
    callout(home.reason && `We cannot work out the list: ${home.reason}.`),
    callout(listed || (home.candidate && "CMS’s file does not list it as a candidate.")),
  );
}
