// Zooms the map of a plan, labels it, finds units and places, and shows who moves where.
for (const svg of document.querySelectorAll("#map svg[data-radius]")) {
  const map = svg.parentElement, caption = map.querySelector("output"), search = map.querySelector("input");
  const view = svg.viewBox.baseVal, width = view.width, height = view.height;
  const data = JSON.parse(map.querySelector("script").textContent), ownTraffic = "ownTraffic" in svg.dataset;
  const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
  const amount = value => Math.abs(value).toLocaleString("en");
  const FONT = 11, MOST_LABELS = 80, REACH = 14;  // the sizes are in pixels
  let zoom = 1, drag = null, found = -1, chosen = null;

  const units = [];
  for (const mark of svg.querySelectorAll(".sites use")) {
    const {row, name, id} = mark.dataset, off = mark.getAttribute("href") === "#site-off";
    const x = mark.x.baseVal.value, y = mark.y.baseVal.value, text = mark.textContent;
    units[row] = {name, words: [name, id], x, y, text, rank: off ? 1 : 2, moves: [], isUnit: true};
    mark.onfocus = () => { if (!drag) choose(units[row]); };
    mark.ariaLabel = text;
    mark.replaceChildren();  // the caption takes the place of the browser's tooltip
  }
  const places = data.places.map(([name, area, x, y, present, was, now]) => {
    const unserved = now || was ? `On average ${amount(now)} go unserved, against ${amount(was)} with all units on.` : "";
    const text = `${name}${area && ` (${area})`} has ${amount(present)} people on average. ${unserved || "Nobody goes unserved."}`;
    return {name, words: [name, area], x, y, text, unserved, rank: now > was ? 0 : 3, moves: []};
  });
  for (const [place, unit, change] of data.moves) {
    const move = {place: places[place], unit: units[unit], change};
    move.place.moves.push(move);
    move.unit.moves.push(move);
  }
  // In a network of neighbours a place is a unit's own traffic, so only the unit is a mark.
  const marks = (ownTraffic ? units : [...units, ...places]).toSorted((a, b) => a.rank - b.rank);
  const perPixel = () => view.width / (svg.clientWidth || 650);
  const isInView = ({x, y}) => x > view.x && x < view.x + view.width && y > view.y && y < view.y + view.height;

  function show(x, y) {
    view.width = width / zoom;
    view.height = height / zoom;
    view.x = clamp(x, 0, width - view.width);
    view.y = clamp(y, 0, height - view.height);
    // Marks grow a little as the crowd thins, and otherwise keep their size on the screen.
    const pixels = Math.min(9, svg.dataset.radius * Math.sqrt(zoom * Math.min(1, svg.clientWidth / 650)));
    for (const shape of svg.querySelectorAll("defs *")) {
      const size = shape.id === "site-on" ? pixels : Math.max(pixels * (shape.id === "place-unserved" ? 0.8 : 1), 4);
      shape.setAttribute("transform", `scale(${size * perPixel()})`);
    }
    for (const floor of svg.querySelectorAll(".floors text")) floor.setAttribute("font-size", 13 * perPixel());
    label(pixels);
    svg.style.touchAction = zoom > 1 ? "none" : "";
    const metres = Number((svg.dataset.metres / zoom).toPrecision(2));
    const across = metres ? `The view is ${metres < 1000 ? metres + " m" : metres / 1000 + " km"} across. ` : "";
    document.getElementById("view").textContent = `${across}Double-click to zoom, and drag to move. More names appear as you zoom in.`;
  }

  // Names as many marks as fit without covering a name or a unit. The chosen one and the most affected come first.
  function label(radius) {
    const pixel = perPixel(), shown = marks.filter(isInView), labels = [];
    const taken = shown.filter(mark => mark.rank < 3).map(({x, y}) => [x, y, radius * pixel, radius * pixel]);
    for (const floor of svg.querySelectorAll(".floors text")) {
      const {x, y, width, height} = floor.getBBox();
      taken.push([x + width / 2, y + height / 2, width / 2, height / 2]);
    }
    const candidates = shown.filter(mark => mark !== chosen && (mark.rank < 3 || shown.length < 150));
    for (const mark of [...(chosen && isInView(chosen) ? [chosen] : []), ...candidates.slice(0, 400)]) {
      const name = mark.name.length > 24 ? `${mark.name.slice(0, 15)}…${mark.name.slice(-8)}` : mark.name;
      const wide = [...name].reduce((sum, each) => sum + (/[MW@%\u2000-\uffff]/.test(each) ? 1.05 : 0.66), 0);
      const across = wide * FONT * pixel / 2, up = 0.6 * FONT * pixel, gap = (radius * (mark === chosen ? 1.8 : 1) + 2) * pixel;
      const sides = [[gap + across, 0], [-gap - across, 0], [0, -gap - up], [0, gap + up]]
        .map(([x, y]) => [mark.x + x, mark.y + y, across, up])
        .filter(([x, y]) => isInView({x: x - across, y: y - up}) && isInView({x: x + across, y: y + up}));
      const isFree = ([x, y]) => taken.every(([a, b, c, d]) => Math.abs(x - a) >= across + c || Math.abs(y - b) >= up + d);
      const box = sides.find(isFree) ?? (mark === chosen && sides[0]);
      if (!box) continue;
      taken.push(box);
      const text = document.createElementNS(svg.namespaceURI, "text");
      const attributes = {x: box[0], y: box[1] + 0.35 * FONT * pixel, "text-anchor": "middle", "font-size": FONT * pixel, "stroke-width": 3 * pixel};
      for (const [key, value] of Object.entries(attributes)) text.setAttribute(key, value);
      text.classList.toggle("place", !mark.isUnit);
      text.textContent = name;
      if (labels.push(text) >= MOST_LABELS) break;
    }
    svg.querySelector(".labels").replaceChildren(...labels);
  }

  // The buttons zoom around the chosen mark, so that it stays in view.
  function zoomBy(factor, at = chosen && isInView(chosen) ? chosen : {x: view.x + view.width / 2, y: view.y + view.height / 2}) {
    const was = zoom;
    zoom = clamp(zoom * factor, 1, 128);
    show(at.x - (at.x - view.x) * was / zoom, at.y - (at.y - view.y) * was / zoom);
  }

  function listed(moves, end) {
    const named = moves.slice(0, 4).map(move => `${move[end].name} (${amount(move.change)})`).join(", ");
    return moves.length > 4 ? `${named} and ${moves.length - 4} more` : named;
  }

  // For a unit it draws every move of the places that it gains or loses, so that one sees where its people go.
  function describe(mark) {
    const moves = !mark ? [] : mark.isUnit ? mark.moves.flatMap(move => move.place.moves) : mark.moves;
    const path = sign => moves.filter(move => sign * move.change > 0)
      .map(({place, unit}) => `M${place.x} ${place.y}L${unit.x} ${unit.y}`).join("");
    svg.querySelector(".joined").setAttribute("d", path(1));
    svg.querySelector(".left").setAttribute("d", path(-1));
    svg.classList.toggle("has-choice", Boolean(mark));
    const ring = svg.querySelector(".ring");
    ring.setAttribute("visibility", mark ? "visible" : "hidden");
    if (!mark) return;
    ring.setAttribute("x", mark.x);
    ring.setAttribute("y", mark.y);
    const gains = mark.moves.filter(move => move.change > 0), losses = mark.moves.filter(move => move.change < 0);
    const onward = losses.flatMap(move => move.place.moves).filter(move => move.change > 0), who = svg.dataset.who;
    const sentences = !mark.isUnit ? [["People leave", losses, "unit"], ["They go to", gains, "unit"]]
      : ownTraffic ? [["Its traffic goes to", onward, "unit"], ["It takes traffic from", gains, "place"]]
      : [[`It loses ${who} from`, losses, "place"], [`It gains ${who} from`, gains, "place"]];
    const said = sentences.filter(([, moves]) => moves.length).map(([words, moves, end]) => `${words} ${listed(moves, end)}.`);
    const unserved = ownTraffic && losses.length ? losses[0].place.unserved : "";
    caption.textContent = [mark.text, ...said, unserved].join(" ").trim();
  }

  function choose(mark) {
    describe(chosen = mark);
    if (mark && !isInView(mark)) centre(mark);
    else show(view.x, view.y);
  }

  const pointer = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const centre = mark => show(mark.x - width / zoom / 2, mark.y - height / zoom / 2);

  function nearest(event) {
    const at = pointer(event);
    let best = null, least = REACH * perPixel();
    for (const mark of marks) {
      const distance = Math.hypot(mark.x - at.x, mark.y - at.y);
      if (distance < least) [best, least] = [mark, distance];
    }
    return best;
  }

  function find(next) {
    const wanted = search.value.trim().toLowerCase();
    if (!wanted) return;
    const fit = mark => Math.min(...mark.words.map(word => word.toLowerCase().includes(wanted) ? word.length : Infinity));
    const hits = marks.filter(mark => fit(mark) < Infinity).sort((a, b) => fit(a) - fit(b));
    if (!hits.length) {
      choose(null);
      caption.textContent = "No unit or place has that name or id.";
      return;
    }
    found = next ? (found + 1) % hits.length : 0;
    zoom = Math.max(zoom, Math.sqrt(units.length / 40));
    describe(chosen = hits[found]);
    centre(chosen);
    if (hits.length > 1) caption.textContent += ` This is match ${found + 1} of ${amount(hits.length)}. Press Enter for the next.`;
  }

  map.querySelector(".tools").hidden = false;
  for (const button of map.querySelectorAll("button")) button.onclick = () => zoomBy(Number(button.dataset.zoom));
  svg.ondblclick = event => zoomBy(2, pointer(event));
  svg.addEventListener("wheel", event => {
    if (!event.ctrlKey && !event.metaKey) return;  // a plain wheel scrolls the page
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / 100, -1, 1), pointer(event));
  }, {passive: false});
  svg.onpointerdown = event => { drag = {from: pointer(event), x: event.clientX, y: event.clientY}; };
  svg.onpointerup = event => {
    if (drag && Math.hypot(event.clientX - drag.x, event.clientY - drag.y) < 5) choose(nearest(event));
  };
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { drag = null; });
  svg.onpointermove = event => {
    if (!drag || !event.buttons) return describe(nearest(event) ?? chosen);
    const at = pointer(event);
    show(view.x + drag.from.x - at.x, view.y + drag.from.y - at.y);
  };
  svg.onpointerleave = () => describe(chosen);
  search.oninput = () => find(false);
  search.onkeydown = event => { if (event.key === "Enter") find(true); };
  new ResizeObserver(() => show(view.x, view.y)).observe(svg);
}
