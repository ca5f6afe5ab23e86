// Each search box filters the rows of its own section. A row is found by its id or by any of its own columns.
for (const tools of document.querySelectorAll(".finder")) {
  const section = tools.closest("section"), input = tools.querySelector("input"), status = tools.querySelector("span");
  const rows = [...section.querySelectorAll("[data-find]")], groups = [...section.querySelectorAll(".group")];
  const wasOpen = groups.map(group => group.open);
  const words = new Map(rows.map(row => {
    const pairs = row.dataset.find.toLowerCase().split(" | ");
    return [row, [...pairs, ...pairs.slice(1).map(pair => pair.slice(pair.indexOf("=") + 1))]];
  }));

  function matching(wanted) {
    // A whole id or value wins, so that "S1" does not also find "S10". The names of columns alone find nothing.
    const whole = rows.filter(row => words.get(row).includes(wanted));
    const holds = word => word.includes(wanted) && (wanted.includes("=") || !word.includes("="));
    return whole.length ? whole : rows.filter(row => words.get(row)[0].includes(wanted) || words.get(row).some(holds));
  }

  tools.hidden = false;
  input.oninput = () => {
    const wanted = input.value.trim().toLowerCase(), hits = new Set(wanted ? matching(wanted) : rows);
    for (const row of rows) {
      row.hidden = !hits.has(row);
      if (row.matches("details")) row.open = Boolean(wanted) && hits.size <= 3 && hits.has(row);
    }
    groups.forEach((group, position) => {
      group.hidden = !group.querySelector("[data-find]:not([hidden])");
      group.open = wanted ? !group.hidden : wasOpen[position];
    });
    const found = `${hits.size.toLocaleString("en")} of ${rows.length.toLocaleString("en")} units`;
    status.textContent = !wanted ? "" : hits.size ? found : "No unit matches.";
  };
}
