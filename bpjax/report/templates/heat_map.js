// Says what happens to a unit or a site in the hour under the pointer.
for (const heat of document.querySelectorAll(".heat")) {
  const section = heat.closest("section"), tip = section.querySelector(".tip");
  const {edges, columns, periods, figures, cover} = JSON.parse(section.querySelector("script").textContent);
  const label = row => row.querySelector("summary > span").textContent.trim();
  const units = new Map([...heat.querySelectorAll(".unit")].map(row => [Number(row.dataset.row), row]));
  const amount = value => value < 0.1 ? "under 0.1" : value.toLocaleString("en");
  const onAverage = heat.dataset.who === "people" ? "people on average" : "mean traffic";

  function ofUnit(unit, period) {
    const flows = cover[period][unit], named = [];
    if (!flows) return "awake.";
    for (let at = 0; at < flows.length; at += 2) named.push(`${label(units.get(flows[at]))} (${amount(flows[at + 1])})`);
    const covering = named.length ? `Covered by (${onAverage}): ${named.join(", ")}.` : "Nothing has to move.";
    return `${heat.dataset.asleep}.\n${covering}`;
  }

  function ofGroup(group, period) {
    const rows = [...group.querySelectorAll(".unit")];
    return `${rows.filter(row => cover[period][row.dataset.row]).length} of ${rows.length} units ${heat.dataset.asleep}.`;
  }

  let mouse = null;

  function describe(event) {
    const strip = document.elementFromPoint(event.clientX, event.clientY)?.closest(".heat svg");
    mouse = event.pointerType === "mouse" ? event : null;
    tip.hidden = !strip;
    if (!strip) return;
    const box = strip.getBoundingClientRect(), row = strip.closest("details");
    const hour = (event.clientX - box.left) / box.width * edges.at(-1);
    const period = columns[Math.max(0, edges.slice(0, -1).findLastIndex(edge => edge <= hour))];
    const [name, state] = row.matches(".unit")
      ? [label(row), ofUnit(row.dataset.row, period)]
      : [row.querySelector("bdi").textContent, ofGroup(row, period)];
    tip.textContent = `${name}, ${periods[period]}: ${state}\n${figures[period]}`.trim();
    const below = event.clientY + 18 + tip.offsetHeight < innerHeight;
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 12, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
    tip.style.top = `${below ? event.clientY + 18 : event.clientY - 12 - tip.offsetHeight}px`;
  }

  heat.onpointermove = describe;
  heat.onclick = event => {
    describe(event);
    // A finger cannot hover, so a tap on a unit's hour asks for its figures, and must not fold the row.
    if (event.pointerType === "touch" && event.target.closest(".unit svg")) event.preventDefault();
  };
  heat.onpointerleave = () => { tip.hidden = true; mouse = null; };
  // Scrolling moves another row under a mouse that stands still.
  addEventListener("scroll", () => { if (mouse) describe(mouse); else tip.hidden = true; }, true);
}
